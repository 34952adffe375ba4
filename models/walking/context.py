"""What a person was doing when a freeze began."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from operator import itemgetter
from typing import Any

from ...rt.samples import Floats
from ..declaring import Tables

_WALKED_WITHIN_S = 3.0
_UNDER_WAY_S = 2.0  # a walk that is younger is still starting
_SAME_TROUBLE_S = 10.0  # with no walk between them, two freezes this close have one cause
_RESTED_WITHIN_S = 10.0  # enough to rise from a chair
_TURN_BEFORE_S, _TURN_AFTER_S = 1.5, 3.0  # a freeze at the start of a turn delays the turn itself


class Context(StrEnum):
    """The three kinds of freeze that clinicians tell apart."""

    STARTING = "starting"
    TURNING = "turning"
    WALKING = "walking"


def contexts(freezes_s: Iterable[Sequence[float]], tables: Tables, active_s: Floats) -> list[Context | None]:
    """Return the context of each freeze, or None where the sensors cannot tell.

    `freezes_s` are (start, end), in order. `tables` holds the `bouts` and `turns`, if they were measured.
    `active_s` is (n, 2): the spans in which the person was moving or frozen, in order and apart.
    Without turns, only a freeze soon after rest has a context: any other may have come in a turn.
    """
    found, last_end_s, turns = list[Context | None](), -math.inf, tables.get("turns")
    for start_s, end_s in freezes_s:
        span = active_s[:, 1].searchsorted(start_s)
        rested = span == len(active_s) or active_s[span, 0] > start_s - _RESTED_WITHIN_S
        context = None
        if _any_between(turns or [], start_s - _TURN_BEFORE_S, min(start_s + _TURN_AFTER_S, end_s + 1)):
            context = Context.TURNING
        elif _any_between(tables.get("bouts", []), start_s - _WALKED_WITHIN_S, start_s - _UNDER_WAY_S):
            context = None if turns is None else Context.WALKING
        elif start_s - last_end_s < _SAME_TROUBLE_S:
            context = None if turns is None else found[-1]
        elif "bouts" in tables and (rested or turns is not None):
            context = Context.STARTING
        found.append(context)
        last_end_s = end_s
    return found


def _any_between(rows: Sequence[Mapping[str, Any]], from_s: float, to_s: float) -> bool:
    first = bisect_left(rows, from_s, key=itemgetter("end_s"))
    return first < len(rows) and rows[first]["start_s"] <= to_s
