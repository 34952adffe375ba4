"""Figures, moments and doubts as a report words them."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from ....lab.analysis import Result, grouped
from ....lab.totals import PatientTotals
from ....lab.totals.cue_trial import FEWEST
from ....replay.datasets import DEFAULT_IDS
from ....replay.datasets.people import is_a_name
from ....replay.store.history import Episode
from ....rt.falls import outcome_words
from ...terminal import clock


def length(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    if round(seconds, 1) < 60:
        return f"{seconds:.1f}\u00a0s" if seconds > 0 else "0\u00a0s"
    if round(seconds) < 3600:
        return "{}\u00a0min {}\u00a0s".format(*divmod(round(seconds), 60))
    return "{}\u00a0h {}\u00a0min".format(*divmod(round(seconds / 60), 60))


def lasted(episode: Episode | None) -> str:
    return "–" if episode is None else "at least " * episode.cut_off + length(episode.duration_s)


def ending(episode: Episode) -> str:
    """Only steps show that a freeze is over: someone who came to rest may still be stuck."""
    words = {"recovered": "recovered", "still": "has not walked on", "signal_lost": "signal lost"}
    return words.get(episode.reason or "", "recording ended")


def fall_outcome(fall: dict[str, Any]) -> str:
    return f"{outcome_words(fall)} ({length(fall['end_s'] - fall['start_s'])} later)"


def percent(share: float | None) -> str:
    return "–" if share is None else "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def css_text(text: str) -> str:
    """A person's name may be any file's, and must stay text inside a style sheet."""
    return "".join(each if each.isalnum() or each in "-_. " else f"\\{ord(each):06x}" for each in text)


def day(on: date) -> str:
    return f"{on:%a} {on.day} {on:%b %Y}"


def when(patient: PatientTotals, undated: Result | None, t: float) -> str:
    """A time of the calendar, or of the recording `undated`."""
    if undated is None:
        at = patient.local(t)
        return f"{day(at)}, {at:%H:%M:%S}"
    return f"Recording {patient.streams.index(undated) + 1}, {clock(t) if t >= 0 else f'{length(-t)} before'}"


def period(patient: PatientTotals) -> str:
    if patient.period is None:
        return "The date and the time of day were not recorded."
    start, end = map(patient.local, patient.period)
    zones = " and ".join(dict.fromkeys(f"UTC{at.isoformat()[-6:]}" for at in (start, end)))
    until = f"{end:%H:%M}" if start.date() == end.date() else f"{end:%A} {end.day} {end:%B %Y, %H:%M}"
    return f"{start:%A} {start.day} {start:%B %Y, %H:%M} to {until} ({zones})"


def method(result: Result) -> str:
    stream = result.stream
    if stream.detector is None or stream.threshold is None:
        return stream.detector or ("no freeze detector" if stream.recording else "–")
    calibrated = ", calibrated" if stream.settings.get("calibration") else ""
    filtered = f"filter {stream.settings.get('filter', 'unknown')}"
    return f"{stream.detector}, threshold {stream.threshold:.3g}, {filtered}{calibrated}"


def worn_at(result: Result) -> str:
    recording = result.stream.recording
    return ", ".join(p or "not stated" for p in recording.info.placements) if recording else "no samples"


def warnings(patient: PatientTotals) -> Iterator[str]:
    """What a reader must know before the figures."""
    totals = patient.totals
    if simulated := sum(one.stream.simulated for one in patient.streams):
        whole = simulated == len(patient.streams)
        yield "Simulated data: this describes no person." if whole else "Some recordings are simulated."
    if _may_be_several_people(patient):
        yield (
            "Nothing says whether these recordings are of one person. If they are, give --patient. "
            "If not, report them apart, or give each person a subfolder."
        )
    if patient.gait and not totals.monitored_s:
        yield "Nothing was monitored, so whether there was any freezing is unknown."
    elif totals.not_monitored_s > 0.2 * totals.watched_s:
        share = totals.not_monitored_s / totals.watched_s
        yield f"{share:.0%} of the recorded time was not monitored. Freezing in that time is unknown."
    if len({(method(one), worn_at(one)) for one in patient.gait if one.stream.detector}) > 1:
        yield "The recordings differ in detector, settings or placement, so they may not be comparable."
    if patient.overlap_s > 1:
        yield f"Recordings overlap in time: {length(patient.overlap_s)} counts once, from the earlier one."
    if patient.copies:
        names = ", ".join(one.file_name for one in patient.copies)
        yield f"Left out as a repeat of another recording: {names}."
    for why, own in grouped(patient.aside, lambda one: one.trial.aside).items():
        yield f"Left out, since {why}: {', '.join(one.file_name for one in own)}."
    for one in patient.failed:
        yield f"{one.file_name} could not be used: {one.error and one.error.cause.rstrip('.')}."
    if patient.undated and patient.calendar:
        yield "Recordings with no date count in the totals, but not by day or by time of day."
    yield from dict.fromkeys(line for one in patient.streams for line in _what_is_missing(one))


def _may_be_several_people(patient: PatientTotals) -> bool:
    files = {one.stream.source or one.stream.path for one in patient.streams if not one.stream.live}
    return len(files) > 1 and (patient.id in DEFAULT_IDS or not is_a_name(patient.id))


def _what_is_missing(result: Result) -> Iterator[str]:
    name, stream = result.file_name, result.stream
    if stream.cut_off:
        yield f"{name} was cut off, or is still being recorded. Nothing is known after its end."
    if stream.stopped_early:
        yield f"{name} is partial: the replay was stopped before its end."
    yield from (f"{name}: {loss}" for loss in stream.losses)
    if (review := result.trial.review) and not result.trial.parts[1:] and review.doubts(result.duration_s):
        yield f"{name} had another length when it was reviewed. Check that the corrections belong to it."


def corrections(patient: PatientTotals) -> Iterator[str]:
    for number, result in enumerate(patient.streams, 1):
        name = f"Recording {number} ({result.file_name})"
        if labels := result.given_labels:
            extent = f"{len(labels.episodes)} in {length(labels.reviewed_s)} of {length(labels.length_s)}"
            yield f"{name}: Labels were used in place of the alerts: {extent}."
        if review := result.trial.review:
            yield f"{name}: {review.summary(result.duration_s)}"


def cue_effect(patient: PatientTotals) -> str | None:
    """All that a cueing trial allows to be said. None without one."""
    trial = patient.cue_trial
    if trial is None:
        return None
    if not all(
        one.stream.live for one in patient.gait if any(e.withheld is not None for e in one.live.episodes)
    ):
        return (
            "Cues were drawn in a replay, where they cannot change a freeze. This says nothing about cueing."
        )
    if trial.shift_s is None:
        return f"There are too few episodes to tell: a comparison needs {FEWEST} of each kind."
    shift_s, low_s, high_s = trial.shift_s
    if low_s <= 0 <= high_s:
        return (
            f"There is no clear difference: cued episodes were between {abs(low_s):.1f} s shorter and "
            f"{high_s:.1f} s longer (95% interval). That does not show that cues do nothing."
        )
    least_s, most_s = sorted([abs(low_s), abs(high_s)])
    return (
        f"Cued episodes were {abs(shift_s):.1f} s {'shorter' if shift_s < 0 else 'longer'} "
        f"than withheld ones (95% interval {least_s:.1f} to {most_s:.1f} s)."
    )
