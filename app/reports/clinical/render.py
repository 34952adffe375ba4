"""From patients' totals to the page, and to a table of episodes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from markupsafe import Markup

from ....lab.totals import PatientTotals
from ....lab.totals.figures import median
from ....models.walking.bouts import typical
from ..pages import page, svg
from . import plots, wording

EPISODE_COLUMNS = [
    *["patient", "file", "time", "t", "duration_s", "reason", "cued", "mark", "note"],
    *["confirmed", "played", "cue_delay_s", "withheld", "context"],
]

_TEMPLATES = Path(__file__).with_name("templates")
_LISTED = 5
_ALARMS_LISTED = 12


class Article(NamedTuple):
    """One patient's part of the page."""

    id: str
    html: Markup


def article(patient: PatientTotals, number: int) -> Article:
    """`number` is the patient's place on the page, from 1."""
    with matplotlib.rc_context(plots.STYLE):
        view = _view(patient)
    html = page(_TEMPLATES / "patient.html", view=view, number=number, say=wording, median=median, Path=Path)
    return Article(patient.id, Markup(html))


def render(articles: Sequence[Article]) -> str:
    return page(_TEMPLATES / "report.html", articles=articles, say=wording)


def _view(patient: PatientTotals) -> dict[str, Any]:
    episodes = [
        (wording.when(patient, track.undated, episode.start_t), episode)
        for track in patient.tracks
        for episode in track.periods.episodes
    ]
    holes = [
        (wording.when(patient, track.undated, start_s), end_s - start_s)
        for track in patient.tracks
        for start_s, end_s in track.periods.unmonitored.tolist()
    ]
    alarms = [
        (wording.when(patient, None if result.dated else result, alarm.start_t), alarm)
        for result in patient.streams
        for alarm in result.alarms
    ]
    shown = sorted(range(len(alarms)), key=lambda index: -alarms[index][1].duration_s)[:_ALARMS_LISTED]
    tremors = [result for result, tremor in patient.tremors.items() if len(tremor.t)]
    return {
        "patient": patient,
        "walking": _walking(patient),
        "timelines": [svg(figure) for figure in plots.timelines(patient)],
        "narrow_timelines": [svg(figure) for figure in plots.timelines(patient, narrow=True)],
        "durations": svg(plots.durations(patient)) if episodes else None,
        "by_hour": svg(plots.by_hour(patient)) if episodes and patient.days else None,
        "trends": [svg(figure) for figure in plots.trends(patient)] if len(patient.days) > 1 else [],
        "tremors": [svg(plots.tremor(patient, result)) for result in tremors],
        "longest": sorted((e for e in episodes if not e[1].false), key=lambda e: -e[1].duration_s)[:_LISTED],
        "noted": [(when, episode) for when, episode in episodes if episode.note],
        "falls": list(_falls(patient)),
        "doses": [wording.when(patient, track.undated, t) for track in patient.tracks for t in track.doses_t],
        "holes": sorted(holes, key=lambda hole: -hole[1]),
        "alarms": [alarms[index] for index in sorted(shown)],
        "other_alarms": len(alarms) - len(shown),
    }


def _falls(patient: PatientTotals) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each fall with its time in words. Where recordings overlap, only those that the totals count."""
    for track in patient.tracks:
        results = [track.undated] if track.undated else [one for one in patient.gait if one.dated]
        rows = {row["start_s"] + one.first_s: row for one in results for row in one.tables.get("falls", ())}
        for t, _, _ in sorted(track.periods.amounts.get("falls", np.empty((0, 3))).tolist()):
            yield wording.when(patient, track.undated, t), rows[t]


def _walking(patient: PatientTotals) -> dict[str, Any]:
    bouts = [bout for result in patient.gait for bout in result.tables.get("bouts", ())]
    return {
        "cadence_spm": typical(bouts, "cadence_spm"),
        "stride_time_cv": typical(bouts, "stride_time_cv"),
        "contexts": Counter(episode.context for episode in patient.totals.episodes if not episode.false),
        "notes": dict.fromkeys(note for result in patient.gait for note in result.gait_notes),
    }


def episode_rows(patient: PatientTotals) -> Iterator[dict[str, Any]]:
    for track in patient.tracks:
        for episode in track.periods.episodes:
            began = None if track.undated else patient.local(episode.start_t)
            yield {
                "patient": patient.id,
                "file": episode.path,
                "time": began and began.isoformat(timespec="milliseconds"),
                "t": None if began else round(episode.start_t, 3),
                "duration_s": round(episode.duration_s, 3),
                "reason": episode.reason,
                "cued": int(episode.cued),
                "mark": episode.mark,
                "note": episode.note,
                "confirmed": int(episode.confirmed),
                "played": int(episode.cue_delay_s is not None),
                "cue_delay_s": episode.cue_delay_s,
                "withheld": None if episode.withheld is None else int(episode.withheld),
                "context": episode.context,
            }
