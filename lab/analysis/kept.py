"""Finished trials on disk, so that a run can be taken up again.

A result is filed under a digest of all that made it: the trial with its files' sizes and times, the plan,
the model, the calibration, and fogwatch's own code. So nothing here needs a format version, and all of it
may be deleted at any time.
"""

import hashlib
import logging
import os
import pickle
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from tempfile import NamedTemporaryFile

from ... import lab, models, replay, rt
from ...models.freeze.catalogue import FREEZE_INDEX, model_folder
from ...rt.errors import InputError
from ..trials import Trial
from .plan import Plan
from .result import Result

log = logging.getLogger(__name__)

_UNUSED_FOR_S = 30 * 86400


def kept_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fogwatch", "results")


@cache
def program_digest() -> str:
    """Of the code and the shipped models that make a result."""
    folders = (Path(package.__path__[0]) for package in (lab, models, replay, rt))
    return _digest(path for folder in folders for path in _files_in(folder))


class KeptResults:
    """The results of one plan. Those of a user's own detector are never kept: its code may change."""

    def __init__(self, plan: Plan, *, enabled: bool) -> None:
        detector = plan.detection.detector
        known_code = model_folder(detector) or str(detector).lower() == FREEZE_INDEX
        self._plan, self._folder = plan, kept_folder() if enabled and known_code else None
        self._settings: dict[tuple[object, object], str] = {}
        with suppress(OSError):
            for path in self._folder.iterdir() if self._folder else ():
                if path.stat().st_mtime < time.time() - _UNUSED_FOR_S:
                    path.unlink()

    def has(self, trial: Trial) -> bool:
        return os.path.exists(self._path(trial) or "")  # noqa: PTH110  # which never raises

    def get(self, trial: Trial) -> list[Result]:
        """Return nothing if the trial was not kept, or if its file is damaged."""
        with suppress(Exception):
            if path := self._path(trial):
                digest, data = path.read_bytes().split(b"\n", 1)
                if digest.decode() == hashlib.sha256(data).hexdigest():
                    path.touch()
                    return list(pickle.loads(data))
        return []

    def put(self, trial: Trial, results: list[Result]) -> list[Result]:
        """Store the results, whole or not at all, and return them. A trial that failed is tried again."""
        if (path := self._path(trial)) and not any(result.error for result in results):
            data = pickle.dumps(results)
            try:
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                with NamedTemporaryFile(dir=path.parent, delete=False) as file:
                    file.write(hashlib.sha256(data).hexdigest().encode() + b"\n" + data)
                Path(file.name).replace(path)
            except OSError as error:
                log.warning("Finished trials cannot be kept in %s (%s).", path.parent, error.strerror)
                self._folder = None
        return results

    def _path(self, trial: Trial) -> Path | None:
        if self._folder is None or not (trial.has_samples and trial.sources[0].path):
            return None
        own = trial.described().settings if self._plan.as_recorded else {}
        made_by = own.get("detector", self._plan.detection.detector), self._plan.detection.calibration
        if made_by not in self._settings:
            self._settings[made_by] = _settings_digest(*made_by)
        facts = self._settings[made_by], self._plan, trial, trial.info
        return self._folder / hashlib.sha256(repr(facts).encode(errors="replace")).hexdigest()


def _settings_digest(detector: object, calibration: Path | None) -> str:
    files = [calibration] if calibration and calibration.is_file() else []
    with suppress(InputError):  # a session's model may be gone
        files += _files_in(folder) if (folder := model_folder(detector)) else []
    return " ".join([program_digest(), _digest(files), *map(version, ["numpy", "onnxruntime"])])


def _files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.suffix in (".py", ".json", ".onnx"))


def _digest(files: Iterable[Path]) -> str:
    whole = hashlib.sha256()
    for path in files:
        whole.update(path.read_bytes())
    return whole.hexdigest()
