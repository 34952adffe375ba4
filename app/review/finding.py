"""From the paths that a user names to the recordings that can be reviewed."""

import logging
import os
from collections import Counter
from typing import NamedTuple

from ...lab.settings import Detection
from ...lab.trials import Trial, find_trials
from ...replay.review import review_path
from ...rt.errors import InputError
from ...rt.recording import Recording
from ..offline import Request
from .opening import Opened, open_file, open_session

log = logging.getLogger(__name__)


class Reviewable(NamedTuple):
    title: str
    trial: Trial
    settings: Detection

    @property
    def recording(self) -> Recording:
        """One review serves all the sensors. It lies beside the file that has one, or else the first."""
        sources = self.trial.sources
        return next((each for each in sources if each.review), sources[0]).described()

    def load(self) -> Opened:
        """May take long, and may raise `InputError`."""
        return open_session(self.trial) if self.trial.session else open_file(self.trial, self.settings)


def find_reviewables(request: Request) -> list[Reviewable]:
    """A session is reviewed as it was recorded, and any other file as the detector finds it.

    Raises `InputError` if there is nothing to review, or nowhere to save it.
    """
    selection, trials = request.selection, find_trials(request.selection, quick=True)
    if all(trial.session for trial in trials) and (request.has_detection_flags or selection.placement):
        remedy = "Leave out the detector's flags and --placement."
        raise InputError("a session is reviewed with the alerts that it recorded", remedy, trials[0].name)
    sampled = [trial for trial in trials if trial.has_samples]
    parts = Counter(trial.name for trial in sampled)

    def title(trial: Trial) -> str:
        if (stream := trial.session) is None:
            return trial.name
        part = f", part {stream.number}" if parts[trial.name] > 1 else ""
        return f"{trial.name}: {stream.patient_name or stream.patient}{part}"

    found = [Reviewable(title(trial), trial, request.detection) for trial in sampled]
    errors = [trial.error for trial in trials if trial.error]
    if not (places := [(each, place) for each in found if (place := review_path(each.recording))]):
        raise next(iter(errors), InputError("it holds no samples", "Name a recording.", selection.paths[0]))
    for error in errors:
        log.warning("Left out: %s", error)
    for folder in {place.parent for _, place in places}:
        if not os.access(folder, os.W_OK):
            remedy = "Copy the recordings to a folder that you can write to."
            raise InputError("corrections cannot be saved in this folder", remedy, folder)
    return [reviewable for reviewable, _ in places]
