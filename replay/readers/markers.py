"""Which of an experiment's markers are go signals, and which are labels."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...rt.samples import Floats
from .hints import Hints
from .tables.layout import Layout

_ROUNDING_S = 0.0011
"""Onsets and durations are often rounded to milliseconds."""
_GO = r"(?<![a-z])(?<!no.)go(?![a-z])"


def is_own_event(text: str) -> bool:
    """fogwatch publishes its events as JSON markers, and many of them speak of a go signal."""
    return text.startswith('{"schema"')


def go_signals(marks: Iterable[tuple[float, str]], pattern: str | None) -> tuple[float, ...]:
    """Without a pattern: those with the word go, but not no-go."""
    wanted = re.compile(pattern or _GO, re.IGNORECASE)
    return tuple(
        t_s
        for t_s, text in marks
        if ('"phase": "go"' in text if is_own_event(text) and not pattern else wanted.search(text[:1000]))
    )


def with_events(found: Layout, times_s: Floats, kinds: list[str], hints: Hints) -> Layout:
    """`times_s` is each event's onset and duration.

    A `freeze` may be a detector's. It is a label only where `labelled` events say what was looked at.
    """
    spans_s = times_s.reshape(-1, 2).clip(-1e12, 1e12).cumsum(axis=1)

    def during(kind: str, t_s: Floats) -> NDArray[np.bool_]:
        own_s = spans_s[np.array([each == kind for each in kinds], bool) & ~np.isnan(spans_s[:, 1])]
        begun, ended = (edges_s.searchsorted(t_s, "right") for edges_s in np.sort(own_s.T - _ROUNDING_S))
        return np.asarray(begun > ended)

    def labels(t_s: Floats, _flags: Floats) -> Floats:
        return np.where(during("labelled", t_s), during("freeze", t_s), np.nan)

    go_s = go_signals(zip(spans_s[:, 0].tolist(), kinds, strict=True), hints.markers)
    return replace(found, go_s=go_s, labels=found.labels or (labels if "labelled" in kinds else None))
