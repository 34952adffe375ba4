"""A review's corrections as labels on the samples."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...rt.recording import UNLABELLED, Block, Recording
from .corrections import Review
from .stored import read_review


def with_corrections(recording: Recording, review: Review | None = None) -> Recording:
    """The recording, labelled as `fogwatch review` corrected it, with a note that says so.

    By default, `review` is the one that is stored beside its file.
    Accepted episodes are 1 and other reviewed time is 0. Time that nobody reviewed keeps the recording's
    own labels if it has any, and is otherwise `UNLABELLED`. A recording in which no time was reviewed is
    returned itself. Raises `InputError` if the stored corrections are damaged.
    """
    review = review or read_review(recording)
    if review is None or not review.reviewed_s:
        return recording
    rest = "keeps the recording's own labels" if recording.labelled else "is unlabelled"
    notes = [*recording.notes, f"{review.summary(review.length_s)} The rest {rest}."]

    def blocks() -> Iterator[Block]:
        origin_s, length_s = None, 0.0
        for block in recording.blocks():
            t_s = block.chunk.t_s
            if len(t_s):
                origin_s = t_s[0] if origin_s is None else origin_s
                length_s = t_s[-1] - origin_s
            labels = review.labels(t_s - (origin_s or 0.0))
            if block.freeze is not None:
                labels = np.where(labels == UNLABELLED, block.freeze, labels)
            yield Block(block.chunk, labels)
        notes[:] = [
            *recording.notes,
            f"{review.summary(length_s)} The rest {rest}.",
            *review.doubts(length_s),
        ]

    return replace(recording, blocks=blocks, labelled=True, notes=notes)
