"""Puts labels on the samples of the recordings that they name."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...rt.errors import Advice, InputError
from ...rt.recording import UNLABELLED, Block, Labels, Recording
from ...rt.samples import Floats
from ..datasets.sensors import sensor_file
from ..readers.hints import Hints
from ..readers.notes import Notes, listing
from ..readers.timing.dates import YEAR_2000_S
from ..scoring.timeline import inside, spans, union
from .marks import LabelSpan, Meaning
from .matching import Names
from .times import fitting_unit, from_first_sample

log = logging.getLogger(__name__)

_HALF_MS = 0.0005  # ELAN keeps whole milliseconds
_OVERHANG_S, _PAST_CUT_S = 1.0, 0.1
_BRIEFEST_S, _LONGEST_S = 0.04, 300
"""A freeze outside these lengths is more likely to be mistyped."""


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
    notes: tuple[str, ...] = ()
    """What was assumed in reading it."""

    def __str__(self) -> str:
        return f"{self.person} {self.names[0]}".strip()


@dataclass(frozen=True)
class LabelSet:
    """Labels that wait for their recordings. `read_labels` makes one."""

    trials: tuple[Trial, ...]
    offset_s: float = 0.0
    hints: Hints = Hints()  # noqa: RUF009

    def matched_to(self, recordings: Sequence[Recording]) -> list["Labelling | None"]:
        """The labels of each recording, or None. Give them all at once. No sample is read.

        Logs a warning that names each label without a recording, each recording without a label and, once
        a recording has been read, each label outside it. A recording that a sheet of trials leaves out keeps
        its own labels. If it has none it counts as free of freezes, unless some name in the sheet matched
        nothing. Raises `InputError` if no label matches, or a name fits the recordings of several trials.
        """
        owners = self._owners(recordings)
        owners = _of_other_sensors(owners, recordings) | owners
        matched = {(each.path, each.names, each.person) for trials in owners.values() for each in trials}
        strays = [each for each in self.trials if (each.path, each.names, each.person) not in matched]
        if not matched:
            have = listing([Path(each.info.name).name for each in recordings])
            cause = f"no label matches a recording: the labels are for {listing([*map(str, strays)])}"
            remedy = f"Name each label's recording as its file is named: {have}."
            if any(mark.start > YEAR_2000_S for mark in strays[0].marks):
                remedy += " With dates, the person's name is enough."
            raise InputError(cause, remedy, strays[0].path)
        for trial in strays:
            place = f"{trial.path}, {trial.marks[0].place}" if trial.listed else trial.path
            log.warning("%s: no recording matches %r, so its labels were not used.", place, str(trial))
        calm = not strays and any(trial.listed for trial in self.trials)
        if absent := [r.info.name for i, r in enumerate(recordings) if i not in owners and not r.labelled]:
            fate = "count as free of freezes" if calm else "stay unlabelled"
            log.warning("The labels do not name these recordings, which %s: %s.", fate, ", ".join(absent))
        placed = {i: [self._placed(each, recordings[i]) for each in own] for i, own in owners.items()}
        units = _units(placed, recordings)
        unnamed = Labelling((), False, ("The labels do not name it, so it counts as free of freezes.",))
        found = [unnamed if calm and not each.labelled else None for each in recordings]
        return [self._labelling(placed[i], units) if i in placed else each for i, each in enumerate(found)]

    def _owners(self, recordings: Sequence[Recording]) -> dict[int, list[Trial]]:
        """For each recording's position, the trials whose names fit it best."""
        if len(recordings) == len(self.trials) == 1 and not self.trials[0].listed:
            return {0: [*self.trials]}
        names, uses = Names(recordings), Counter(trial.names for trial in self.trials)
        claims: dict[int, list[tuple[int, Trial]]] = {}
        for trial in self.trials:
            unique = uses[trial.names] == 1
            tries = (names.find(name, trial.person, any_person=unique) for name in trial.names)
            found, fit = next((each for each in tries if each[0]), ([], 0))
            several = len(found) > 1 and not names.one_trial(found)
            starts = [recordings[index].info.started_at for index in found]
            starts_s = [each.timestamp() + self.offset_s for each in starts if each]
            dated = len(starts_s) == len(found) and all(mark.start > YEAR_2000_S for mark in trial.marks)
            if several and not (dated and (trial.person or not trial.listed)):
                cause = f"{str(trial)!r} could be any of {listing([recordings[i].info.name for i in found])}"
                raise InputError(cause, "Name it in full, with its folder if need be.", trial.path)
            for position, index in enumerate(found):
                own = _from(starts_s[position], starts_s, trial) if several else trial
                claims.setdefault(index, []).append((fit, own))
        best = {index: max(fit for fit, _ in each) for index, each in claims.items()}
        return {index: [trial for fit, trial in each if fit == best[index]] for index, each in claims.items()}

    def _placed(self, trial: Trial, recording: Recording) -> Trial:
        notes = Notes([*trial.notes]).about(Path(trial.path).name)
        marks = from_first_sample(trial.marks, trial.path, recording, self.offset_s, self.hints, notes)
        return replace(trial, marks=tuple(marks), notes=tuple(notes.sentences))

    def _labelling(self, trials: Sequence[Trial], units: dict[str, float]) -> "Labelling | None":
        marks = [(t.path, mark.moved(-self.offset_s, units[t.path])) for t in trials for mark in t.marks]
        if any(math.isnan(mark.start) and mark.meaning is Meaning.UNSURE for _, mark in marks):
            return None
        timed = tuple((path, mark) for path, mark in marks if not math.isnan(mark.start))
        notes = [note for each in trials for note in each.notes]
        notes += [_unit_note(each.path, units[each.path]) for each in trials if units[each.path] != 1]
        return Labelling(timed, len(self.trials) == 1, tuple(notes))


@dataclass(frozen=True)
class Labelling:
    """One recording's labels, as plain data. Call it with the recording to put them on its samples."""

    marks: tuple[tuple[str, LabelSpan], ...]
    """Each with the path of its file, in seconds from the first sample."""
    alone: bool
    """The label files speak of no other recording."""
    notes: tuple[str, ...] = ()
    """What was assumed in reading them. They join the recording's notes."""

    def __call__(self, recording: Recording) -> Recording:
        labels, checked = _labeller([mark for _, mark in self.marks]), False
        for note in self.notes:
            Notes(recording.notes).add(note)

        def blocks() -> Iterator[Block]:
            nonlocal checked
            origin_s, length_s = None, 0.0
            for block in recording.blocks():
                if len(block.chunk):
                    origin_s = float(block.chunk.t_s[0]) if origin_s is None else origin_s
                    length_s = float(block.chunk.t_s[-1]) - origin_s
                yield Block(block.chunk, labels(block.chunk.t_s - (origin_s or 0.0)))
            if not checked:
                self._check_inside(recording, length_s)
                checked = True

        return replace(recording, blocks=blocks, labelled=True)

    def _check_inside(self, recording: Recording, length_s: float) -> None:
        marks = [each for each in self.marks if each[1].meaning is not Meaning.LABELLED] or self.marks
        remedy = Advice("Check the label, that it belongs to this recording, its unit and {offset_s}.")
        missed = [mark.start > length_s or mark.end < 0 for _, mark in marks]
        for (path, mark), wholly in zip(marks, missed, strict=True):
            freeze, lasts_s = mark.meaning is Meaning.FREEZE, mark.end - mark.start
            overhangs = freeze and (mark.start < -_OVERHANG_S or mark.end > length_s + _OVERHANG_S)
            if wholly or overhangs:
                where = f"the recording {Path(recording.info.name).name}, which lasts {length_s:.1f} s"
                fault = f"lies {'' if wholly else 'partly '}outside {where}"
            elif freeze and not _BRIEFEST_S <= lasts_s <= _LONGEST_S:
                fault = f"is a freeze of {lasts_s:.3g} s"
            else:
                continue
            cause = f"the label from {mark.start:g} to {mark.end:g} s {fault}"
            # A video may run longer than the recording, so most labels outside it are no fault.
            if (all(missed) and self.alone) or (overhangs and not wholly and lasts_s > max(length_s, 120)):
                raise InputError(cause, remedy, path, mark.place)
            log.warning("%s, %s: %s. %s", path, mark.place, cause, remedy)
            Notes(recording.notes).add(Advice("{}, {}: {}. {}", Path(path).name, mark.place, cause, remedy))


def _of_other_sensors(
    owners: dict[int, list[Trial]], recordings: Sequence[Recording]
) -> dict[int, list[Trial]]:
    """A freeze is the person's, so labels for one sensor's file hold for the trial's unlabelled files too."""
    paths = enumerate(Path(each.info.name) for each in recordings)
    keys = {i: (path.parent, named.person, named.trial) for i, path in paths if (named := sensor_file(path))}
    shared: dict[object, list[Trial]] = {}
    for index in sorted(owners.keys() & keys):
        shared.setdefault(keys[index], []).extend(owners[index])
    return {i: shared[key] for i, key in keys.items() if key in shared and not recordings[i].labelled}


def _from(start_s: float, starts_s: Sequence[float], trial: Trial) -> Trial:
    """The part of a person's dated labels from one recording's start to the start of the next."""
    next_s = min((each for each in starts_s if each > start_s), default=math.inf)
    after_s = start_s if start_s > min(starts_s) else -math.inf
    marks = (  # one that crosses the cut between two files is shared by them
        replace(mark, start=max(mark.start, after_s - _PAST_CUT_S), end=min(mark.end, next_s + _PAST_CUT_S))
        for mark in trial.marks
        if mark.end > after_s and mark.start < next_s
    )
    return replace(trial, marks=tuple(marks))


def _units(placed: dict[int, list[Trial]], recordings: Sequence[Recording]) -> dict[str, float]:
    """For each label file, what to divide its times by."""
    timed: dict[str, list[tuple[LabelSpan, float]]] = {}
    for index, trials in placed.items():
        length_s = recordings[index].duration_s or math.inf
        for trial in trials:
            timed.setdefault(trial.path, []).extend((m, length_s) for m in trial.marks if m.end > m.start)
    units = {path: fitting_unit(marks) for path, marks in timed.items()}
    for path, per_s in units.items():
        if per_s != 1:
            log.warning("%s", _unit_note(path, per_s))
    return units


def _unit_note(path: str, per_s: float) -> str:
    unit = "milliseconds" if per_s == 1000 else "minutes and seconds (01:05:00 as 1:05)"
    return f"{Path(path).name}: its times fit only as {unit}, and were read so."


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
