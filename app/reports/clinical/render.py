"""From cases to the page, and to a table of episodes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib

from ....replay.store.history import Episode, History
from ....rt.events import EndReason
from ...terminal import clock
from ..pages import page, svg
from . import plots
from .case import Case, Part

_LISTED = 5


class Placed(NamedTuple):
    when: str
    episode: Episode


def render(cases: Sequence[Case]) -> str:
    with matplotlib.rc_context(plots.STYLE):
        views = [_view(case) for case in cases]
    return page(Path(__file__).with_name("report.html"), views=views, length=length, percent=percent)


def length(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    if round(seconds, 1) < 60:
        return f"{seconds:.1f}\u00a0s" if seconds > 0 else "0\u00a0s"
    if round(seconds) < 3600:
        return "{}\u00a0min {}\u00a0s".format(*divmod(round(seconds), 60))
    return "{}\u00a0h {}\u00a0min".format(*divmod(round(seconds / 60), 60))


def percent(share: float | None) -> str:
    return "–" if share is None else "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def _view(case: Case) -> dict[str, Any]:
    placed = [
        Placed(_when(case, part, episode.start_t), episode)
        for part, history in _clocks(case)
        for episode in history.episodes
    ]
    holes = [
        (end_s - start_s, part, start_s)
        for part, history in _clocks(case)
        for start_s, end_s in history.unmonitored.tolist()
    ]
    longest_holes = sorted(holes, key=lambda hole: -hole[0])[:3]
    episodes = case.totals.episodes
    return {
        "case": case,
        "period": case.period and _period(case, *case.period),
        "warnings": list(_warnings(case)),
        "timelines": [svg(figure) for figure in plots.timelines(case)],
        "patterns": svg(plots.patterns(case)) if episodes else None,
        "trend": svg(plots.trend(case)) if len(case.days) > 1 else None,
        "tremors": [
            svg(plots.tremor(case, part)) for part in case.parts if part.tremor and len(part.tremor.t)
        ],
        "longest": sorted(placed, key=lambda one: -one.episode.duration_s)[:_LISTED],
        "noted": [one for one in placed if one.episode.note],
        "marks": Counter(episode.real for episode in episodes),
        "cued": sum(episode.cued for episode in episodes),
        "unfinished": sum(episode.reason is not EndReason.RECOVERED for episode in episodes),
        "holes": len(holes),
        "longest_holes": [
            (_when(case, part, start_s), lasted_s) for lasted_s, part, start_s in longest_holes
        ],
        "alarms": sum((part.alarms for part in case.parts), Counter[str]()).most_common(),
        "recordings": [_recording(case, part) for part in case.parts],
    }


def _clocks(case: Case) -> list[tuple[Part | None, History]]:
    """Each history, with the part whose time it counts, or None for the calendar."""
    dated = [(None, case.calendar)] if case.calendar else []
    return [*dated, *((part, part.history) for part in case.undated)]


def _when(case: Case, undated: Part | None, t: float) -> str:
    if undated is None:
        at = case.local(t)
        return f"{at:%a} {at.day} {at:%b}, {at:%H:%M:%S}"
    return f"Recording {case.parts.index(undated) + 1}, {clock(t)}"


def _period(case: Case, start_s: float, end_s: float) -> str:
    start, end = case.local(start_s), case.local(end_s)
    zones = " and ".join(dict.fromkeys(f"UTC{at.isoformat()[-6:]}" for at in (start, end)))
    until = f"{end:%H:%M}" if start.date() == end.date() else f"{end:%A} {end.day} {end:%B %Y, %H:%M}"
    return f"{start:%A} {start.day} {start:%B %Y, %H:%M} to {until} ({zones})"


def _method(part: Part) -> str:
    stream = part.stream
    if stream.detector is None:
        return "no freeze detector" if stream.recording else "–"
    calibrated = ", calibrated" if stream.settings.get("calibration") else ""
    filtered = f"filter {stream.settings.get('filter')}"
    return f"{stream.detector}, threshold {stream.threshold:.3g}, {filtered}{calibrated}"


def _worn(part: Part) -> str:
    recording = part.stream.recording
    return (
        ", ".join(place or "not stated" for place in recording.info.placements) if recording else "no samples"
    )


def _recording(case: Case, part: Part) -> dict[str, Any]:
    start_s, end_s = part.span
    return {
        "file": Path(part.stream.path).name,  # folders can name people
        "source": Path(part.stream.source).name,
        "start": _when(case, None, start_s) if part.dated else "no date",
        "length_s": end_s - start_s,
        "worn": _worn(part),
        "method": _method(part),
        "version": part.stream.fogwatch_version,
        "tremor": part.tremor,
    }


def _warnings(case: Case) -> Iterator[str]:
    totals = case.totals
    if any(part.stream.simulated for part in case.parts):
        yield "Simulated data: this describes no person."
    if case.gait and not totals.monitored_s:
        yield "Nothing was monitored, so whether there was any freezing is unknown."
    elif totals.not_monitored_s > 0.2 * totals.watched_s:
        share = totals.not_monitored_s / totals.watched_s
        yield f"{share:.0%} of the recorded time was not monitored. Freezing in that time is unknown."
    if len({(_method(part), _worn(part)) for part in case.gait if part.stream.detector}) > 1:
        yield "The recordings differ in detector, settings or placement, so they may not be comparable."
    if case.overlap_s > 1:
        yield f"Recordings overlap in time: {length(case.overlap_s)} of the later ones is left out."
    if case.undated and case.calendar:
        yield "Recordings with no date count in the totals, but not by day or by time of day."
    for name in dict.fromkeys(Path(part.stream.path).name for part in case.parts if part.stream.cut_off):
        yield f"{name} was cut off, or is still being recorded. Nothing is known after its end."


def episode_rows(cases: Sequence[Case]) -> Iterator[dict[str, Any]]:
    for case in cases:
        for part, history in _clocks(case):
            for episode in history.episodes:
                yield {
                    "patient": case.id,
                    "file": episode.path,
                    "time": None if part else case.local(episode.start_t).isoformat(timespec="milliseconds"),
                    "t": round(episode.start_t, 3) if part else None,
                    "duration_s": round(episode.duration_s, 3),
                    "reason": episode.reason,
                    "cued": int(episode.cued),
                    "mark": episode.mark,
                    "note": episode.note,
                }
