"""Live rest tremor."""

from ...rt.protocols import Analysis
from ...rt.samples import StreamInfo
from ..settings import Flag, Section

FLAGS: list[Flag] = []


class Tremor(Section):
    def analyses(self, info: StreamInfo) -> list[Analysis]:
        return []
