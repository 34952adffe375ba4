"""Words the differences between two states of a register, as `stay` events. They hold no names."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...rt.stays import Change
from .register import Register, Stay

_SHOWN_VALUES = ("sensitivity", "threshold", "tempo_bpm")


News = tuple[Stay, dict[str, Any]]
"""Whom an event is about, in which bed, and its fields but for `by`."""


def departures(before: Register, after: Register) -> Iterator[News]:
    for bed, old in before.present.items():
        new = after.stays.get(old.id)
        if new is None or new.ended_at:
            yield old, {"change": Change.DISCHARGED, "message": f"Discharged: the stay {old.id} has ended."}
        elif new.bed != bed:
            yield old, {"change": Change.MOVED, "message": f"Moved to {new.bed}.", "to": new.bed}


def arrivals(before: Register, after: Register, also: Mapping[str, Sequence[str]]) -> Iterator[News]:
    """Admissions and changes. `also` names, by bed, what has changed besides a person's own settings."""
    earlier = {stay.id: stay for stay in before.present.values()}
    for bed, new in after.present.items():
        old, others = earlier.get(new.id), also.get(bed, ())
        if old is None or old.bed != bed:
            message, others = _admission(new, old, before.present.get(bed), after), ()
            yield new, {"change": Change.ADMITTED, "message": message}
        own = [key for key, value in new.settings.items() if old and value != old.settings.get(key)]
        if values := {key: new.settings[key] if key in _SHOWN_VALUES else None for key in (*own, *others)}:
            words = ", ".join(key if value is None else f"{key} to {value}" for key, value in values.items())
            yield new, {"change": Change.CHANGED, "message": f"Changed: {words}.", "settings": values}


def _admission(new: Stay, old: Stay | None, replaced: Stay | None, after: Register) -> str:
    if old:
        return f"Admitted from {old.bed}: the stay {new.id} goes on."
    message = f"Admitted: the stay {new.id} begins."
    if replaced and (ended := after.stays.get(replaced.id)) and ended.ended_at:
        remedy = f'write stay = "{replaced.id}" in their table, and reload'
        return f"{message} If this is still the same person, {remedy}."
    return message
