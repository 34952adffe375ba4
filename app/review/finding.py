"""From the paths that a user names to the recordings that can be reviewed."""

import logging
import os
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from threading import Thread
from typing import Any, NamedTuple

from ...lab.trials import Trial, find_trials
from ...replay.review import review_path
from ...replay.store import read_session
from ...rt.errors import InputError
from ...rt.recording import Recording
from ...rt.samples import Placement
from ..offline import detection_of, selection
from .opening import Opened, open_file, open_session

log = logging.getLogger(__name__)

_CHECKED_FIRST_BYTES = 10_000_000
_FIRST_VIEW_S = 2.0  # which the check would slow down


class Reviewable(NamedTuple):
    title: str
    recording: Recording
    """Describes the file beside which the corrections are stored."""
    load: Callable[[], Opened]
    """May take long, and may raise `InputError`."""


def find_reviewables(
    paths: Sequence[str], tables: Mapping[str, Any], placement: Placement | None
) -> list[Reviewable]:
    """A session is reviewed as it was recorded, and any other file as the detector finds it.

    `tables` are the flags. Raises `InputError` if there is nothing to review, or nowhere to save it.
    """
    settings, trials = detection_of(tables), find_trials(selection(paths, placement, tables), quick=True)
    if all(trial.session for trial in trials) and (tables.get("detection") or placement):
        remedy = "Leave out the detector's flags and --placement."
        raise InputError("a session is reviewed with the alerts that it recorded", remedy, trials[0].name)
    found, load_session = [], cache(_session_loader)
    for trial in filter(lambda trial: trial.has_samples, trials):
        if stream := trial.session:
            several = sum(each.name == trial.name and each.has_samples for each in trials) > 1
            title = (
                f"{trial.name}: {stream.patient_name or stream.patient}" + f", part {stream.number}" * several
            )
            found.append(
                Reviewable(title, _home(trial), partial(load_session(stream.path), trial, stream.number))
            )
        else:
            found.append(Reviewable(trial.name, _home(trial), partial(open_file, trial, settings)))
    errors = [trial.error for trial in trials if trial.error]
    if not (places := [(each, place) for each in found if (place := review_path(each.recording))]):
        raise errors[0] if errors else InputError("it holds no samples", "Name a recording.", paths[0])
    for error in errors:
        log.warning("Left out: %s", error)
    for folder in {place.parent for _, place in places}:
        if not os.access(folder, os.W_OK):
            remedy = "Copy the recordings to a folder that you can write to."
            raise InputError("corrections cannot be saved in this folder", remedy, folder)
    return [reviewable for reviewable, _ in places]


def _home(trial: Trial) -> Recording:
    """One review serves all of a trial's sensors. It lies beside the file that has one, or else the first."""
    return next((each for each in trial.sources if each.review), trial.sources[0]).described()


def _session_loader(file: str) -> Callable[[Trial, int], Opened]:
    """Checking a long session for damage takes longer than opening it, so that goes on behind the page."""
    check = Path(file).stat().st_size <= _CHECKED_FIRST_BYTES
    late_damage: list[str] = []

    def check_all() -> None:
        time.sleep(_FIRST_VIEW_S)
        try:
            late_damage.extend(read_session(file, events=False)[0].losses)
        except InputError as error:
            late_damage.append(str(error))

    start_check = cache(Thread(target=check_all, daemon=True).start)

    def load(trial: Trial, number: int) -> Opened:
        stream = next(each for each in read_session(file, check=check) if each.number == number)
        opened = open_session(trial, stream, late_damage)
        if not check:
            start_check()
        return opened

    return load
