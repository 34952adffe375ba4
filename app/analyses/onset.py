"""Live movement onset."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...rt.protocols import Analysis, Source
from ...rt.samples import StreamInfo
from ..settings import Flag, Section

if TYPE_CHECKING:
    from ..session import Session

FLAGS: list[Flag] = []


class Onset(Section):
    def analyses(self, info: StreamInfo) -> list[Analysis]:
        return []

    def with_go_signals(self, source: Source, patient: str, session: Session) -> Source:
        return source
