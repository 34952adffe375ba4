"""The report's plots. Hatching always means that nothing is known, so they survive a grey printer."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any

import matplotlib.dates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator, PercentFormatter

from ....replay.store.history import History
from ....rt.samples import Floats
from .case import Case, Part
from .totals import between

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "hatch.linewidth": 0.6,
}
_FROZEN, _MOVING, _STILL, _TREMOR = "#a3122a", "#5b9bd0", "#e3e8ee", "#5e3c99"
_UNKNOWN: dict[str, Any] = {"facecolor": "#fff6e5", "edgecolor": "#b57a1e", "hatch": "////", "linewidth": 0}
_WIDTH_IN = 9.5
_BINS = 360
_ROWS = 16
_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_DURATIONS_S = {"<2": 0, "2–5": 2, "5–10": 5, "10–30": 10, "30–60": 30, "≥60": 60}

Row = tuple[str, History, Floats]
"""A name, and a history with the times in it of each edge of the plot's bins."""


def timelines(case: Case) -> list[Figure]:
    """A row for each day, or for each file without a date."""
    figures = []
    if case.calendar and case.days:
        edges = np.linspace(*_hours_in_use(case, case.calendar), _BINS + 1)
        days = [(f"{day:%a} {day.day} {day:%b}", case.calendar, case.on(day, edges)) for day in case.days]
        figures += [_timeline(days[i : i + _ROWS], edges, "Time of day") for i in range(0, len(days), _ROWS)]
    if case.undated:
        edges = np.linspace(0, max(1.0, *(part.span[1] for part in case.undated)), _BINS + 1)
        files = [(f"Recording {case.parts.index(part) + 1}", part.history, edges) for part in case.undated]
        figures += [_timeline(files[i : i + _ROWS], edges, None) for i in range(0, len(files), _ROWS)]
    return figures


def _hours_in_use(case: Case, calendar: History) -> tuple[float, float]:
    clocks_s = []
    for start_s, end_s in calendar.watched.tolist():
        start, end = case.local(start_s), case.local(end_s)
        if start.date() != end.date() or start.utcoffset() != end.utcoffset():
            return 0, 86400
        clocks_s += [3600 * at.hour + 60 * at.minute + at.second for at in (start, end)]
    return min(clocks_s), max(clocks_s) + 1


def _timeline(rows: Sequence[Row], edges: Floats, clock: str | None) -> Figure:
    figure = Figure((_WIDTH_IN, 0.85 + (0.55 if len(rows) < 4 else 0.4) * len(rows)), layout="constrained")
    axes = figure.subplots()
    for index, (_, history, times) in enumerate(rows):
        bins, base = between(history, times), -float(index)
        width_s = np.maximum(np.diff(times), 1e-9)
        stack = [[one.frozen_s, one.moving_s, one.still_s, one.not_monitored_s] for one in bins]
        tops = base + 0.62 * (np.cumsum(stack, axis=1) / width_s[:, None]).round(2).T
        styles = [*({"facecolor": colour} for colour in (_FROZEN, _MOVING, _STILL)), _UNKNOWN]
        for low, high, style in zip([np.full(_BINS, base), *tops], tops, styles, strict=False):
            _band(axes, edges, low, high, style)
        ticks = np.array([base + 0.64 + 0.15 * bool(one.episodes) for one in bins])
        _band(axes, edges, np.full(_BINS, base + 0.64), ticks, {"facecolor": "black"})
        axes.axhline(base, color="#8892a0", linewidth=0.5)
    axes.set_yticks(0.33 - np.arange(len(rows)), [name for name, _, _ in rows])
    axes.set_ylim(0.95 - len(rows), 0.9)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    _time_axis(axes, edges[0], edges[-1], clock)
    keys = {"Episode begins": "black", "Frozen": _FROZEN, "Moving": _MOVING, "Still": _STILL}
    handles = [Patch(facecolor=colour, label=label) for label, colour in keys.items()]
    handles.append(Patch(label="Not monitored", **_UNKNOWN))
    handles.append(Patch(facecolor="white", edgecolor="#8892a0", linewidth=0.5, label="No recording"))
    figure.legend(handles=handles, loc="outside upper right", ncols=6, frameon=False, borderpad=0)
    return figure


def _band(axes: Axes, edges: Floats, low: Floats, high: Floats, style: dict[str, Any]) -> None:
    """Level stretches become one step, which keeps the page small."""
    steps = np.flatnonzero(np.r_[True, (np.diff(low) != 0) | (np.diff(high) != 0)])
    axes.stairs(high[steps], edges[np.r_[steps, -1]], baseline=low[steps], fill=True, **style)


def _time_axis(
    axes: Axes, start_s: float, end_s: float, clock: str | None, read: Callable[[float], float] = float
) -> None:
    """`clock` names an axis of the time of day; without it, time counts from the start."""
    step_s = next((step for step in _STEPS_S if end_s - start_s <= 12 * step), (end_s - start_s) / 10)

    to_the_second = step_s < (60 if clock else 600)

    def label(at_s: float, _position: int) -> str:
        minutes, seconds = divmod(round(read(at_s)), 60)
        return f"{minutes // 60:0{2 if clock else 1}d}:{minutes % 60:02d}" + f":{seconds:02d}" * to_the_second

    axes.xaxis.set_major_locator(MultipleLocator(step_s, (start_s - read(start_s)) % step_s))
    axes.xaxis.set_major_formatter(FuncFormatter(label))
    axes.set_xlim(start_s, end_s)
    axes.set_xlabel(clock or f"Time since the start (h:min{':s' * to_the_second})")


def patterns(case: Case) -> Figure:
    """How long the episodes were, and beside it when they came, if that is known."""
    figure = Figure((_WIDTH_IN, 2.3 if case.days else 1.7), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=[1, 2.1])
    axes = figure.add_subplot(grid[0])
    durations_s = [round(episode.duration_s, 3) for episode in case.totals.episodes]
    counts, _ = np.histogram(durations_s, [*_DURATIONS_S.values(), np.inf])
    axes.bar_label(axes.bar(list(_DURATIONS_S), counts, color=_FROZEN))
    axes.set(title="Episodes by duration", xlabel="Seconds", yticks=[], ylim=(0, 1.2 * max(1, *counts)))
    axes.spines["left"].set_visible(False)
    if case.days:
        _by_hour(figure.add_subplot(grid[1]), case)
    return figure


def _by_hour(axes: Axes, case: Case) -> None:
    # A few seconds of activity give a share that means nothing: it is drawn pale, and sets no scale.
    shares = np.array([hour.of_active or 0.0 for hour in case.hours])
    solid = np.array([hour.active_s >= 60 for hour in case.hours])
    top = 1.2 * max(0.01, (shares[solid] if shares[solid].any() else shares).max())
    colours = [_FROZEN if enough else "#e2b4bb" for enough in solid]
    bars = axes.bar(np.arange(24) + 0.5, np.minimum(shares, top / 1.15), 0.85, color=colours)
    axes.bar_label(bars, [len(hour.episodes) if hour.monitored_s else "" for hour in case.hours], fontsize=8)
    axes.bar(
        [i + 0.5 for i, hour in enumerate(case.hours) if not hour.monitored_s], top, 1, alpha=0.45, **_UNKNOWN
    )
    axes.set(title="Share of active time frozen, by time of day", xlim=(0, 24), ylim=(0, top))
    axes.set_xticks(range(0, 25, 3), [f"{hour:02d}:00" for hour in range(0, 25, 3)])
    axes.set_xlabel("Numbers: episodes. Pale: under a minute active. Hatched: never monitored.")
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def trend(case: Case) -> Figure:
    figure = Figure((_WIDTH_IN, 1.9), layout="constrained")
    days = matplotlib.dates.date2num(list(case.days))  # type: ignore[no-untyped-call]
    panels = {
        "Share of active time frozen": [day.of_active for day in case.days.values()],
        "Episodes": [len(day.episodes) if day.monitored_s else None for day in case.days.values()],
        "Hours monitored": [day.monitored_s / 3600 for day in case.days.values()],
    }
    first, last = min(case.days), max(case.days)
    ticks = [first + timedelta(n) for n in range(0, (last - first).days + 1, (last - first).days // 4 + 1)]
    for axes, (title, values), colour in zip(
        figure.subplots(1, 3), panels.items(), (_FROZEN, _FROZEN, _MOVING), strict=True
    ):
        heights = np.array(values, float)
        axes.vlines(days, 0, heights, color=colour)
        axes.plot(
            days, heights, "o", color=colour, markersize=4, clip_on=False
        )  # a zero shows; unknown does not
        axes.set(title=title, xlim=(days.min() - 0.6, days.max() + 0.6))
        axes.set_ylim(0, 1.1 * (np.nan_to_num(heights).max() or 1))
        axes.set_xticks(
            [days.min() + (tick - first).days for tick in ticks], [f"{t.day} {t:%b}" for t in ticks]
        )
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=title == "Episodes"))
    figure.axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def tremor(case: Case, part: Part) -> Figure:
    assert part.tremor is not None
    readings, (start_s, end_s) = part.tremor, part.span
    edges = np.linspace(start_s, end_s + 1e-3, max(1, min(_BINS // 2, int((end_s - start_s) / 2))) + 1)
    known, present, total_g = (
        np.histogram(readings.t, edges, weights=weights)[0]
        for weights in (None, readings.present * 1.0, np.where(readings.present, readings.amplitude_g, 0))
    )
    figure = Figure((_WIDTH_IN, 2.1), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True)
    zeros, shares = np.zeros(len(known)), present / np.maximum(known, 1)
    measured = np.where(known, np.clip((known + 1) / np.diff(edges), 0, 1), 0)
    _band(upper, edges, zeros, shares * measured, {"facecolor": _TREMOR})
    _band(upper, edges, shares * measured, measured, {"facecolor": _STILL})
    _band(upper, edges, measured, zeros + 1, _UNKNOWN)
    mean_g = total_g / np.maximum(present, 1)
    _band(lower, edges, zeros, mean_g, {"facecolor": _TREMOR})
    upper.set(title=f"Recording {case.parts.index(part) + 1}", ylabel="Present", ylim=(0, 1), yticks=[0, 1])
    upper.yaxis.set_major_formatter(PercentFormatter(1))
    lower.set(ylabel="RMS (g)", ylim=(0, 1.2 * (mean_g.max() or 0.01)))

    def clock_s(posix_s: float) -> float:
        return (posix_s + (case.local(posix_s).utcoffset() or timedelta()).total_seconds()) % 86400

    _time_axis(lower, edges[0], edges[-1], *(("Time of day", clock_s) if part.dated else (None, float)))
    return figure
