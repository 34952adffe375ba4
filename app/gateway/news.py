"""Words the differences between two states of a register, as `stay` events. They hold no names."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ...rt.stays import Change, StayNews
from .register import Register, Stay

_SHOWN_VALUES = ("sensitivity", "threshold", "tempo_bpm")


class News(NamedTuple):
    bed: str
    stay: str
    details: StayNews


def departures(before: Register, after: Register, by: str) -> Iterator[News]:
    for bed, old in before.present.items():
        new = after.stays.get(old.id)
        if new is None or new.ended_at:
            message = f"Discharged: the stay {old.id} has ended."
            yield News(bed, old.id, {"change": Change.DISCHARGED, "by": by, "message": message})
        elif new.bed != bed:
            message = f"Moved to {new.bed}."
            yield News(bed, old.id, {"change": Change.MOVED, "by": by, "message": message, "to": new.bed})


def arrivals(before: Register, after: Register, by: str, also: Mapping[str, Sequence[str]]) -> Iterator[News]:
    """Admissions and changes. `also` names, by bed, what has changed besides a person's own settings."""
    earlier = {stay.id: stay for stay in before.present.values()}
    for bed, new in after.present.items():
        old, others = earlier.get(new.id), also.get(bed, ())
        if old is None or old.bed != bed:
            message, others = _admission(new, old, before.present.get(bed), after), ()
            yield News(bed, new.id, {"change": Change.ADMITTED, "by": by, "message": message})
        own = [key for key, value in new.settings.items() if old and value != old.settings.get(key)]
        if changed := list(dict.fromkeys([*own, *others])):
            values = {key: new.settings[key] if key in _SHOWN_VALUES else None for key in changed}
            words = ", ".join(key if value is None else f"{key} to {value}" for key, value in values.items())
            details: StayNews = {"change": Change.CHANGED, "by": by, "message": f"Changed: {words}."}
            yield News(bed, new.id, details | {"settings": values})


def _admission(new: Stay, old: Stay | None, replaced: Stay | None, after: Register) -> str:
    if old:
        return f"Admitted from {old.bed}: the stay {new.id} goes on."
    message = f"Admitted: the stay {new.id} begins."
    if replaced and (ended := after.stays.get(replaced.id)) and ended.ended_at:
        message += (
            f' If this is still the same person, write stay = "{replaced.id}" in their table, and reload.'
        )
    return message
