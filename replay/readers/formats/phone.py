"""A day that the phone's page has saved: plain CSV, after one line with its date, placement and marks."""

from dataclasses import replace
from datetime import timedelta

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from ....rt.errors import InputError
from ....rt.events import Event, EventType, Mark
from ....rt.recording import Recording
from ....rt.samples import Placement
from ..assemble import assemble
from ..containers.files import File
from ..hints import Hints
from ..tables.dialect import text_table
from ..tables.layout import layout_of

MAGIC = b"# fogwatch-phone "
FORMAT_VERSION = 1

_LONGEST_HEADING_BYTES = 2**16


class _Version(BaseModel):
    format_version: int


class _Mark(BaseModel):
    kind: str
    at_s: float = Field(gt=-1e6, lt=1e6)
    """From the first sample."""
    alert_s: float | None = None
    """When the phone raised the alert that it is about."""


class _Heading(_Version):
    patient: str = Field(pattern=r"^[A-Za-z0-9-]{1,64}$")
    """Made up by the phone, so that its days are known to be one person's."""
    started_at: AwareDatetime
    placement: Placement
    marks: list[_Mark]
    cues_s: list[float]
    """When each cue began."""


def read(file: File, hints: Hints) -> Recording:
    """Raises `InputError` if the file is damaged, or a later release's."""
    heading = _heading(file)
    recording = assemble(replace(layout_of(text_table(file), hints), format="fogwatch-phone"), hints)
    started_at = heading.started_at.astimezone(hints.zone) if hints.timezone else heading.started_at
    # A verdict is about one of the phone's own alerts. They are not kept: each command finds its own.
    marks = [
        Event(
            type=EventType.MARK,
            patient="",
            source="phone",
            t=mark.at_s,
            time=started_at + timedelta(seconds=mark.at_s),
            details={"mark": Mark(mark.kind), "by": "wearer"},
        )
        for mark in heading.marks
        if mark.kind in (Mark.DOSE, Mark.MISSED, Mark.FALSE) and mark.alert_s is None
    ]
    disputed = sum(mark.kind == Mark.FALSE and mark.alert_s is not None for mark in heading.marks)
    if heading.cues_s or disputed:
        recording.notes.append(
            f"Cues that the phone played: {len(heading.cues_s)}. Alerts marked false: {disputed}. "
            "The episodes here are found anew from the signal."
        )
    info = replace(recording.info, placements=(heading.placement,), started_at=started_at)
    return replace(recording, info=info, marks=marks, patient=heading.patient)


def _heading(file: File) -> _Heading:
    line = file.start(_LONGEST_HEADING_BYTES).partition(b"\n")[0].removeprefix(MAGIC)
    try:
        if (version := _Version.model_validate_json(line).format_version) > FORMAT_VERSION:
            cause = f"it was saved by a later fogwatch (format {version})"
            raise InputError(cause, "Upgrade fogwatch to open it.", file.path)
        return _Heading.model_validate_json(line)
    except ValidationError:
        raise InputError("its first line is damaged", "Save it again on the phone.", file.path) from None
