"""Whose each recording is."""

import logging
import math
import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...replay.datasets import DEFAULT_IDS, person_of, public_person
from ...replay.datasets.people import as_id, is_a_name, is_an_id
from ...replay.grouping import grouped
from ...replay.store import Stream
from ...rt.errors import InputError
from .source import Source
from .trial import Trial

log = logging.getLogger(__name__)


def trials_of(sources: Sequence[Source], home: Path, *, whole_folder: bool) -> list[Trial]:
    """Return a trial for each recording of one file, with its person.

    `home` is the folder that the user named, if `whole_folder`, or else the one that holds the named files.
    """
    path = Path(sources[0].path)
    dataset = (path if home == path else home).resolve().stem
    home = path.parent if home == path else home
    zipped, in_subfolder = path.suffix.lower() == ".zip", path.parent.resolve() != home.resolve()
    if zipped and sources[1:] and not in_subfolder:
        # A zipped study is a folder like any other.
        home, whole_folder = Path(os.path.commonpath([Path(each.name).parent for each in sources])), True
    trials = []
    for source in sources:
        file = Path(source.stored.file) if zipped and source.stored else Path(source.path)
        public = _public(path if source.public else file)
        group, person = public or (dataset, person_of(file, home, whole_folder=whole_folder))
        trial = Trial(dataset=group, person=person, parts=((source,),), error=source.error)
        stored = source.stored.patient if source.stored else None
        if source.session:
            trial = _of_session(trial, source.session, in_subfolder=in_subfolder, found=whole_folder)
        elif stored and stored not in DEFAULT_IDS:
            trial = replace(trial, person=stored)
        trials.append(trial)
    return trials


def _public(path: Path) -> tuple[str, str] | None:
    with suppress(InputError):
        return public_person(path)
    return "tdcsfog", ""  # its sheet of people is out of reach


def _of_session(trial: Trial, session: Stream, *, in_subfolder: bool, found: bool) -> Trial:
    """A session knows its patient, if one was given, and the file that it replayed."""
    played = Path(session.source)
    public = None if session.live else _public(played)
    if not session.live:
        trial = replace(trial, origin=public or (played.absolute().parent.name, person_of(played)))
    if session.patient not in DEFAULT_IDS:
        return replace(trial, person=session.patient)
    if public and public[1]:
        return replace(trial, dataset=public[0], person=public[1])
    if in_subfolder or is_an_id(trial.person):
        return trial
    if trial.origin and is_an_id(trial.origin[1]):
        return replace(trial, person=trial.origin[1])
    # A gateway's runs are of its one patient, whatever their files are called.
    by_file = found and not session.live and not Path(trial.name).stem[:8].isdigit()
    return trial if by_file else replace(trial, person=session.patient)


def across_folders(trials: Sequence[Trial]) -> list[Trial]:
    """Return the trials with one data set for each ID that a session stores, whatever its folders."""
    homes: dict[str, str] = {}
    return [
        replace(trial, dataset=homes.setdefault(trial.person, trial.dataset))
        if trial.session and trial.session.patient not in DEFAULT_IDS
        else trial
        for trial in trials
    ]


def told_apart(trials: Sequence[Trial]) -> list[Trial]:
    """Return the trials person by person. A name that two folders share gets its folder's name before it."""
    homes = Counter(person for _, person in {(trial.dataset, trial.person) for trial in trials})
    return [
        replace(one, person=f"{one.dataset} {one.person}") if homes[one.person] > 1 else one
        for own in grouped(trials, lambda trial: trial.who).values()
        for one in own
    ]


def by_stay(trials: Sequence[Trial]) -> list[Trial]:
    """Return the trials with one person for each stay. Stays that share a bed get their ID in the name.

    Sessions from before there were stays are told apart by the patient's name.
    """
    stays = _stays(trials)

    def occupant(trial: Trial, stay: str) -> str:
        name = trial.session.patient_name if trial.session else ""
        # 32 random digits are too many.
        return (stay[:8] if len(stay) >= 32 else stay) or (name and as_id(name))

    first: dict[str, Trial] = {}
    homes = [first.setdefault(stay, one) if stay else one for one, stay in zip(trials, stays, strict=True)]
    whose = list(map(occupant, trials, stays))
    occupants = defaultdict(set)
    for trial, home, its in zip(trials, homes, whose, strict=True):
        if trial.session and (its or first):
            occupants[home.who].add(its)
    return [
        replace(trial, dataset=home.dataset, person=home.person + suffix)
        for trial, home, its in zip(trials, homes, whose, strict=True)
        for suffix in [f"-{its}" if its and len(occupants[home.who]) > 1 else ""]
    ]


def _stays(trials: Sequence[Trial]) -> list[str]:
    """Return each trial's stay, or "". An upgrade must not make two people of one.

    So a session that has no stay belongs to the first stay under its patient ID, if the name is the same.
    """
    sessions = [(one.who, one.session) for one in trials if one.session and one.session.stay]
    sessions.sort(key=lambda each: each[1].started_at.timestamp() if each[1].started_at else math.inf)
    earliest = dict(reversed(sessions))

    def stay_of(trial: Trial) -> str:
        if trial.session is None:
            return ""
        later = earliest.get(trial.who)
        continued = later.stay if later and later.patient_name == trial.session.patient_name else ""
        return trial.session.stay or continued

    return list(map(stay_of, trials))


def of_patient(trials: Sequence[Trial], patient: str, named: Sequence[Path]) -> list[Trial]:
    """Return that person's trials, and those that nobody else claims. Raises `InputError` if there are none.

    `named` are the paths that the user gave.
    """

    def stored(trial: Trial) -> str:
        return trial.session.patient if trial.session else DEFAULT_IDS[-1]

    stays = by_stay(trials)
    fitting = [
        one
        for one, stay in zip(trials, stays, strict=True)
        if patient in (one.person, as_id(one.person), stored(one), stay.person)
    ]
    picks_files, fits = any(not each.session for each in fitting), set(map(id, fitting))

    def unclaimed(trial: Trial) -> bool:
        given = not trial.session and Path(trial.sources[0].path) in named
        return given and not (picks_files and is_a_name(trial.person))

    chosen = [each for each in trials if id(each) in fits or unclaimed(each)]
    if not fitting and all(stored(each) in DEFAULT_IDS for each in trials):
        chosen = list(trials)
        if len(people := sorted({each.person for each in trials if is_a_name(each.person)})) > 1:
            log.warning("--patient joins what looks like %d people: %s.", len(people), ", ".join(people))
    if not chosen:
        remedy = f"Give --patient one of {', '.join(dict.fromkeys(each.person for each in stays))}."
        raise InputError(f"there is no patient {patient!r}", remedy, trials[0].name)
    person = next((each.person for each in fitting if as_id(each.person) == patient), patient)
    return [replace(each, dataset=chosen[0].dataset, person=person) for each in chosen]
