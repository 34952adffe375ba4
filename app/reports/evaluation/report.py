"""The evaluation as one self-contained page."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ....models.freeze.inference import probability
from ....replay.scoring.figures import figures, pooled
from ....rt.samples import Floats
from ..pages import page, svg
from . import tables
from .results import by_group, scorable
from .runs import Run

_WIDTH = 600


def report(result: Mapping[str, Any], runs: Sequence[Run]) -> str:
    sections = [
        {"group": group, "plots": svg(_plots(own)), "timelines": [_timeline(run) for run in own]}
        for group, own in zip(result["groups"], by_group(scorable(runs)).values(), strict=True)
    ]
    template = Path(__file__).with_name("evaluation.html")
    return page(template, result=result, sections=sections, tables=tables, width=_WIDTH)


def _plots(runs: Sequence[Run]) -> Figure:
    traces = [run.trace for run in runs]
    counts = pooled(trace.tally() for trace in traces)
    scores = np.concatenate([trace.scores for trace in traces])
    unbounded = np.nanmax(scores) > 1  # the freeze index is a ratio
    thresholds = np.geomspace(0.3, 20, 20) if unbounded else probability(np.linspace(-3.5, 3.5, 20))
    curve = [
        figures(pooled(t.under(replace(t.rule, threshold=level)).tally() for t in traces))
        for level in thresholds.tolist()
    ]
    figure = Figure(figsize=(9, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    false = [point["false_alerts_per_hour"] or 0 for point in curve]
    if counts.episodes:
        here = figures(counts)
        for key, style, label in (("caught", "-", "caught"), ("caught_by_chance", ":", "by chance")):
            left.plot(
                false, [100 * (point[key] or 0) for point in curve], style, color="#1f5fa8", label=label
            )
        left.plot(here["false_alerts_per_hour"] or 0, 100 * (here["caught"] or 0), "ko", label="as set")
        left.set(
            xlabel="False alerts an hour", ylabel="Episodes, %", title="Over all thresholds", ylim=(0, 102)
        )
        left.legend(frameon=False, loc="lower right")
        late_s = [min(delay_s, 6.0) for delay_s in counts.delays_s if delay_s > 0]
        right.hist(late_s, np.arange(0, 6.5, 0.25).tolist(), color="#1f5fa8")
        right.set(xlabel="Delay, s (6 or more in the last bar)", ylabel="Episodes")
        right.set_title(f"Delays; an alert was already on for {len(counts.delays_s) - len(late_s)} more")
    else:
        left.plot(thresholds, false, color="#1f5fa8")
        left.set(xlabel="Threshold", ylabel="False alerts an hour", title="Nobody here freezes")
        right.set_axis_off()
    return figure


def _timeline(run: Run) -> dict[str, Any]:
    """Plain SVG paths: a figure for each of a thousand recordings would take minutes."""
    assert run.preview is not None
    t, low_g, high_g = np.nan_to_num(run.preview).T
    length_s = max(float(run.trace.score_t[-1]), 1.0)

    def bars(spans: Floats) -> str:
        return "".join(f"M{a:.1f} 0h{max(b - a, 0.6):.1f}" for a, b in spans * _WIDTH / length_s)

    top, bottom = (np.rint(36 - 12 * np.clip(each, 0, 3)).astype(int) for each in (high_g, low_g))
    columns = zip(np.rint(t * _WIDTH / length_s).astype(int), top, np.maximum(bottom - top, 1), strict=True)
    return {
        "name": Path(run.name).name,
        "person": run.person,
        "minutes": length_s / 60,
        "signal": "".join(f"M{x} {y}v{height}" for x, y, height in columns),
        "calm": bars(run.trace.labels.calm),
        "episodes": bars(run.trace.labels.episodes),
        "monitored": bars(run.trace.monitored),
        "alerts": bars(run.trace.alerts),
    }
