"""The evaluation as one self-contained page."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ....lab.analysis import Result
from ....lab.evaluation import EvaluationResult
from ....lab.evaluation.results import by_group, title
from ....lab.summary.plots import DETECTED, LABELLED, bland_altman
from ....replay.scoring.figures import figures, pooled
from ....rt.samples import Floats
from ..pages import page, svg
from . import tables

_WIDTH, _HEIGHT = 600, 36
_TOP_G, _TOP_DPS = 3.0, 400.0


def report(evaluation: EvaluationResult) -> str:
    result = evaluation.figures
    sections = [
        {
            "title": title(group),
            "group": group,
            "plots": list(map(svg, _plots(group, own))),
            "timelines": list(map(_timeline, own)),
        }
        for group, own in zip(result["groups"], by_group(evaluation.scored), strict=True)
    ]
    template = Path(__file__).with_name("evaluation.html")
    return page(
        template, result=result, sections=sections, tables=tables, width=_WIDTH, methods=evaluation.methods()
    )


def _plots(group: Mapping[str, Any], runs: Sequence[Result]) -> Iterator[Figure]:
    def panel() -> tuple[Figure, Axes]:
        figure = Figure(figsize=(4.2, 3.2), layout="constrained")
        return figure, figure.subplots()

    figure, axes = panel()
    bland_altman(axes, group)
    yield figure
    if (
        runs[0].plan.with_curve and group["pooled"]["episodes"]
    ):  # offline episodes do not follow from a threshold alone
        for draw in (_over_thresholds, _delays):
            figure, axes = panel()
            draw(axes, runs)
            yield figure


def _over_thresholds(axes: Axes, runs: Sequence[Result]) -> None:
    curve = [figures(pooled(counts)) for counts in zip(*(run.curve for run in runs), strict=True)]
    here = figures(pooled(run.tally() for run in runs))
    for key, style, colour, label in (
        ("sensitivity", "-", LABELLED, "sensitivity"),
        ("caught", "-", DETECTED, "caught"),
        ("caught_by_chance", ":", DETECTED, "by chance"),
    ):
        x, y = (
            100 * np.array([point[name] for point in (here, *curve)], float) for name in ("specificity", key)
        )
        axes.plot(x[1:], y[1:], style, color=colour, label=label)
        axes.plot(x[0], y[0], "o", color=colour)
    axes.set(xlabel="Specificity, %", ylabel="%", ylim=(0, 102))
    axes.set_title(
        "Dots: as measured. Lines: other thresholds,\nestimated from the scores alone", fontsize="medium"
    )
    axes.invert_xaxis()
    axes.legend(frameon=False, loc="lower right")


def _delays(axes: Axes, runs: Sequence[Result]) -> None:
    delays_s = pooled(run.tally(chance=False) for run in runs).delays_s
    late_s = [min(delay_s, 6.0) for delay_s in delays_s if delay_s > 0]
    axes.hist(late_s, np.arange(0, 6.5, 0.25).tolist(), color=DETECTED)
    axes.set(xlabel="Delay, s (6 or more in the last bar)", ylabel="Episodes")
    axes.set_title(f"An alert was already on for {len(delays_s) - len(late_s)} more", fontsize="medium")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def _timeline(run: Result) -> dict[str, Any]:
    """Plain SVG paths: a figure for each of a thousand recordings would take minutes."""
    t, low, high = run.outline[~np.isnan(run.outline).any(axis=1)].T
    low[:-1], high[:-1] = np.minimum(low[:-1], high[1:]), np.maximum(high[:-1], low[1:])  # one unbroken line
    length_s = max(run.duration_s, 1.0)
    limit, signal = (
        (_TOP_G, "acceleration, 0 to {:g} g") if run.info.acc else (_TOP_DPS, "rotation, 0 to {:g} deg/s")
    )

    def bars(spans: Floats) -> str:
        return "".join(f"M{a:.1f} 0h{max(b - a, 0.6):.1f}" for a, b in spans * _WIDTH / length_s)

    top, bottom = (np.rint(_HEIGHT * (1 - np.clip(each / limit, 0, 1))).astype(int) for each in (high, low))
    columns = zip(np.rint(t * _WIDTH / length_s).astype(int), top, np.maximum(bottom - top, 1), strict=True)
    unit, unit_s = ("s", 1) if length_s < 300 else ("min", 60)
    ticks = np.array(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, length_s / unit_s))
    return {
        "caption": f"{run.trial.person}: {run.file_name}; {signal.format(limit)}",
        "ticks": [
            (100 * x * unit_s / length_s, f"{x:g} {unit}") for x in ticks if x * unit_s < 0.92 * length_s
        ],
        "signal": "".join(f"M{x} {y}v{height}" for x, y, height in columns),
        "calm": bars(run.labels.calm),
        "episodes": bars(run.labels.episodes),
        "monitored": bars(run.found.monitored),
        "alerts": bars(run.alerts),
    }
