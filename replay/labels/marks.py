"""One row of a label file, and whether it is a freeze."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from enum import Enum, auto
from pathlib import Path
from unicodedata import normalize

from ...rt.errors import Advice, InputError
from ..readers.hints import Hints
from ..readers.notes import Notes, listing
from ..readers.tables.headings import words_of

_NO = re.compile(r"0(\.0*)?|n|no|none|false|absent|(no|non|not|pre|post)[\W_]*(fog|freez\w*)")
_UNSURE = ("?", "unsure", "unlabelled", "unlabeled")
_WATCHED = ("labelled", "labeled")
_TICKS = ("1", "x", "y", "yes", "true")
_FREEZE = r"fog(?!watch)\w*|freez\w*|frozen"
_TASK = r"tasks?|trials?|tests?|course|circuit|parcours|protocol|condition|session|provo\w+"
_ACTIVITY = r"(turn|walk|stand|sit|stop|rest|stair|step|fall|sync)\w*|gait|lying|tug|normal|other|bad"
_FREEZE_WORD = r"fogs?|freez(e|es|ing)|frozen"
_OF_A_FREEZE = (
    r"(trembl|akine|shuffl|festin|hesit|turn|door)\w*|walking|start|of|gait|episode|event|in|at|place"
    r"|left|right|both|short|long|no|non|not|pre|post|\w"
)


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
    """Seconds from the first sample or, with a date, since 1970. Both are NaN for a row without times."""
    place: str
    tier: str = ""
    text: str = ""
    trial: tuple[str, ...] = ()
    """What the row calls its recording, the best name first."""
    person: str = ""
    or_per_s: float = 1.0
    """Where the unit is in doubt, the other reading: 1,000 for milliseconds, 60 for mm:ss shown as hh:mm."""
    of_day_s: tuple[float, float] | None = None
    """Start and end in seconds after midnight, if they could be clock times."""
    day: date | None = None
    by_clock: bool | None = None
    """Whether they are clock times. None if the file does not say."""
    meaning: Meaning = Meaning.FREEZE

    def moved(self, by_s: float, per_s: float = 1.0) -> "LabelSpan":
        """The same mark, `by_s` later. Its times are first divided by `per_s`."""
        return replace(self, start=self.start / per_s + by_s, end=self.end / per_s + by_s)


@dataclass
class LabelFile:
    """What the user said of one file, and what was found in reading it."""

    path: str
    wanted: Sequence[str]
    """The tiers or kinds of event that are freezes. If empty, those whose names say so."""
    hints: Hints
    notes: Notes = field(init=False)
    names_freezes: bool = False
    """Some tier or event in it is called a freeze."""
    doubt: InputError | None = None
    """Why it is refused, unless another file shows how the study names its freezes."""

    def __post_init__(self) -> None:
        self.notes = Notes().about(Path(self.path).name)

    def is_freeze(self, name: str) -> bool:
        return is_among(name, self.wanted) if self.wanted else speaks_of_freezing(name)


def has_word(text: str, pattern: str) -> bool:
    text = normalize("NFKC", text[:200])
    return any(re.fullmatch(pattern, word) for word in [*words_of(text), *words_of(text.lower())])


def speaks_of_freezing(name: str) -> bool:
    """Not `FOG_Course`, which is a task that may bring on freezes."""
    return has_word(name, _FREEZE) and not has_word(name, _TASK)


def is_plainly_a_freeze(text: str) -> bool:
    """`FOG_trembling` is. `FOG_Ziegler` may as well be the name of a task."""
    words = re.findall(r"[^\W\d_]+", normalize("NFKC", text[:200]).lower())
    plain = all(re.fullmatch(f"{_FREEZE_WORD}|{_OF_A_FREEZE}", word) for word in words)
    return plain and any(re.fullmatch(_FREEZE_WORD, word) for word in words)


def is_among(name: str, names: Sequence[str]) -> bool:
    return name.strip().casefold() in (each.strip().casefold() for each in names)


def meaning_of(text: str) -> Meaning:
    """Of the text on a tier or in a column that holds freezes."""
    text = text.strip().lower()
    return Meaning.CALM if _NO.fullmatch(text) else Meaning.UNSURE if text in _UNSURE else Meaning.FREEZE


def from_tiers(marks: Sequence[LabelSpan], tiers: Sequence[str], file: LabelFile) -> list[LabelSpan]:
    """Keep the marks on the tiers of freezes or, if there is no such tier, those whose text says so."""
    chosen = [tier for tier in tiers if not file.wanted and is_among(tier, ["freeze"])]
    chosen = chosen or [tier for tier in tiers if file.is_freeze(tier) and not _NO.fullmatch(tier.lower())]
    kept = [mark for mark in marks if mark.tier in chosen]
    if not chosen:  # one tier may hold every kind of event
        events = [mark for mark in marks if file.wanted or not has_word(mark.tier, _TASK)]
        kept = [mark for mark in events if file.is_freeze(mark.text)]
        for mark in [] if file.wanted else kept:
            if not is_plainly_a_freeze(mark.text):
                cause = f"no tier is named for freezes, and {mark.text!r} may be a freeze or a task"
                remedy = Advice("Give {tiers} with each text that is a freeze, or {tiers} FOG if none is.")
                raise InputError(cause, remedy, file.path, mark.place)
    file.names_freezes = bool(chosen or kept)
    if len(chosen) > 1 and not file.wanted:
        file.notes.add(Advice("A freeze on any of {} counts. {tiers} picks some.", _listed(chosen)))
    watched = [replace(mark, meaning=Meaning.LABELLED) for mark in marks if is_among(mark.tier, _WATCHED)]
    if not file.names_freezes:
        others = [mark for mark in marks if not has_word(mark.tier, _TASK)]
        evident = bool(watched) or (bool(marks) and all(has_word(mark.text, _ACTIVITY) for mark in others))
        texts = [m.text for m in others if is_plainly_a_freeze(m.text) or not speaks_of_freezing(m.text)]
        names = [*tiers, *texts]
        _without_freezes(file, "annotation on a tier", names, evident=evident)
        watched += [replace(mark, start=math.nan, end=math.nan, meaning=Meaning.CALM) for mark in marks]
    return [*(replace(mark, meaning=meaning_of(mark.text)) for mark in kept), *watched]


def from_kinds(marks: Sequence[LabelSpan], file: LabelFile, *, all_about_freezes: bool) -> list[LabelSpan]:
    """Every mark is a freeze, unless the texts show that some are other events.

    With `all_about_freezes`, the headings say that it is a list of freezes, so `turn` is one in a turn.
    """
    texts = {mark.text for mark in marks if mark.text and not math.isnan(mark.start)}
    events = {text for text in texts if meaning_of(text) is Meaning.FREEZE and not is_among(text, _WATCHED)}
    file.names_freezes = selective = any(map(file.is_freeze, texts))
    coded = any(re.fullmatch(r"[2-9]|\d\d+", text) for text in events)
    unclear = coded or any(has_word(text, f"{_ACTIVITY}|{_TASK}") for text in events)
    unclear = unclear and not all_about_freezes and not any(has_word(text, "hesitation") for text in events)
    if not selective and (file.wanted or unclear):
        _without_freezes(file, "column or event", sorted(events), evident=False)
        selective = True
    elif others := {text for text in events if not file.is_freeze(text) and text.lower() not in _TICKS}:
        note = "These were not taken" if selective else "Every row was taken, so these count"
        file.notes.add(Advice("{} as freezes: {}. {tiers} names those that are.", note, _listed(others)))
    if not marks:
        file.notes.add("It has headings and no rows, so it counts as free of freezes.")
    ticked = all_about_freezes and any(text.lower() in _TICKS for text in texts)

    def meaning(mark: LabelSpan) -> Meaning:
        if is_among(mark.text, _WATCHED):
            return Meaning.LABELLED
        if meaning_of(mark.text) is not Meaning.FREEZE or math.isnan(mark.start):
            return meaning_of(mark.text)
        other = (selective and not file.is_freeze(mark.text)) or (ticked and not mark.text)
        return Meaning.CALM if other else Meaning.FREEZE

    return [replace(mark, meaning=meaning(mark)) for mark in marks]


def _without_freezes(file: LabelFile, what: str, names: Sequence[str], *, evident: bool) -> None:
    """Nothing is called a freeze: either the person never froze, or freezes have another name here."""
    wanted, names = " or ".join(file.wanted or ["freeze", "FOG"]), [*filter(None, names)]
    remedy = Advice("Give {tiers} one of: {}.", _listed(names) or "none")
    cause = f"it has no {what} named {wanted}"
    if any(speaks_of_freezing(name) and meaning_of(name) is Meaning.FREEZE for name in names):
        raise InputError(cause, remedy, file.path)
    evident = evident and not any(has_word(name, _FREEZE) for name in names)
    if not (all(map(speaks_of_freezing, file.wanted)) if file.wanted else evident):
        remedy = Advice("{} If nobody froze, give {tiers} FOG.", remedy)
        file.doubt = InputError(cause, remedy, file.path)
    file.notes.add(f"It has no {what} named {wanted}, so it counts as free of freezes.")


def _listed(names: Iterable[str]) -> str:
    return listing(sorted(set(names)))
