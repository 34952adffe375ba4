"""Plots of results, drawn on axes that the caller makes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...rt.samples import Floats
from ..analysis import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DETECTED, LABELLED, GREY = "#1f5fa8", "#b3261e", "#7b8694"
_NAME_SIZE = np.array([0.16, 0.06])  # as shares of a plot. A name that would hide another is left out


def bland_altman(axes: Axes, group: Mapping[str, Any]) -> None:
    """Time frozen of one group of an evaluation: a point for each person, the bias, and its limits."""
    labelled, detected = (
        100 * np.array([row[f"time_frozen_{kind}"] for row in group["people"]])
        for kind in ("labelled", "detected")
    )
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.plot((labelled + detected) / 2, detected - labelled, "o", color=DETECTED, alpha=0.8)
    points, named = np.column_stack([(labelled + detected) / 2, detected - labelled]), list[Floats]()
    room = _NAME_SIZE * np.maximum(np.ptp(points, axis=0), 1e-9)
    for index in np.argsort(-abs(points[:, 1] - points[:, 1].mean())):  # the furthest from the bias first
        if not any((abs(points[index] - other) < room).all() for other in named):
            named.append(points[index])
            name, at = group["people"][index]["person"][:16], tuple(points[index])
            axes.annotate(name, at, (4, 3), textcoords="offset points", fontsize="x-small", parse_math=False)
    lines = {"upper_limit": "+1.96 SD", "bias": "bias", "lower_limit": "−1.96 SD"}
    for key, name in lines.items():
        if (share := group["pooled"][f"time_frozen_{key}"]) is not None:
            style = {"bias": "-"}.get(key, "--")
            axes.axhline(
                100 * share, color="k", linewidth=1, linestyle=style, label=f"{name}: {100 * share:+.1f}"
            )
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="x-small")
    axes.set(xlabel="Time frozen: mean of labelled and detected, %", ylabel="Detected less labelled, points")
    axes.margins(0.1)


def timeline(signal: Axes, score: Axes, result: Result) -> None:
    """The signal above and the score below, with episodes, labels and unmonitored time marked."""
    t, low, high = result.outline.T
    signal.fill_between(t, low, high, color=GREY, linewidth=0.6, step="post")
    signal.set(
        ylabel="Acceleration, g" if result.info.acc else "Rotation, deg/s", xlim=(0, result.duration_s)
    )
    score.plot(result.score_t, result.scores, color="k", linewidth=0.8)
    score.set(xlabel="Time from the first sample, s", ylabel="Score")

    def shade(axes: Axes, spans: Floats, label: str, height: float = 1.0, **style: Any) -> None:
        if len(spans):
            bars = [(start_s, end_s - start_s) for start_s, end_s in spans.tolist()]
            where = axes.get_xaxis_transform()
            axes.broken_barh(bars, (1 - height, height), transform=where, label=label, linewidth=0, **style)

    for axes in (signal, score):
        shade(axes, result.alerts, "detected", color=DETECTED, alpha=0.3)
        shade(axes, result.found.unmonitored, "not monitored", facecolor="none", edgecolor=GREY, hatch="////")
    shade(signal, result.labels.episodes, "labelled", 0.06, color=LABELLED)
    signal.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, fontsize="small")
