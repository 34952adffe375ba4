"""Puts labels on the samples of the recordings that they name."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...rt.errors import InputError
from ...rt.recording import UNLABELLED, Block, Labels, Recording
from ...rt.samples import Floats
from ..readers.tables.sensors import listing
from ..scoring.timeline import inside, spans
from ..store.history import union
from .marks import LabelSpan, Meaning
from .matching import Names

log = logging.getLogger(__name__)

_HALF_MS = 0.0005  # ELAN keeps whole milliseconds
_OVERHANG_S = 1.0


@dataclass(frozen=True)
class Trial:
    """What one file says of one recording."""

    path: str
    names: tuple[str, ...]
    """What the recording may be called, the best first."""
    marks: tuple[LabelSpan, ...]
    person: str = ""
    listed: bool = False
    """The file names its trials, and so speaks for a whole study."""

    def __str__(self) -> str:
        return f"{self.person} {self.names[0]}".strip()


@dataclass(frozen=True)
class LabelSet:
    """Labels that wait for their recordings. `read_labels` makes one."""

    trials: tuple[Trial, ...]
    offset_s: float = 0.0

    def applied_to(self, recordings: Sequence[Recording]) -> list[Recording]:
        """The same recordings, in order, with these labels in place of their own. See `matched_to`."""
        pairs = zip(self.matched_to(recordings), recordings, strict=True)
        return [labelling(each) if labelling else each for labelling, each in pairs]

    def matched_to(self, recordings: Sequence[Recording]) -> list["Labelling | None"]:
        """The labels of each recording, or None. Give them all at once. No sample is read.

        Logs a warning that names each label without a recording, each recording without a label and, once
        a recording has been read, each label outside it. A recording that a sheet of trials leaves out keeps
        its own labels. If it has none it counts as free of freezes, unless some name in the sheet matched
        nothing. Raises `InputError` if no label matches, or a name fits the recordings of several trials.
        """
        owners = self._owners(recordings)
        matched = {id(trial) for trials in owners.values() for trial in trials}
        strays = [trial for trial in self.trials if id(trial) not in matched]
        if not matched:
            have = listing([Path(each.info.name).name for each in recordings])
            cause = f"no label matches a recording: the labels are for {listing([*map(str, strays)])}"
            raise InputError(
                cause, f"Name each label's recording as its file is named: {have}.", strays[0].path
            )
        for trial in strays:
            place = f", {trial.marks[0].place}" if trial.listed else ""
            log.warning(
                "%s%s: no recording matches %r, so its labels were not used.", trial.path, place, str(trial)
            )
        calm = not strays and any(trial.listed for trial in self.trials)
        if absent := [r.info.name for i, r in enumerate(recordings) if i not in owners and not r.labelled]:
            fate = "count as free of freezes" if calm else "stay unlabelled"
            log.warning("The labels do not name these recordings, which %s: %s.", fate, ", ".join(absent))
        rescaled = _files_in_another_unit(owners, recordings)
        return [
            self._labelling(owners.get(index, []), rescaled)
            if index in owners or (calm and not each.labelled)
            else None
            for index, each in enumerate(recordings)
        ]

    def _owners(self, recordings: Sequence[Recording]) -> dict[int, list[Trial]]:
        if len(recordings) == len(self.trials) == 1 and not self.trials[0].listed:
            return {0: [*self.trials]}
        names, uses = Names(recordings), Counter(trial.names for trial in self.trials)
        claims: dict[int, list[tuple[int, Trial]]] = {}
        for trial in self.trials:
            tries = (
                names.find(name, trial.person, any_person=uses[trial.names] == 1) for name in trial.names
            )
            found, fit = next((each for each in tries if each[0]), ([], 0))
            if len(found) > 1 and not names.one_trial(found):
                cause = f"{str(trial)!r} could be any of {listing([recordings[i].info.name for i in found])}"
                raise InputError(cause, "Name it in full, with its folder if need be.", trial.path)
            for index in found:
                claims.setdefault(index, []).append((fit, trial))
        return {
            index: [trial for fit, trial in each if fit == max(fit for fit, _ in each)]
            for index, each in claims.items()
        }

    def _labelling(self, trials: Sequence[Trial], rescaled: set[str]) -> "Labelling | None":
        def in_seconds(mark: LabelSpan, path: str) -> LabelSpan:
            scale = mark.or_per_s if path in rescaled else 1.0
            return replace(
                mark, start=mark.start / scale - self.offset_s, end=mark.end / scale - self.offset_s
            )

        marks = [(trial.path, in_seconds(mark, trial.path)) for trial in trials for mark in trial.marks]
        if any(math.isnan(mark.start) and mark.meaning is Meaning.UNSURE for _, mark in marks):
            return None
        timed = tuple((path, mark) for path, mark in marks if not math.isnan(mark.start))
        return Labelling(timed, alone=len(self.trials) == 1)


@dataclass(frozen=True)
class Labelling:
    """One recording's labels, as plain data. Call it with the recording to put them on its samples."""

    marks: tuple[tuple[str, LabelSpan], ...]
    """Each with the path of its file, in seconds from the first sample."""
    alone: bool
    """The label files speak of no other recording."""

    def __call__(self, recording: Recording) -> Recording:
        labels, checked = _labeller([mark for _, mark in self.marks]), False

        def blocks() -> Iterator[Block]:
            nonlocal checked
            origin_s, length_s = None, 0.0
            for block in recording.blocks():
                if len(block.chunk):
                    origin_s = float(block.chunk.t_s[0]) if origin_s is None else origin_s
                    length_s = float(block.chunk.t_s[-1]) - origin_s
                yield Block(block.chunk, labels(block.chunk.t_s - (origin_s or 0.0)))
            if not checked:
                self._check_inside(recording.info.name, length_s)
                checked = True

        return replace(recording, blocks=blocks, labelled=True)

    def _check_inside(self, name: str, length_s: float) -> None:
        marks = [each for each in self.marks if each[1].meaning is not Meaning.LABELLED] or self.marks
        remedy = "Check that the labels belong to this recording, and their unit and offset."
        missed = [mark.start > length_s or mark.end < 0 for _, mark in marks]
        for (path, mark), wholly in zip(marks, missed, strict=True):
            what = f"{mark.start:g} to {mark.end:g} s lies {'' if wholly else 'partly '}outside the recording"
            cause = f"the label from {what} {name}, which lasts {length_s:.1f} s"
            # A video may run longer than the recording, so only labels that all miss it are refused.
            if all(missed) and self.alone:
                raise InputError(cause, remedy, path, mark.place)
            overhangs = mark.start < -_OVERHANG_S or mark.end > length_s + _OVERHANG_S
            if wholly or (overhangs and mark.meaning is Meaning.FREEZE):
                log.warning("%s, %s: %s. %s", path, mark.place, cause, remedy)


def _files_in_another_unit(owners: dict[int, list[Trial]], recordings: Sequence[Recording]) -> set[str]:
    """Those whose times, as written, overrun the recordings or make freezes of many minutes."""
    timed: dict[str, list[tuple[LabelSpan, float]]] = {}
    for index, trials in owners.items():
        length_s = recordings[index].duration_s or math.inf
        for trial in trials:
            timed.setdefault(trial.path, []).extend((m, length_s) for m in trial.marks if m.end > m.start)
    found = set()
    for path, marks in timed.items():
        if (per_s := min((mark.or_per_s for mark, _ in marks), default=1)) == 1:
            continue
        other_s = np.median([mark.end - mark.start for mark, _ in marks]) / per_s
        overrun = np.mean([mark.end > 1.5 * length_s for mark, length_s in marks]) >= 0.5
        if other_s >= 2 or (overrun and other_s >= 0.2):
            found.add(path)
            unit = "milliseconds" if per_s == 1000 else "minutes and seconds (01:05:00 as 1:05)"
            log.warning("%s: its times fit only as %s, and were read so.", path, unit)
    return found


def _labeller(marks: Sequence[LabelSpan]) -> Callable[[Floats], Labels]:
    def merged(*meanings: Meaning) -> Floats:
        return union(spans((mark.start, mark.end) for mark in marks if mark.meaning in meanings))

    freeze, unsure = merged(Meaning.FREEZE), merged(Meaning.UNSURE)
    labelled = merged(*Meaning) if len(merged(Meaning.LABELLED)) else spans([(-np.inf, np.inf)])

    def at(t_s: Floats) -> Labels:
        t_s = t_s + _HALF_MS
        labels = np.where(inside(labelled, t_s), inside(freeze, t_s), UNLABELLED)
        return np.where(inside(unsure, t_s), UNLABELLED, labels).astype(np.int8)

    return at
