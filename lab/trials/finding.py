"""`find_trials`: the one function by which every command learns who was recorded, and in which files."""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ...replay.datasets import CREDITS, public_person
from ...replay.datasets.conditions import NOT_STATED, Named, conditions_of
from ...replay.datasets.files import files_in, is_a_fault, is_expected
from ...replay.datasets.public import is_standing
from ...replay.datasets.sensors import sensor_file
from ...replay.labels import LabelSet
from ...rt.errors import Advice, InputError
from ...rt.samples import Placement
from .joining import Measure, with_following_joined, with_sensors_joined, without_exports
from .people import across_folders, by_stay, of_patient, trials_of
from .selection import Selection
from .source import Source
from .trial import Trial

log = logging.getLogger(__name__)


def find_trials(
    selection: Selection, measure: Measure | None = None, *, quick: bool = False, with_exports: bool = False
) -> list[Trial]:
    """Return the trials in these files and folders, in order, each with its person, labels and condition.

    A file that cannot be opened is a trial with an `error`. Other files that are left out are named in the
    log. To tell whether two files follow on, the earlier one is read through, by `measure` if that is given.
    `quick` reads no samples: it neither joins files that follow on, nor checks sessions for damage.
    `with_exports` keeps the files that were exported from a session beside them.
    Raises `InputError` if there is no trial, or if the labels or the sheet of trials cannot be used.
    """
    labels = selection.label_set()
    trials = across_folders(list(_opened(selection, check=not quick)))
    if not trials:
        cause = "no recording was found, so there are no samples"
        raise InputError(cause, "docs/formats.md lists what can be read.", selection.paths[0])
    if selection.zone_sheets:
        zones = (row["timezone"] for row in _from_sheets(trials, ["timezone"], selection.zone_sheets))
        trials = list(map(_in_zone, trials, zones))
    if not (quick or with_exports):
        trials = without_exports(trials, selection.paths)
    if selection.patient is not None:
        trials = of_patient(trials, selection.patient, selection.paths)
    trials = with_labels(trials if selection.join_stays else by_stay(trials), labels)
    if selection.placement:
        trials = _worn_at(selection.placement, trials, selection.paths)
    if selection.by:
        found = _from_sheets(trials, selection.by, selection.sheets)
        trials = [replace(trial, condition=own) for trial, own in zip(trials, found, strict=True)]
    trials = with_sensors_joined(trials)
    return trials if quick else with_following_joined(trials, measure)


def labelled_trials(selection: Selection) -> list[Trial]:
    """Return the trials that have labels, of their own, from `selection` or from a review, or have failed.

    Others are named in the log. Raises `InputError` as `find_trials` does, and if none has labels.
    """
    kept, trials = [], find_trials(selection, with_exports=True)  # an export may hold its session's labels
    public = [Path(each.name) for each in trials if each.dataset in CREDITS and not selection.labels]
    downloads = [folder for folder in selection.paths if any(folder in path.parents for path in public)]
    for trial in trials:
        labelled = trial.labelled
        if trial.dataset in CREDITS:
            kept += [trial] if labelled or trial.error else []
        elif not labelled and any(folder in Path(trial.name).parents for folder in downloads):
            continue  # a public data set comes with other files
        elif labelled or trial.error:
            kept.append(trial)
        elif trial.session and any(other.name == trial.name and other.labelled for other in trials):
            log.warning("Left out: a part of %s (%s) has no freeze labels.", trial.name, trial.person)
        else:
            log.warning("Left out: %s has no freeze labels.", trial.name)
    if all(trial.error for trial in kept):
        remedy = Advice("Give {labels}, files with a `freeze` column, or a public data set's folder.")
        none_found = InputError("no labelled recording was found", remedy, selection.paths[0])
        raise (kept and kept[0].error) or none_found
    return kept


def labelled_files(selection: Selection) -> list[Trial]:
    """Return `labelled_trials` file by file, to train on. Raises `InputError` if any cannot be opened."""
    trials = labelled_trials(selection)
    if error := next((trial.error for trial in trials if trial.error), None):
        raise error
    return [file for trial in trials for file in trial.by_file() if file.labelled]


def _opened(selection: Selection, *, check: bool) -> Iterator[Trial]:
    """A trial for each recording of each file. Named files count as parts of the folder that holds them."""
    seen = {path.resolve() for path in (*selection.other_files, *selection.skip)}
    if not (paths := [path for path in selection.paths if path.is_dir() or path.resolve() not in seen]):
        raise InputError("no recording was named", "Give a folder or files.")
    parents = [os.path.abspath(path.parent) for path in paths if not path.is_dir()]  # noqa: PTH100
    within = Path(os.path.commonpath(parents)) if len(parents) > 1 else None
    for given in paths:
        folder = given.is_dir()
        for path in files_in(given) if folder else [given]:
            if (real := Path(os.path.realpath(path))) not in seen:  # named twice, counted once
                seen.add(real)
                yield from _in_file(path, given if folder else within or given, folder, selection, check)


def _in_file(path: Path, home: Path, in_folder: bool, selection: Selection, check: bool) -> list[Trial]:
    public = None
    try:
        public = public_person(path)
        sources = Source.all_in(path, selection.hints, public[0] if public else "", check=check)
        if not (sources or public):
            remedy = (
                "If a run wrote it, that ended at once or its disk was full: see the messages it printed."
            )
            raise InputError("it holds no recording", remedy, path)
    except OSError as error:
        fault = InputError(error.strerror or str(error), "Check the path and its permissions.", path)
    except InputError as error:
        if in_folder and not (public or is_a_fault(path, error)):
            if not is_expected(path):
                log.warning("Left out %s: %s.", path, error.cause)
            return []
        fault = InputError(*error.args)  # without its traceback, which holds the file's content
    else:
        aside = "it is a trial of quiet standing" if is_standing(path) else ""
        found = trials_of(sources, home, whole_folder=in_folder) if sources else []
        return [replace(each, aside=aside) for each in found]
    (trial,) = trials_of([Source(path=str(path), stored=None)], home, whole_folder=in_folder)
    return [replace(trial, error=fault)]


def _from_sheets(
    trials: Sequence[Trial], columns: Sequence[str], sheets: Sequence[Path]
) -> list[dict[str, str]]:
    return conditions_of([Named(each.name, each.person) for each in trials], columns, sheets)


def _in_zone(trial: Trial, zone: str) -> Trial:
    """A file is opened again, since its times may be the readings of a clock in that zone."""
    if zone == NOT_STATED or not trial.has_samples:
        return trial
    source = trial.sources[0]
    hints = replace(source.hints, timezone=zone)
    if source.session:
        return trial.with_source(hints=hints)
    return replace(trial, parts=((Source.all_in(Path(source.path), hints, source.public)[source.index],),))


def with_labels(trials: Sequence[Trial], labels: LabelSet | None) -> list[Trial]:
    """Return the trials with the labels that name their files. Raises `InputError` if none does."""
    files = [source.described() for trial in trials if trial.has_samples for source in trial.sources]
    if not (labels and files):
        return list(trials)
    try:
        matched = iter(labels.matched_to(files))
    except InputError as error:
        if sum(bool(trial.session) for trial in trials) > 1:
            error.remedy += " Or pick one stream, with --patient and, in `export`, --run."
        raise

    def labelled(trial: Trial) -> Trial:
        rows = (tuple(replace(source, labelling=next(matched)) for source in row) for row in trial.parts)
        return replace(trial, parts=tuple(rows))

    return [labelled(trial) if trial.has_samples else trial for trial in trials]


def _worn_at(place: Placement, trials: Sequence[Trial], given: Sequence[Path]) -> list[Trial]:
    """Keep the sensors at this place. A file that the user named is kept, whatever place it states."""
    kept = []
    for trial in trials:
        path = Path(trial.sources[0].path)
        named = path in given and not (given[1:] and sensor_file(path))
        if not trial.has_samples:
            kept.append(trial)
        elif named or place in trial.info.placements or trial.info.placements == (None,):
            try:
                trial.described().worn_at(place)
                kept.append(trial.with_source(placement=place))
            except InputError as error:
                kept.append(replace(trial, error=error))
    if not kept:
        raise InputError(f"no sensor here was worn at the {place}", Advice("Leave {placement} out."))
    if others := len(trials) - len(kept):
        log.info("Recordings left out, as no sensor was at the %s: %d.", place, others)
    return kept
