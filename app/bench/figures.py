"""What was measured, as a Markdown table and as JSON."""

import math
import sys
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

FOGWATCH = [sys.executable, "-c", "from fogwatch.app.cli import main; main()"]


class Figure(NamedTuple):
    key: str
    """Its name in the JSON, with its unit."""
    text: str
    value: float | None
    """None if it could not be measured; `unit` then says why."""
    unit: str


def cpu_s(work: Callable[[], object], at_least_s: float) -> float:
    """The least CPU time of one call, after one to warm up. Other processes only ever add to it."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < at_least_s:
        before_s = time.process_time()
        work()
        times.append(time.process_time() - before_s)
    return max(min(times), 1e-6)


def markdown(figures: Iterable[Figure]) -> str:
    rows = (f"| {figure.text} | {_shown(figure)} |" for figure in figures)
    return "\n".join(["| Figure | Measured |", "|---|---|", *rows])


def _shown(figure: Figure) -> str:
    if figure.value is None:
        return f"not measured: {figure.unit}"
    if isinstance(figure.value, int):
        return f"{figure.value:,} {figure.unit}".strip()
    decimals = 2 - math.floor(math.log10(abs(figure.value) or 1))  # three significant digits
    return f"{round(figure.value, decimals):,.{max(decimals, 0)}f} {figure.unit}".strip()
