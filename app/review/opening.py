"""Opens a recording for review: its result, and a way to any span of its samples."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from tempfile import TemporaryFile
from typing import NamedTuple

from ...lab.analysis import Plan, Result, analyse, as_stored
from ...lab.settings import Detection
from ...lab.trials import Trial
from ...replay.store import Stream, read_samples
from ...rt.recording import Block, Recording
from ...rt.samples import Chunk


class Opened(NamedTuple):
    result: Result
    samples: Callable[[float, float], list[Chunk]]
    """Gives at least the samples between two times, which count from the first sample."""
    late_damage: Sequence[str] = ()
    """Filled by a check of the file that is still going on."""


def open_session(trial: Trial, stream: Stream, late_damage: Sequence[str]) -> Opened:
    """As it was recorded. Samples stay in the file until they are asked for."""
    assert stream.recording is not None
    path, part, first_t = stream.path, stream.recording.part, stream.first_t

    def samples(from_s: float, to_s: float) -> list[Chunk]:
        chunks = read_samples(path, part, from_s + first_t, to_s + first_t)
        return [replace(chunk, t_s=chunk.t_s - first_t) for chunk in chunks]

    return Opened(as_stored(trial, stream), samples, late_damage)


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
        origin_s = None
        for block in filter(lambda block: len(block.chunk), self._recording.blocks()):
            origin_s = block.chunk.t_s[0] if origin_s is None else origin_s
            chunk = replace(block.chunk, t_s=block.chunk.t_s - origin_s)
            self._index.append((chunk.t_s[0], chunk.t_s[-1], self._file.tell()))
            pickle.dump(chunk, self._file)
            yield block

    def between(self, from_s: float, to_s: float) -> list[Chunk]:
        places = [place for first_s, last_s, place in self._index if first_s <= to_s and last_s >= from_s]
        self._file.seek(places[0] if places else 0)
        return [pickle.load(self._file) for _ in places]

    def __del__(self) -> None:
        self._file.close()
