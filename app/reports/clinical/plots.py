"""The report's plots. Hatching always means that nothing is known, so they survive a grey printer."""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator, PercentFormatter

from ....lab.analysis import Result
from ....lab.analysis.periods import Kind, Periods
from ....lab.totals import PatientTotals, between
from ....lab.totals.patient import Track
from ....rt.samples import Floats
from . import wording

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
_BANDS: dict[str, dict[str, Any]] = {
    "Frozen": {"facecolor": _FROZEN},
    "Moving": {"facecolor": _MOVING},
    "Still": {"facecolor": _STILL},
    "Not worn": {"facecolor": "white", "edgecolor": "#6b7480", "hatch": "xxxx", "linewidth": 0},
    "Not monitored": _UNKNOWN,
}
_DOSE: dict[str, Any] = {"color": "#00694f", "marker": "v", "markersize": 6, "linestyle": ""}
_FALL: dict[str, Any] = {"color": "black", "marker": "X", "markersize": 8, "linestyle": ""}
_WIDTH_IN = 9.5
_NARROW_IN = 4.2
_BINS = 360
_ROWS = 16
_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_DURATIONS_S = {"<2": 0, "2–5": 2, "5–10": 5, "10–30": 10, "30–60": 30, "≥60": 60}

Row = tuple[str, Track, Floats]
"""A name, and a track with the times in it of each edge of the plot's bins."""


def timelines(patient: PatientTotals, *, narrow: bool = False) -> list[Figure]:
    """A row for each day, or for each file without a date. `narrow` is for a phone."""
    figures = []
    if patient.calendar and patient.days:
        edges = np.linspace(*_hours_in_use(patient, patient.calendar.periods), _BINS + 1)
        days = [(wording.day(day), patient.calendar, patient.on(day, edges)) for day in patient.days]
        figures += [
            _timeline(days[i : i + _ROWS], edges, "Time of day", narrow) for i in range(0, len(days), _ROWS)
        ]
    if undated := [(track, track.undated) for track in patient.tracks if track.undated]:
        edges = np.linspace(0, max(1.0, *(result.span[1] for _, result in undated)), _BINS + 1)
        files = [(f"Recording {patient.streams.index(one) + 1}", track, edges) for track, one in undated]
        figures += [_timeline(files[i : i + _ROWS], edges, None, narrow) for i in range(0, len(files), _ROWS)]
    return figures


def _hours_in_use(patient: PatientTotals, calendar: Periods) -> tuple[float, float]:
    clocks_s = []
    for start_s, end_s in calendar[Kind.WATCHED].tolist():
        start, end = patient.local(start_s), patient.local(end_s)
        if start.date() != end.date() or start.utcoffset() != end.utcoffset():
            return 0, 86400
        clocks_s += [3600 * at.hour + 60 * at.minute + at.second for at in (start, end)]
    return min(clocks_s), max(clocks_s) + 1


def _timeline(rows: Sequence[Row], edges: Floats, clock: str | None, narrow: bool) -> Figure:
    dosed = any(track.doses_t for _, track, _ in rows)
    row_in = 0.55 if len(rows) < 4 or dosed else 0.4
    figure = Figure(
        (_NARROW_IN if narrow else _WIDTH_IN, 0.85 + 0.35 * narrow + row_in * len(rows)), layout="constrained"
    )
    axes, fell = figure.subplots(), False
    for index, (_, track, times) in enumerate(rows):
        bins, base = between(track.periods, times), -float(index)
        width_s = np.maximum(np.diff(times), 1e-9)
        stack = [
            [one.frozen_s, one.moving_s, one.still_s, one.not_worn_s, one.not_monitored_s - one.not_worn_s]
            for one in bins
        ]
        tops = base + 0.55 * (np.cumsum(stack, axis=1) / width_s[:, None]).round(2).T
        for low, high, style in zip([np.full(_BINS, base), *tops], tops, _BANDS.values(), strict=False):
            _band(axes, edges, low, high, style)
        ticks = np.array([base + 0.57 + 0.13 * bool(one.episodes) for one in bins])
        _band(axes, edges, np.full(_BINS, base + 0.57), ticks, {"facecolor": "black"})
        axes.axhline(base, color="#8892a0", linewidth=0.5)
        _doses(axes, np.array(track.doses_t), times, edges, base + 0.82)
        falls = [(edges[i] + edges[i + 1]) / 2 for i, one in enumerate(bins) if one.sums.get("falls")]
        axes.plot(falls, np.full(len(falls), base + 0.82), clip_on=False, **_FALL)
        fell = fell or bool(falls)
    axes.set_yticks(0.3 - np.arange(len(rows)), [name for name, _, _ in rows])
    axes.set_ylim(0.95 - len(rows), 0.95)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    _time_axis(axes, edges[0], edges[-1], clock)
    handles: list[Artist] = [Line2D([], [], label="Dose", **_DOSE)] * dosed
    handles += [Line2D([], [], label="Fall", **_FALL)] * fell
    handles.append(Patch(facecolor="black", label="Episode begins"))
    handles += [Patch(label=label, **style) for label, style in _BANDS.items()]
    handles.append(Patch(facecolor="white", edgecolor="#8892a0", linewidth=0.5, label="No recording"))
    spacing = {"borderpad": 0, "columnspacing": 1.2, "handlelength": 1.4}
    figure.legend(
        handles=handles, loc="outside upper right", ncols=3 if narrow else 9, frameon=False, **spacing
    )
    return figure


def _doses(axes: Axes, doses_t: Floats, times: Floats, edges: Floats, height: float) -> None:
    """A dose shortly before the plot begins is named at its edge, if there is room."""
    shown = np.interp(doses_t[(doses_t >= times[0]) & (doses_t <= times[-1])], times, edges)
    axes.plot(shown, np.full(len(shown), height), clip_on=False, **_DOSE)
    before_s = times[0] - doses_t[doses_t < times[0]]
    room = not (shown < edges[_BINS // 4]).any() and edges[-1] - edges[0] < 86400
    if room and len(before_s) and before_s[-1] < 12 * 3600:
        text = f"◀ dose {wording.length(before_s[-1])} earlier"
        axes.text(edges[0], height, text, color=_DOSE["color"], fontsize=8, va="center")


def _band(axes: Axes, edges: Floats, low: Floats, high: Floats, style: dict[str, Any]) -> None:
    """Level stretches become one step, which keeps the page small."""
    steps = np.flatnonzero(np.r_[True, (np.diff(low) != 0) | (np.diff(high) != 0)])
    axes.stairs(high[steps], edges[np.r_[steps, -1]], baseline=low[steps], fill=True, **style)


def _time_axis(
    axes: Axes, start_s: float, end_s: float, clock: str | None, read: Callable[[float], float] = float
) -> None:
    """`clock` names an axis of the time of day; without it, time counts from the start."""
    most = 3 if axes.figure.bbox.width < _WIDTH_IN * axes.figure.dpi / 2 else 12
    whole_days_s = 86400 * math.ceil((end_s - start_s) / most / 86400)
    step_s = next((step for step in _STEPS_S if end_s - start_s <= most * step), whole_days_s)
    to_the_second = step_s < (60 if clock else 600)

    def label(at_s: float, _position: int) -> str:
        minutes, seconds = divmod(round(read(at_s)), 60)
        return f"{minutes // 60:0{2 if clock else 1}d}:{minutes % 60:02d}" + f":{seconds:02d}" * to_the_second

    axes.xaxis.set_major_locator(MultipleLocator(step_s, (start_s - read(start_s)) % step_s))
    axes.xaxis.set_major_formatter(FuncFormatter(label))
    axes.set_xlim(start_s, end_s)
    axes.set_xlabel(clock or f"Time since the start (h:min{':s' * to_the_second})")


def by_length(durations_s: Sequence[float], title: str, height_in: float, colour: str = _FROZEN) -> Figure:
    """A bar for the number of episodes in each range of lengths."""
    figure = Figure((_WIDTH_IN / 3, height_in), layout="constrained")
    axes = figure.subplots()
    counts, _ = np.histogram(durations_s, [*_DURATIONS_S.values(), np.inf])
    axes.bar_label(axes.bar(list(_DURATIONS_S), counts, color=colour), fmt="{:.0f}")
    axes.set(title=title, xlabel="Seconds", yticks=[], ylim=(0, 1.2 * max(1, *counts)))
    axes.spines["left"].set_visible(False)
    return figure


def durations(patient: PatientTotals) -> Figure:
    durations_s = [round(episode.duration_s, 3) for episode in patient.totals.episodes]
    return by_length(durations_s, "Episodes by duration", 2.2 if patient.days else 1.7)


def by_hour(patient: PatientTotals) -> Figure:
    figure = Figure((2 * _WIDTH_IN / 3, 2.2), layout="constrained")
    axes = figure.subplots()
    # A few seconds of activity give a share that means nothing: it is drawn pale, and sets no scale.
    shares = np.array([hour.of_active or 0.0 for hour in patient.hours])
    solid = np.array([hour.active_s >= 60 for hour in patient.hours])
    top = 1.2 * max(0.01, (shares[solid] if shares[solid].any() else shares).max())
    colours = [_FROZEN if enough else "#e2b4bb" for enough in solid]
    bars = axes.bar(np.arange(24) + 0.5, np.minimum(shares, top / 1.15), 0.85, color=colours)
    counts = [str(len(hour.episodes)) if hour.monitored_s else "" for hour in patient.hours]
    axes.bar_label(bars, counts, fontsize=8)
    unknown = [i + 0.5 for i, hour in enumerate(patient.hours) if not hour.monitored_s]
    axes.bar(unknown, top, 1, alpha=0.45, **_UNKNOWN)
    axes.set(title="Share of active time frozen, by time of day", xlim=(0, 24), ylim=(0, top))
    axes.set_xticks(range(0, 25, 3), [f"{hour:02d}:00" for hour in range(0, 25, 3)])
    axes.set_xlabel("Numbers: episodes. Pale: under a minute active. Hatched: never monitored.")
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def trends(patient: PatientTotals) -> Iterator[Figure]:
    days = np.array([day.toordinal() for day in patient.days])
    panels = {
        "Share of active time frozen": [day.of_active for day in patient.days.values()],
        "Episodes": [len(day.episodes) if day.monitored_s else None for day in patient.days.values()],
        "Hours monitored": [day.monitored_s / 3600 for day in patient.days.values()],
    }
    ticks = range(days.min(), days.max() + 1, np.ptp(days) // 4 + 1)
    for (title, values), colour in zip(panels.items(), (_FROZEN, _FROZEN, _MOVING), strict=True):
        figure = Figure((_WIDTH_IN / 3, 2.0), layout="constrained")
        axes, heights = figure.subplots(), np.array(values, float)
        axes.vlines(days, 0, heights, color=colour)
        # A zero shows as a dot, and an unknown as nothing.
        axes.plot(days, heights, "o", color=colour, markersize=4, clip_on=False)
        axes.set(title=title, xlim=(days.min() - 0.6, days.max() + 0.6))
        axes.set_ylim(0, 1.1 * (np.nan_to_num(heights).max() or 1))
        axes.set_xticks(ticks, [f"{t.day} {t:%b}\n{t.year}" for t in map(date.fromordinal, ticks)])
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=title == "Episodes"))
        if title.startswith("Share"):
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        yield figure


def tremor(patient: PatientTotals, result: Result) -> Figure:
    readings, (start_s, end_s) = patient.tremors[result], result.span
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
    upper.set(
        title=f"Recording {patient.streams.index(result) + 1}", ylabel="Present", ylim=(0, 1), yticks=[0, 1]
    )
    upper.yaxis.set_major_formatter(PercentFormatter(1))
    lower.set(ylabel="RMS (g)", ylim=(0, 1.2 * (mean_g.max() or 0.01)))

    def clock_s(posix_s: float) -> float:
        return (posix_s + (patient.local(posix_s).utcoffset() or timedelta()).total_seconds()) % 86400

    _time_axis(lower, edges[0], edges[-1], *(("Time of day", clock_s) if result.dated else (None, float)))
    return figure
