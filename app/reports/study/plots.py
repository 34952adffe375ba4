"""The study page's plots. Each takes rows of a table."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ....lab.summary.comparison import Comparison
from ....lab.summary.plots import DETECTED, GREY, LABELLED
from ....lab.summary.tables import Row
from ....replay.scoring.timeline import union
from ..clinical.plots import by_length
from .wording import MEASURES

_WIDTH_IN = 9.5
_PEOPLE_A_PLOT = 40
_LONGEST_CALENDAR_DAYS = 42
_LEAST_HOUR_S = 600  # of a person's wear in one hour of the day. A share of less means little
_INVALID, _UNWORN = "#e0a030", "#e8ebf0"


@dataclass
class Day:
    worn_h: np.ndarray = field(default_factory=lambda: np.zeros(24))
    valid: bool = False


def wear(hours: Iterable[Row]) -> list[Figure]:
    """A row for each person, and a box for each day. People who began weeks apart start side by side."""
    people = defaultdict[tuple[str, str], dict[date, Day]](dict)
    for row in hours:
        day = people[row["dataset"], row["person"]].setdefault(date.fromisoformat(row["date"]), Day())
        day.worn_h[row["hour"]] += row["wear_h"]
        day.valid |= row["valid_day"]
    dates = {day for own in people.values() for day in own}
    origin = min(dates) if dates and (max(dates) - min(dates)).days < _LONGEST_CALENDAR_DAYS else None
    length = max(((max(own) - (origin or min(own))).days + 1 for own in people.values()), default=0)
    rows = [(person[:24], people[dataset, person]) for dataset, person in sorted(people)]
    return [_wear(rows[i : i + _PEOPLE_A_PLOT], origin, length) for i in range(0, len(rows), _PEOPLE_A_PLOT)]


def _wear(people: Sequence[tuple[str, dict[date, Day]]], origin: date | None, length: int) -> Figure:
    figure = Figure((_WIDTH_IN, 1.1 + 0.26 * len(people)), layout="constrained")
    axes = figure.subplots()
    for row, (_, own) in enumerate(people):
        bars, colours = [], []
        for when, day in own.items():
            left = (when - (origin or min(own))).days - 0.45
            worn = union(np.column_stack([np.arange(24), np.arange(24) + day.worn_h.clip(max=1).round(2)]))
            worn = 0.9 * worn[worn[:, 1] > worn[:, 0]] / 24
            bars += [(left, 0.9), *((left + start, end - start) for start, end in worn)]
            colours += [_UNWORN, *[DETECTED if day.valid else _INVALID] * len(worn)]
        axes.broken_barh(bars, (row - 0.35, 0.7), facecolors=colours)
    axes.set_yticks(
        range(len(people)), [name if origin else f"{name}, from {min(own)}" for name, own in people]
    )
    ticks = range(0, length, length // 12 + 1)
    labels = [f"{(at := origin + timedelta(n)).day} {at:%b}" if origin else str(n + 1) for n in ticks]
    axes.set_xticks(ticks, labels)
    axes.set(xlim=(-0.5, max(length, 7) - 0.5), ylim=(len(people) - 0.5, -0.5))
    days = f"Days, from {origin.year}" if origin else "Days of each person's recording"
    axes.set_xlabel(f"{days}. Each box runs from midnight to midnight.")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    kinds = {
        "Worn, on a valid day": DETECTED,
        "Worn, but too little": _INVALID,
        "Not worn or unknown": _UNWORN,
    }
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
            axes.set_ylim(0, 1.15 * np.nanmax(high) or 1)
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
    return by_length([row["duration_s"] for row in episodes], "Episodes by length", 2.3, LABELLED)


def paired(comparison: Comparison) -> Figure:
    """A line for each person, and beside it each difference, with their mean and its interval."""
    (name, scale, unit, _), row = MEASURES[comparison.measure], comparison.to_row()
    values = scale * np.array(list(comparison.people.values()))
    figure = Figure((_WIDTH_IN / 2, 2.8), layout="constrained")
    both, change = figure.subplots(1, 2, width_ratios=(3, 2))
    both.plot([0, 1], values.T, ".-", color=DETECTED, alpha=max(0.15, min(0.7, 8 / len(values))))
    both.set(title=f"{name}, {unit}" if unit else name, xlim=(-0.3, 1.3), xlabel=comparison.condition)
    both.set_xticks([0, 1], [level[:16] for level in comparison.levels])
    both.set_ylim(0, 1.1 * values.max() or 1)
    change.axhline(0, color=GREY, linewidth=0.8)
    change.plot(np.linspace(-0.1, 0.1, len(values)), np.diff(values)[:, 0], ".", color=DETECTED, alpha=0.6)
    change.plot(0.6, scale * row["difference"], "o", color="k")
    if row["difference_low"] is not None:
        change.vlines(0.6, scale * row["difference_low"], scale * row["difference_high"], color="k")
    change.set(title="Difference", xlim=(-0.4, 1))
    change.set_xticks([0, 0.6], ["people", "mean"])
    return figure
