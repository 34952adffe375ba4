"""What a changed configuration may have passed from one person to another. The words hold no names."""

from collections.abc import Iterator

from ..config.file import Config
from .register import Register, same_name, slip, words


def doubts(before: Register, after: Register, plan: Config) -> str:
    """Return what someone should check now that `plan` has been read, or nothing."""
    if names := list(_names(before, after, plan)):
        names.append("Reload the file to end this alarm.")
    return " ".join([*names, *_left_behind(after, plan)])


def _names(before: Register, after: Register, plan: Config) -> Iterator[str]:
    earlier, present = before.present, after.present
    for entry in plan.patients:
        old, new = earlier.get(entry.id), present.get(entry.id)
        if not (old and new and old.name and new.name):
            continue
        if not entry.stay:  # no rule can tell a corrected spelling from a namesake: Jon, John and Joan
            doubt = "a slightly different name" if slip(old.name, new.name) else ""
        elif new.id == old.id:
            unrelated = old.name != new.name and not set(words(old.name)) & set(words(new.name))
            doubt = "another name, but the same `stay`" if unrelated else ""
        else:  # the file may be catching up with an admission on the dashboard
            unlisted = all(reading.stay != old.id for reading in before.readings.values())
            doubt = "the same name, but another `stay`" if unlisted and same_name(old.name, new.name) else ""
        if doubt and new.id == old.id:
            yield (
                f"{entry.id} has {doubt}. It is taken for the same person, who keeps their doses and "
                "episodes. If it is another person, write a new `stay` in their table."
            )
        elif doubt:
            yield (
                f"{entry.id} has {doubt}. It is taken for another person, with no doses or episodes. "
                f'If it is the same person, write stay = "{old.id}" in their table.'
            )


def _left_behind(register: Register, plan: Config) -> Iterator[str]:
    for entry in plan.patients:
        given = {
            "`calibration`": [str(entry.detection.calibration)],
            f"settings in [notify.patients.{entry.id}]": plan.notify.own_texts(entry.id),
        }
        if what := " and ".join(key for key, texts in given.items() if register.left_behind(entry.id, texts)):
            yield (
                f"{entry.id} has a new patient, so fogwatch does not use the former one's {what}. Take "
                "that out, and reload. If it is right for this patient too, then put it back and reload."
            )
