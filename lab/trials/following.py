"""Files that follow on from each other, such as a logger's hourly files, as one recording."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path

from ...replay.datasets.sensors import notes_of
from ...replay.review import Review
from ...rt.recording import Block, Recording

SEAM_S = 1.0
"""A file follows on if it starts this close to the end of another. What is lost there is a gap."""


def end_to_end(parts: Sequence[Recording], starts_s: Sequence[float]) -> Recording:
    """Join recordings of the same sensors. `starts_s` is each one's first sample, from the first of all."""
    if len(parts) == 1:
        return parts[0]
    names = ", ".join(Path(part.info.name).name for part in parts[1:])
    notes = [f"These files follow on from it, and were read as one recording with it: {names}."]

    def blocks() -> Iterator[Block]:
        newest_s = -math.inf
        for part, start_s in zip(parts, starts_s, strict=True):
            for block in starting_at(start_s, part.blocks()):
                chunk = block.chunk
                # Some loggers repeat the last samples of the file before.
                first = int(chunk.t_s.searchsorted(newest_s + 0.25 / part.info.rate_hz))
                if first < len(chunk):
                    newest_s = float(chunk.t_s[-1])
                    labels = None if block.freeze is None else block.freeze[first:]
                    yield Block(chunk.slice(first, len(chunk)) if first else chunk, labels)
        notes[1:] = notes_of(parts)

    duration_s = starts_s[-1] + (parts[-1].duration_s or 0)
    return replace(parts[0], blocks=blocks, duration_s=duration_s, notes=notes)


def starting_at(start_s: float, blocks: Iterable[Block]) -> Iterator[Block]:
    """Yield the blocks from the first sample on, with all times moved so that it is at `start_s`."""
    shift_s = None
    for block in dropwhile(lambda block: not len(block.chunk), blocks):
        chunk = block.chunk
        shift_s = start_s - float(chunk.t_s[0]) if shift_s is None else shift_s
        go_s = tuple(t + shift_s for t in chunk.go_s)
        yield Block(replace(chunk, t_s=chunk.t_s + shift_s, go_s=go_s), block.freeze)


def joined_reviews(reviews: Sequence[Review | None], starts_s: Sequence[float]) -> Review | None:
    """Return the reviews of files that follow on as one, on the clock of the first."""
    if len(reviews) == 1 or not any(reviews):
        return reviews[0]
    spans = zip(reviews, starts_s, [*starts_s[1:], math.inf], strict=True)
    moved = [review.within(end_s - start_s, shift_s=start_s) for review, start_s, end_s in spans if review]
    return Review(
        length_s=moved[-1].length_s,
        episodes=tuple(episode for review in moved for episode in review.episodes),
        checked=tuple(span for review in moved for span in review.checked),
    )
