"""One row of a label file, and what it says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from ...rt.errors import Advice, InputError
from ..readers.tables import sheet
from ..readers.tables.headings import words_of
from ..readers.tables.sensors import listing

_CLOCK = re.compile(r"(?:(\d+) days?, )?((?:\d+:){1,2}\d+(?:[.,]\d+)?)", re.ASCII)
_NO = re.compile(r"0(\.0*)?|n|no|none|false|absent|(no|non|not|pre|post)[\W_]*(fog|freez\w*)")
_UNSURE = ("?", "unsure", "unlabelled", "unlabeled")


class Meaning(Enum):
    FREEZE = auto()
    CALM = auto()
    UNSURE = auto()
    LABELLED = auto()
    """The time that the labeller watched."""


@dataclass(frozen=True, kw_only=True)
class LabelSpan:
    start: float
    end: float
    """Both are NaN where the row names a trial and gives no times."""
    place: str
    tier: str = ""
    text: str = ""
    trial: str = ""
    person: str = ""
    or_per_s: float = 1.0
    """Where the unit is in doubt, the other reading: 1,000 for milliseconds, 60 for mm:ss shown as hh:mm."""
    meaning: Meaning = Meaning.FREEZE


def seconds(text: str, per_s: float = 1.0) -> float:
    """From `mm:ss`, `hh:mm:ss` or a number of 1/`per_s` seconds; NaN for none. Raises `ValueError`."""
    if clock := _CLOCK.fullmatch(text):  # a workbook shows 25:05 as "1 day, 1:05:00"
        parts = reversed(clock[2].replace(",", ".").split(":"))
        return 86_400 * int(clock[1] or 0) + sum(float(part) * 60.0**i for i, part in enumerate(parts))
    return sheet.number(text) / per_s


def speaks_of_freezing(name: str) -> bool:
    words = [*words_of(name), *words_of(name.lower())]
    return any(word.startswith(("fog", "freez", "frozen")) and word != "fogwatch" for word in words)


def meaning_of(text: str) -> Meaning:
    """Of the text on a tier or in a column that holds freezes."""
    text = text.strip().lower()
    return Meaning.CALM if _NO.fullmatch(text) else Meaning.UNSURE if text in _UNSURE else Meaning.FREEZE


def is_wanted(name: str, wanted: Sequence[str]) -> bool:
    return name.strip().casefold() in (each.strip().casefold() for each in wanted)


def from_tiers(
    marks: Sequence[LabelSpan], tiers: Sequence[str], wanted: Sequence[str], path: str
) -> list[LabelSpan]:
    """Keep the marks that are about freezing: those of the `wanted` tiers, else of those that say so."""
    if wanted:
        chosen = [tier for tier in tiers if is_wanted(tier, wanted)]
    else:
        chosen = [tier for tier in tiers if is_wanted(tier, ["freeze"])]
        chosen = chosen or [
            tier for tier in tiers if speaks_of_freezing(tier) and not _NO.fullmatch(tier.lower())
        ]
    kept = [mark for mark in marks if mark.tier in chosen]
    if not chosen:  # one tier may hold every kind of event
        kept = [
            mark
            for mark in marks
            if (is_wanted(mark.text, wanted) if wanted else speaks_of_freezing(mark.text))
        ]
    watched = [mark for mark in marks if is_wanted(mark.tier, ["labelled", "labeled"])]
    if not (chosen or kept or (watched and not wanted)):
        cause = f"it has no annotation on a tier named {' or '.join(wanted or ['freeze', 'FOG'])}"
        raise InputError(cause, Advice("Give {tiers} one of: {}.", listing(tiers) or "none"), path)
    return [
        *(replace(mark, meaning=meaning_of(mark.text)) for mark in kept),
        *(replace(mark, meaning=Meaning.LABELLED) for mark in watched),
    ]
