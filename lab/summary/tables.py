"""Tidy tables of results: a row for each episode, trial, person, day and hour, and the analyses' own."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from datetime import date, tzinfo
from typing import TYPE_CHECKING, Any

import numpy as np

from ...rt.errors import InputError
from ..analysis import Result, grouped
from ..totals import PatientTotals, Totals, in_all
from ..totals.patient import local_time, zone_of
from ..trials import Trial

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
FIRST_COLUMNS = ("dataset", "person", "sensors")
EPISODE_COLUMNS = ("start_s", "end_s", "duration_s", "cut_off")
CLOCK_COLUMNS = ("start_time", "end_time")
VALID_HOURS = 10.0
"""A day is valid if the sensor was worn and gave a usable signal for this long."""

_COUNTS = ("walking_s", "steps", "episodes", "frozen_s", "falls")
_OF_A_SPAN = ("wear_h", "monitored_s", "not_worn_s", *_COUNTS, "time_frozen", "time_frozen_of_walking")
COLUMNS = {
    "episodes": ("source", *EPISODE_COLUMNS, *CLOCK_COLUMNS, "context"),
    "trials": ("source",),
    "people": ("trials",),
    "days": ("date", "valid", *_OF_A_SPAN),
    "hours": ("date", "hour", "start_time", "valid_day", *_OF_A_SPAN),
}
"""Each table has these after `FIRST_COLUMNS` and the conditions, even without a row."""


def by_person(results: Iterable[Result], trials: Sequence[Trial]) -> Iterator[list[Result]]:
    """Yield each person's results as soon as they are complete, so that few are in memory at once."""
    files_left = Counter(trial.who for trial in trials for _ in trial.sources)
    waiting: dict[str, list[Result]] = {}
    for result in results:
        waiting.setdefault(who := result.trial.who, []).append(result)
        files_left[who] -= len(result.trial.sources)
        if not files_left[who]:
            yield waiting.pop(who)


def person_rows(results: Sequence[Result], valid_hours: float) -> Iterator[tuple[str, Row]]:
    """Yield the rows of one person's results, each with the name of its table."""
    usable = next((result.trial.sensors for result in results if not result.failure), None)

    def key(result: Result) -> tuple[str, ...]:
        """A file that failed may not say where it was worn."""
        return usable if usable and result.failure else result.trial.sensors, *result.trial.condition.values()

    groups = grouped(results, key)
    patients = {group: PatientTotals(own, view=lambda result: result.found) for group, own in groups.items()}
    wear_s = defaultdict[tuple[str, date], float](float)
    for (sensors, *_), patient in patients.items():  # conditions divide a day, and it is valid as a whole
        for day, totals in patient.days.items():
            wear_s[sensors, day] += totals.monitored_s
    for group, own in groups.items():
        sensors, patient = group[0], patients[group]
        enough = (day for day in patient.days if wear_s[sensors, day] >= 3600 * valid_hours)
        valid = {day: patient.days[day] for day in enough if patient.days[day].monitored_s}
        rows = [row for result in own for row in _of_trial(result, patient)]
        rows += [*_of_days(patient, valid), ("people", _summary(own, patient, valid, valid_hours))]
        yield from ((table, rounded(whose(own[0]) | {"sensors": sensors} | row)) for table, row in rows)


def in_order(table: str, rows: Iterable[Row]) -> Iterable[Row]:
    """People are sorted. Other rows keep the order of the files."""
    return sorted(rows, key=lambda row: list(map(str, row.values()))) if table == "people" else rows


def frame_of(
    table: str,
    rows: Sequence[tuple[str, Row]],
    columns: Mapping[str, Sequence[str]],
    conditions: Iterable[str],
) -> pd.DataFrame:
    """Return the rows of one table. `columns` are those that each table has even if it is empty."""
    import pandas as pd

    if table not in (names := dict.fromkeys([*columns, *(name for name, _ in rows)])):
        raise InputError(f"there is no table {table!r}", f"Give one of {', '.join(names)}.")
    own = [row for name, row in rows if name == table]
    keys = [*FIRST_COLUMNS, *conditions, *columns.get(table, ()), *(key for row in own for key in row)]
    return pd.DataFrame(list(in_order(table, own)), columns=list(dict.fromkeys(keys)))


def whose(result: Result) -> Row:
    trial = result.trial
    return {"dataset": trial.dataset, "person": trial.person, "sensors": trial.sensors, **trial.condition}


def rounded(row: Row) -> Row:
    return {key: round(value, 4) if isinstance(value, float) else value for key, value in row.items()}


def episodes(result: Result, zone: tzinfo | None = None) -> Iterator[Row]:
    """Yield a row for each episode that the detector found. Without a date, its clock times are None."""
    zone = zone or zone_of(result)
    for episode in result.found.episodes:
        times_s = episode.start_t, episode.end_t
        row: Row = dict(zip(EPISODE_COLUMNS, (*times_s, episode.duration_s, episode.cut_off), strict=True))
        row |= {name: _clock(result, t, zone) for name, t in zip(CLOCK_COLUMNS, times_s, strict=True)}
        yield row | {"context": episode.context}


def notes(result: Result) -> Iterator[str]:
    """Yield what a reader of the detector's own figures must know."""
    yield from result.all_notes()
    if result.trial.review and not result.error:
        yield "It has been reviewed. These episodes are the detector's: `report` uses the corrections."


def durations(durations_s: Sequence[float], suffix: str = "") -> Row:
    return {
        f"episodes{suffix}": len(durations_s),
        f"frozen{suffix}_s": float(sum(durations_s)),
        f"mean{suffix}_s": float(np.mean(durations_s)) if durations_s else None,
        f"median{suffix}_s": float(np.median(durations_s)) if durations_s else None,
        f"longest{suffix}_s": max(durations_s, default=None),
    }


def _clock(result: Result, t: float, zone: tzinfo | None) -> str | None:
    return local_time(result.first_s + t, zone).isoformat(timespec="milliseconds") if result.dated else None


def _of_trial(result: Result, patient: PatientTotals) -> Iterator[tuple[str, Row]]:
    source, failure = {"source": result.name}, result.failure
    said = [*notes(result), *result.unmeasured]
    if result in (*patient.copies, *patient.aside):
        why = "it repeats another" if result in patient.copies else result.trial.aside
        said.append(f"It is left out of the person's totals: {why}.")
    about = {
        "start_time": _clock(result, 0.0, patient.zone),
        "files": len(result.trial.sources),
        "error": failure and str(failure),
        "notes": " ".join(said),
    }
    yield "trials", source | {"duration_s": result.duration_s} | _totals(in_all(result.found)) | about
    yield from (("episodes", source | row) for row in episodes(result, patient.zone))
    for name, rows in result.tables.items():
        for row in rows:
            began = _clock(result, row.get("start_s", row.get("t")) or 0.0, patient.zone)
            yield name, source | row | {"start_time": began}


def _totals(totals: Totals) -> Row:
    found = durations([episode.duration_s for episode in totals.episodes])
    row = {"time_frozen": totals.of_monitored, **found, "frozen_s": totals.frozen_s, **totals.counts()}
    row["time_frozen_of_walking"] = totals.of_walking
    known = row if totals.monitored_s else dict.fromkeys(row)  # with no signal, not even the count is 0
    return {"monitored_s": totals.monitored_s, **known, "not_worn_s": totals.not_worn_s}


def _of_span(totals: Totals) -> Row:
    row = _totals(totals) | {"wear_h": totals.monitored_s / 3600}
    return {column: row[column] for column in _OF_A_SPAN}


def _of_days(patient: PatientTotals, valid: Container[date]) -> Iterator[tuple[str, Row]]:
    for day, totals in patient.days.items():
        yield "days", {"date": day.isoformat(), "valid": day in valid, **_of_span(totals)}
    for start_s, totals in patient.clock_hours.items():
        at = patient.local(start_s)
        when = {"date": at.date().isoformat(), "hour": at.hour, "start_time": at.isoformat()}
        yield "hours", when | {"valid_day": at.date() in valid} | _of_span(totals)


def _summary(
    results: Sequence[Result], patient: PatientTotals, valid: Mapping[date, Totals], valid_hours: float
) -> Row:
    whole = _of_span(sum(valid.values(), Totals()))
    daily = {key: whole[key] and whole[key] / len(valid) if valid else None for key in ("wear_h", *_COUNTS)}
    return {
        "trials": len(results),
        "duration_s": sum(result.duration_s for result in patient.streams),
        **_totals(patient.totals),
        "failed_trials": sum(result.failure is not None for result in results),
        "days": len(patient.days),
        "valid_days": len(valid),
        "valid_day_h": valid_hours,
        **{f"daily_{key}": value for key, value in daily.items()},
        "daily_time_frozen": whole["time_frozen"],
    }
