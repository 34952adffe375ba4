"""Lessons as a person with a button would label them."""

from dataclasses import replace

import numpy as np

from fogwatch.replay.scoring.timeline import LabelLog, inside, union
from fogwatch.rt.recording import UNLABELLED, Block, Recording


def by_button(recording, rng):
    """Each press begins and ends 0.3 to 1.2 s late, and one freeze in seven is missed."""
    block, log = recording.load(), LabelLog(recording.info.rate_hz)
    log.add(block)
    freezes = log.timeline().episodes
    presses = (freezes + rng.uniform(0.3, 1.2, freezes.shape))[rng.random(len(freezes)) > 1 / 7]
    held = inside(union(presses[presses[:, 0] < presses[:, 1]]), block.chunk.t_s - block.chunk.t_s[0])
    return relabelled(recording, np.where(block.freeze == UNLABELLED, UNLABELLED, held))


def relabelled(recording, labels):
    return Recording.of(recording.info, replace(recording.load(), freeze=labels.astype(np.int8)))


def part(recording, start, stop):
    """The samples from `start` to `stop`."""
    block = recording.load()
    return Recording.of(recording.info, Block(block.chunk.slice(start, stop), block.freeze[start:stop]))
