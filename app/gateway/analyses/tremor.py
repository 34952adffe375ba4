"""Live rest tremor."""

from pydantic import Field

from ....models.tremor.live import MIN_AMPLITUDE_G, TremorAnalysis
from ....rt.errors import InputError
from ....rt.protocols import Analysis
from ....rt.samples import Placement, StreamInfo
from ...config.settings import Flag, Section, flag

FLAGS: list[Flag] = [
    flag(
        "--tremor/--no-tremor",
        "detection.tremor.enabled",
        help="Rest tremor, with --placement wrist. Default: on for such a sensor.",
    ),
    flag(
        "--tremor-threshold",
        "detection.tremor.threshold_g",
        type=float,
        metavar="G",
        help=f"The least RMS amplitude that counts as tremor. Default: {MIN_AMPLITUDE_G}.",
    ),
]


class Tremor(Section):
    enabled: bool | None = None
    threshold_g: float = Field(default=MIN_AMPLITUDE_G, gt=0)

    def analyses(self, info: StreamInfo) -> list[Analysis]:
        sensors = [i for i, placement in enumerate(info.placements) if placement is Placement.WRIST]
        if self.enabled and not sensors:
            # Guessing is not safe: the freeze detector would take a trembling hand for a frozen leg.
            remedy = "Give --placement wrist if it is on the wrist or hand, or leave tremor off."
            raise InputError("tremor needs a sensor on the wrist", remedy, info.name)
        if self.enabled is False or not sensors:
            return []
        if not (info.acc or self.enabled) and len(sensors) < len(info.placements):
            return []  # nobody asked for it, and freezes can still be watched from rotation
        return [TremorAnalysis(info, sensors, min_amplitude_g=self.threshold_g)]
