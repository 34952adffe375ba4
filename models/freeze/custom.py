"""Runs a detector of the user's own: windows of one sensor in, scores out. See docs/python-api.md."""

import importlib
import math
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ...rt.decide.episodes import EpisodeRule
from ...rt.errors import InputError
from ...rt.samples import Floats, Placement, StreamInfo
from .features import Signal
from .inference import mean_of_known

_REMEDY = "Give a function score(acc_g, gyro_dps), or a class or object with such a method."


def names_code(name: object) -> bool:
    """Whether it is `module:name`. Never pass such a name on from a stored file: loading it runs code."""
    return isinstance(name, str) and bool(re.fullmatch(r"[\w.]+:\w+", name)) and not Path(name).exists()


class CustomDetector:
    """Shows the user's code only whole windows, and averages the scores of several sensors."""

    may_hang = True

    def __init__(self, given: object, info: StreamInfo, threshold: float | None) -> None:
        found = _imported(given) if isinstance(given, str) else given
        sensors = [i for i, placement in enumerate(info.placements) if placement is not Placement.WRIST]
        self.name = given if isinstance(given, str) else getattr(found, "__name__", type(found).__name__)
        self._scorers = {sensor: self._made(found) for sensor in sensors}
        first = self._scorers[sensors[0]]
        self.name = str(getattr(first, "name", self.name))
        inputs = getattr(first, "inputs", Signal.ACCELERATION)
        try:
            self.inputs = [Signal(each) for each in ([inputs] if isinstance(inputs, str) else inputs)]
            level = float(threshold or getattr(first, "threshold", 0.5))
        except (TypeError, ValueError):
            self.inputs, level = [], math.nan
        if not (self.inputs and 0 < level < math.inf):
            remedy = "`inputs` lists 'acceleration', 'rotation' or both; `threshold` is a number above 0."
            raise InputError(f"the detector {self.name} has a wrong `inputs` or `threshold`", remedy)
        self.rule = EpisodeRule(threshold=level, release_share=0.8, start_windows=2, end_windows=3)
        self.error: BaseException | None = None
        """The first that the user's code raised."""

    def score(self, acc_g: Floats, gyro_dps: Floats) -> Floats:
        scores = np.full(acc_g.shape[:2], np.nan)
        whole = ~np.isnan(sum(signal.pick(acc_g, gyro_dps)[:, :, 0, 0] for signal in self.inputs))
        for sensor, scorer in self._scorers.items():
            if (rows := whole[:, sensor]).any():
                try:
                    given = getattr(scorer, "score", scorer)(acc_g[rows, sensor], gyro_dps[rows, sensor])
                    scores[rows, sensor] = np.reshape(given, rows.sum())
                except (Exception, SystemExit) as error:
                    self.error = self.error or error
                    raise
        return mean_of_known(scores)

    def reset(self) -> None:
        for scorer in self._scorers.values():
            if hasattr(scorer, "reset"):
                scorer.reset()

    def _made(self, found: Any) -> Any:
        try:
            scorer = found() if isinstance(found, type) else found
        except (Exception, SystemExit) as error:
            cause = f"the detector {self.name} cannot be made ({type(error).__name__}: {error})"
            raise InputError(cause, "A class must work without arguments.") from None
        if not callable(getattr(scorer, "score", scorer)):
            raise InputError(f"{self.name} is no detector", _REMEDY)
        return scorer


def _imported(name: str) -> Any:
    module, _, attribute = name.partition(":")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)  # last, so that a stray file cannot stand in for a library
    try:
        return getattr(importlib.import_module(module), attribute)
    except (Exception, SystemExit) as error:
        remedy = "Run fogwatch in the module's folder, or install it, and check the name."
        cause = f"the detector {name} cannot be loaded ({type(error).__name__}: {error})"
        raise InputError(cause, remedy) from None
