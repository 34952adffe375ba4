"""Finds the middle of each long rest, such as a night, where the networks would only repeat themselves."""

from collections import deque
from collections.abc import Iterable, Iterator

from ...rt.signal.stream import Gap, Stretch
from ...rt.signal.windows import Windows

NOISE_G = 0.013
"""A sensor that moves less is motionless."""
SETTLE_S = 100.0
"""Five times the networks' longest memory. So much of each end of a rest is scored like any other signal."""


def with_deep_rest(parts: Iterable[Stretch | Gap]) -> Iterator[tuple[Stretch | Gap, bool]]:
    """Yield each part in order, and whether nothing moves or fails in it, nor within `SETTLE_S` of it."""
    waiting, since_t = deque[Stretch](), 0.0
    for part in parts:
        if isinstance(part, Gap) or not _at_rest(part.windows, (waiting[-1] if waiting else part).windows):
            yield from ((each, False) for each in (*waiting, part))
            waiting.clear()
            continue
        since_t = since_t if waiting else part.windows.t[0]
        waiting.append(part)
        while waiting[0].windows.t[-1] + SETTLE_S <= part.windows.t[-1]:
            oldest = waiting.popleft()
            yield oldest, bool(oldest.windows.t[0] >= since_t + SETTLE_S)
    yield from ((each, False) for each in waiting)


def _at_rest(windows: Windows, before: Windows) -> bool:
    """Whether nothing moves in these windows, and each sensor is in the condition that it was in before."""
    return bool(windows.facts) and all(
        facts.movement_g < NOISE_G and facts.conditions == before.facts[-1].conditions
        for facts in windows.facts
    )
