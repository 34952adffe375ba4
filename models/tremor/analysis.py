"""The settings of the rest tremor analysis."""

from typing import Annotated

from pydantic import Field

from ...rt.errors import InputError
from ...rt.samples import Placement, StreamInfo
from ..declaring import AnalysisSettings, Flag
from .live import MIN_AMPLITUDE_G, TREMOR, TremorAnalysis


class Tremor(AnalysisSettings):
    """Rest tremor, at each sensor on a wrist."""

    events = (TREMOR,)

    enabled: Annotated[
        bool | None,
        Flag("--tremor/--no-tremor", "Rest tremor, with --placement wrist. Default: on for such a sensor."),
    ] = None
    threshold_g: Annotated[
        float,
        Field(gt=0),
        Flag(
            "--tremor-threshold",
            f"The least RMS amplitude that counts as tremor. Default: {MIN_AMPLITUDE_G}.",
            "G",
        ),
    ] = MIN_AMPLITUDE_G

    def start(self, info: StreamInfo) -> TremorAnalysis | None:
        sensors = [i for i, placement in enumerate(info.placements) if placement is Placement.WRIST]
        if self.enabled and not sensors:
            # Guessing is not safe: the freeze detector would take a trembling hand for a frozen leg.
            remedy = "Give --placement wrist if it is on the wrist or hand, or leave tremor off."
            raise InputError("tremor needs a sensor on the wrist", remedy, info.name)
        if self.enabled is False or not sensors:
            return None
        if not (info.acc or self.enabled) and len(sensors) < len(info.placements):
            return None  # nobody asked for it, and freezes can still be watched from rotation
        return TremorAnalysis(info, sensors, min_amplitude_g=self.threshold_g)
