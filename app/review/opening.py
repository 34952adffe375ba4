"""Opens a recording for review: its result, and a way to any span of its samples."""

import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile
from threading import Thread
from typing import NamedTuple

from ...lab.analysis import Plan, Result, analyse, as_stored
from ...lab.settings import Detection
from ...lab.trials import Trial
from ...lab.trials.following import starting_at
from ...replay.store import read_samples, read_session
from ...rt.errors import InputError
from ...rt.recording import Block, Recording
from ...rt.samples import Chunk

_CHECKED_FIRST_BYTES = 10_000_000
_FIRST_VIEW_S = 2.0  # which the check would slow down


class Opened(NamedTuple):
    result: Result
    samples: Callable[[float, float], list[Chunk]]
    """Gives at least the samples between two times, which count from the first sample."""
    late_damage: Sequence[str] = ()
    """Filled by a check of the file that is still going on."""


def open_session(trial: Trial) -> Opened:
    """As it was recorded. Samples stay in the file until they are asked for."""
    path, number = trial.sources[0].path, trial.sources[0].index
    small = Path(path).stat().st_size <= _CHECKED_FIRST_BYTES
    stream = next(each for each in read_session(path, check=small) if each.number == number)

    def samples(from_s: float, to_s: float) -> list[Chunk]:
        chunks = read_samples(path, str(number), from_s + stream.first_t, to_s + stream.first_t)
        return [replace(chunk, t_s=chunk.t_s - stream.first_t) for chunk in chunks]

    return Opened(as_stored(trial, stream), samples, () if small else _late_damage(path))


@cache
def _late_damage(path: str) -> list[str]:
    """Checking a long session for damage takes longer than opening it, so that goes on behind the page."""
    found: list[str] = []

    def check() -> None:
        time.sleep(_FIRST_VIEW_S)
        try:
            found.extend(read_session(path, events=False)[0].losses)
        except InputError as error:
            found.append(str(error))

    Thread(target=check, daemon=True).start()
    return found


def open_file(trial: Trial, settings: Detection) -> Opened:
    """Analyses the trial, whose samples then wait on disk. Raises `InputError` if that fails."""
    recording = trial.open()
    samples = _SpooledSamples(recording)
    in_one_pass = Trial.in_memory(replace(recording, blocks=samples.blocks))
    result = analyse(in_one_pass, Plan(detection=settings, offline=True, with_scores=True))
    if error := result.error or (None if result.gait else result.failure):
        raise error
    return Opened(result, samples.between)


class _SpooledSamples:
    """Copies a recording to a temporary file as it is read: few formats can be read from the middle."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._file = recording, TemporaryFile()  # noqa: SIM115  # it lives as long as this
        self._index: list[tuple[float, float, int]] = []

    def blocks(self) -> Iterator[Block]:
        for block in starting_at(0.0, self._recording.blocks()):
            chunk = block.chunk
            self._index.append((chunk.t_s[0], chunk.t_s[-1], self._file.tell()))
            pickle.dump(chunk, self._file)
            yield block

    def between(self, from_s: float, to_s: float) -> list[Chunk]:
        places = [place for first_s, last_s, place in self._index if first_s <= to_s and last_s >= from_s]
        self._file.seek(places[0] if places else 0)
        return [pickle.load(self._file) for _ in places]

    def __del__(self) -> None:
        self._file.close()
