"""Opens a recording for review: its result, and a way to any span of its samples."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from threading import Thread
from typing import NamedTuple

from ...lab.analysis import Plan, Result, analyse, as_stored
from ...lab.settings import Detection
from ...lab.trials import Trial
from ...lab.trials.following import starting_at
from ...replay.store import read_samples, read_session
from ...rt.errors import InputError
from ...rt.recording import Block
from ...rt.samples import Chunk
from ..spool import Spool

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
    """Analyse the trial. Raises `InputError` if that fails.

    Its samples are copied to disk on the way, since few formats can be read from the middle.
    """
    recording, chunks, spans_s = trial.open(), Spool[Chunk](), list[tuple[float, float]]()

    def blocks() -> Iterator[Block]:
        for block in starting_at(0.0, recording.blocks()):
            if len(block.chunk):
                chunks.append(block.chunk)
                spans_s.append((block.chunk.t_s[0], block.chunk.t_s[-1]))
            yield block

    def samples(from_s: float, to_s: float) -> list[Chunk]:
        return [chunks[i] for i, span_s in enumerate(spans_s) if span_s[0] <= to_s and span_s[1] >= from_s]

    plan = Plan(detection=settings, offline=True, with_scores=True)
    result = analyse(Trial.in_memory(replace(recording, blocks=blocks)), plan)
    if error := result.error or (None if result.gait else result.failure):
        raise error
    return Opened(result, samples)
