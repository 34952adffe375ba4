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
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

from ... import lab, models, replay, rt
from ...models.freeze.catalogue import FREEZE_INDEX, model_folder
from ...rt.errors import InputError
from ..trials import Trial
from .plan import Plan

log = logging.getLogger(__name__)

_UNUSED_FOR_S = 30 * 86400


def kept_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fogwatch", "results")


@cache
def program_digest() -> str:
    """Of the code and the shipped models that make a result."""
    folders = (Path(package.__path__[0]) for package in (lab, models, replay, rt))
    return _digest(path for folder in folders for path in _files_in(folder))


class Shelf:
    """Values on disk, each under the facts that made it. A key of None keeps nothing."""

    def __init__(self, *, enabled: bool) -> None:
        self._folder = kept_folder() if enabled else None
        with suppress(OSError):
            for path in self._folder.iterdir() if self._folder else ():
                if path.stat().st_mtime < time.time() - _UNUSED_FOR_S:
                    path.unlink()

    def has(self, key: object) -> bool:
        return os.path.exists(self._path(key) or "")  # noqa: PTH110  # which never raises

    def get(self, key: object) -> Any:
        """Return None if nothing was kept, or if its file is damaged."""
        with suppress(OSError):
            if path := self._path(key):
                digest, _, data = path.read_bytes().partition(b"\n")
                if digest == hashlib.sha256(data).hexdigest().encode():
                    path.touch()
                    return pickle.loads(data)
        return None

    def put(self, key: object, value: object) -> None:
        """Store it whole or not at all. A disk that refuses costs a warning, and never the run."""
        if path := self._path(key):
            data = pickle.dumps(value)
            try:
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                with NamedTemporaryFile(dir=path.parent, delete=False) as file:
                    file.write(hashlib.sha256(data).hexdigest().encode() + b"\n" + data)
                Path(file.name).replace(path)
            except OSError as error:
                log.warning("Finished trials cannot be kept in %s (%s).", path.parent, error.strerror)
                self._folder = None

    def _path(self, key: object) -> Path | None:
        if self._folder is None or key is None:
            return None
        facts = repr((program_digest(), key)).encode(errors="replace")
        return self._folder / hashlib.sha256(facts).hexdigest()


def result_keys(trials: Iterable[Trial], plan: Plan) -> Iterator[object]:
    """Yield all that makes each trial's result, or None if that cannot be known, as for a user's own code."""
    digest_of, detector = cache(_settings_digest), plan.detection.detector
    known_code = model_folder(detector) or str(detector).lower() == FREEZE_INDEX
    for trial in trials:
        if known_code and trial.has_samples and trial.sources[0].path:
            own = trial.described().settings if plan.as_recorded else {}
            model = digest_of(own.get("detector", detector), plan.detection.calibration)
            yield model, plan, trial, trial.info
        else:
            yield None


def _settings_digest(detector: object, calibration: Path | None) -> str:
    files = [calibration] if calibration and calibration.is_file() else []
    with suppress(InputError):  # a session's model may be gone
        files += _files_in(folder) if (folder := model_folder(detector)) else []
    return " ".join([_digest(files), *map(version, ["numpy", "onnxruntime"])])


def _files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.suffix in (".py", ".json", ".onnx"))


def _digest(files: Iterable[Path]) -> str:
    whole = hashlib.sha256()
    for path in files:
        whole.update(path.read_bytes())
    return whole.hexdigest()
