"""The study page's plots. Each takes rows of a table."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ....lab.analysis import grouped
from ....lab.summary.comparison import Comparison
from ....lab.summary.plots import DETECTED, GREY, LABELLED
from ....lab.summary.tables import Row
from .wording import MEASURES

_WIDTH_IN = 9.5
_PEOPLE_A_PLOT = 40
_LONGEST_CALENDAR_DAYS = 42
_LEAST_HOUR_S = 600  # of a person's wear in one hour of the day. A share of less means little
_LENGTHS_S = {"<2": 0, "2–5": 2, "5–10": 5, "10–30": 10, "30–60": 30, "≥60": 60}
_INVALID = "#e0a030"


def wear(days: Iterable[Row]) -> list[Figure]:
    """A row for each person and a bar for each day. People who began weeks apart start side by side."""
    people: dict[str, dict[date, tuple[float, bool]]] = {}
    for (_, person), own in sorted(grouped(days, lambda row: (row["dataset"], row["person"])).items()):
        name = person[:24] + " " * sum(each.rstrip() == person[:24] for each in people)
        people[name] = {
            date.fromisoformat(day): (_wear_h(rows), any(row["valid"] for row in rows))
            for day, rows in grouped(own, lambda row: row["date"]).items()
        }
    dates = {day for own in people.values() for day in own}
    origin = min(dates) if dates and (max(dates) - min(dates)).days < _LONGEST_CALENDAR_DAYS else None
    length = max((max(own) - (origin or min(own))).days + 1 for own in people.values()) if people else 0
    names = list(people)
    return [
        _wear({name: people[name] for name in names[first : first + _PEOPLE_A_PLOT]}, origin, length)
        for first in range(0, len(names), _PEOPLE_A_PLOT)
    ]


def _wear_h(rows: Sequence[Row]) -> float:
    """Conditions divide a day, and sensors share it."""
    by_sensor = grouped(rows, lambda row: row["sensors"]).values()
    return float(max(sum(row["wear_h"] for row in own) for own in by_sensor))


def _wear(people: dict[str, dict[date, tuple[float, bool]]], origin: date | None, length: int) -> Figure:
    figure = Figure((_WIDTH_IN, 1.1 + 0.26 * len(people)), layout="constrained")
    axes = figure.subplots()
    for row, own in enumerate(people.values()):
        x = np.array([(day - (origin or min(own))).days for day in own])
        hours, valid = np.array(list(own.values())).T
        axes.broken_barh([(at - 0.45, 0.9) for at in x], (row - 0.35, 0.7), color="#e8ebf0")
        bars = list(zip(x - 0.45, 0.9 * np.minimum(hours / 24, 1), strict=True))
        axes.broken_barh(bars, (row - 0.35, 0.7), color=[DETECTED if each else _INVALID for each in valid])
    names = [name if origin else f"{name}, from {min(own).isoformat()}" for name, own in people.items()]
    axes.set_yticks(range(len(people)), names)
    ticks = range(0, length, length // 12 + 1)
    labels = [f"{(day := origin + timedelta(n)).day} {day:%b}" if origin else str(n + 1) for n in ticks]
    axes.set_xticks(ticks, labels)
    axes.set(xlim=(-0.5, max(length, 7) - 0.5), ylim=(len(people) - 0.5, -0.5))
    axes.set_xlabel(f"Date, from {origin.year}" if origin else "Day of each person's recording")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    kinds = {"Worn, valid day": DETECTED, "Worn too little": _INVALID, "Rest of the 24 hours": "#e8ebf0"}
    handles = [Patch(color=colour, label=label) for label, colour in kinds.items()]
    figure.legend(handles=handles, loc="outside upper right", ncols=3, frameon=False)
    return figure


def over_the_day(hours: Iterable[Row]) -> list[Figure]:
    """For each hour of the day, the median person and the middle half of people."""
    sums: dict[tuple[str, str], np.ndarray] = {}  # a row for each hour: monitored, frozen and walking seconds
    for row in hours:
        own = sums.setdefault((row["dataset"], row["person"]), np.zeros((24, 3)))
        if row["monitored_s"]:
            walking_s = np.nan if row["walking_s"] is None else row["walking_s"]
            own[row["hour"]] += row["monitored_s"], row["frozen_s"], walking_s
    seconds = np.reshape(list(sums.values()), (-1, 24, 3))
    worn_s = np.where(seconds[..., 0] >= _LEAST_HOUR_S, seconds[..., 0], np.nan)
    if np.isnan(worn_s).all():
        return []
    panels = [("Time frozen, % of wear", 1, LABELLED), ("Walking, % of wear", 2, DETECTED)]
    figures: list[Figure] = []
    for title, column, colour in panels:
        shares = np.ma.masked_invalid(100 * seconds[..., column] / worn_s)
        if shares.count():
            known = [hour.compressed() for hour in shares.T]
            low, middle, high = np.transpose(
                [np.quantile(x if len(x) else [np.nan], [0.25, 0.5, 0.75]) for x in known]
            )
            axes = _by_hour(figures, title)
            axes.bar(np.arange(24) + 0.5, high - low, 1, low, color=colour, alpha=0.2)
            axes.plot(np.arange(24) + 0.5, middle, ".-", color=colour, clip_on=False)
            axes.set_ylim(bottom=0)
    axes = _by_hour(figures, "People who wore it")
    axes.bar(np.arange(24) + 0.5, np.isfinite(worn_s).sum(axis=0), 0.85, color=GREY)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    return figures


def _by_hour(figures: list[Figure], title: str) -> Axes:
    figures.append(Figure((_WIDTH_IN / 3, 2.3), layout="constrained"))
    axes = figures[-1].subplots()
    axes.set(title=title, xlim=(0, 24))
    axes.set_xticks(range(0, 25, 6), [f"{hour:02d}:00" for hour in range(0, 25, 6)])
    return axes


def lengths(episodes: Iterable[Row]) -> Figure:
    counts, _ = np.histogram(
        np.fromiter((row["duration_s"] for row in episodes), float), [*_LENGTHS_S.values(), np.inf]
    )
    figure = Figure((_WIDTH_IN / 3, 2.3), layout="constrained")
    axes = figure.subplots()
    axes.bar_label(axes.bar(list(_LENGTHS_S), counts, color=LABELLED), fmt="{:.0f}")
    axes.set(title="Episodes by length", xlabel="Seconds", yticks=[], ylim=(0, 1.2 * max(1, *counts)))
    axes.spines["left"].set_visible(False)
    return figure


def paired(comparison: Comparison) -> Figure:
    """A line for each person, and beside it each difference, with their mean and its interval."""
    (name, scale, unit, _), row = MEASURES[comparison.measure], comparison.to_row()
    values = scale * np.array(list(comparison.people.values()))
    figure = Figure((_WIDTH_IN / 2, 2.8), layout="constrained")
    both, change = figure.subplots(1, 2, width_ratios=(3, 2))
    both.plot([0, 1], values.T, ".-", color=DETECTED, alpha=max(0.15, min(0.7, 8 / len(values))))
    both.set(title=f"{name}, {unit}" if unit else name, xlim=(-0.3, 1.3), xlabel=comparison.condition)
    both.set_xticks([0, 1], [level[:16] for level in comparison.levels])
    both.set_ylim(bottom=0)
    change.axhline(0, color=GREY, linewidth=0.8)
    change.plot(np.linspace(-0.1, 0.1, len(values)), np.diff(values)[:, 0], ".", color=DETECTED, alpha=0.6)
    change.plot(0.6, scale * row["difference"], "o", color="k")
    if row["difference_low"] is not None:
        change.vlines(0.6, scale * row["difference_low"], scale * row["difference_high"], color="k")
    change.set(title="Difference", xlim=(-0.4, 1))
    change.set_xticks([0, 0.6], ["people", "mean"])
    return figure
