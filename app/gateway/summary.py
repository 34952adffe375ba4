"""The closing words on one replayed recording."""

from collections.abc import Callable

import numpy as np

from ...models.freeze.manifest import Architecture
from ...replay.datasets import CREDITS
from ...replay.scoring.figures import figures
from ...replay.scoring.tally import Tally, tally
from ...replay.scoring.timeline import LabelLog, alert_spans, known_spans
from ...rt.errors import InputError
from ...rt.events import Event, EventType, State
from ...rt.live.inbox import Feed, Inbox
from ...rt.pipeline import Pipeline
from ...rt.recording import Recording
from ..terminal import clock


class EventLog:
    """A sink that keeps what a summary needs of the current recording."""

    feed = Feed(name="the summary", lossless=True)

    def __init__(self) -> None:
        self.events: list[Event] = []
        self._known = False

    async def run(self, inbox: Inbox) -> None:
        async for event in inbox:
            if isinstance(event, Event) and self._matters(event):
                self.events.append(event)

    def _matters(self, event: Event) -> bool:
        if event.type is EventType.STATE:
            was_known, self._known = self._known, State(event.details["state"]) is not State.UNKNOWN
            return was_known != self._known
        alarm = event.type is EventType.SENSOR and bool(event.details["active"])
        return alarm or event.type in (EventType.FREEZE_START, EventType.FREEZE_END)


def summarise(
    recording: Recording,
    pipeline: Pipeline,
    events: list[Event],
    labels: LabelLog,
    say: Callable[[str], None],
) -> None:
    """Raises `InputError` if nothing could be scored: that must never read as "no freeze"."""
    name = recording.info.name
    if recording.info.simulated:
        say(f"Note: {name} is SIMULATED. It describes no person, and says nothing of accuracy.")
    for note in recording.notes:
        say(f"Note: {note}")
    if pipeline.detector is None:
        say(f"{name}: {clock(pipeline.t)} of signal. A sensor at the wrist cannot show freezing.")
        return
    alerts, known = alert_spans(events), known_spans(events)
    known_s = float(np.diff(known).sum())
    alarms = dict.fromkeys(event.details["message"] for event in events if event.type is EventType.SENSOR)
    counts = tally(labels.timeline(), alerts, known)
    if not len(known):
        cause = "nothing could be scored, so whether there was a freeze is unknown"
        raise InputError(cause, " ".join(alarms) or "A detector needs 3.4 s of unbroken signal.", name)

    say(f"{name}: {clock(pipeline.t)} of signal, {pipeline.detector.name} detector")
    say(f"  Freeze alerts    {len(alerts)}, {np.diff(alerts).sum():.0f} s in all")
    say(f"  Monitored        {known_s / pipeline.t:.0%}; state unknown for {clock(pipeline.t - known_s)}")
    if pipeline.gaps or pipeline.bridged:
        say(f"  Lost signal      {pipeline.gaps} gaps; {pipeline.bridged} lost samples bridged")
    for alarm in alarms:
        say(f"  Sensor alarm     {alarm}")
    if counts.freeze_s + counts.calm_s:
        for line in _against_labels(counts):
            say(f"  {line}")
        if pipeline.detector.name in list(Architecture) and recording.format in CREDITS:
            say("  This network may have been trained on this person; `fogwatch evaluate` holds people out.")


def _against_labels(counts: Tally) -> list[str]:
    if not counts.monitored_s:
        return ["Labels           not scored: the state was unknown throughout the labelled time"]
    got = figures(counts)
    lines = []
    if counts.episodes:
        caught = f"{len(counts.delays_s)} of {counts.episodes} labelled episodes"
        lines.append(
            f"Caught           {caught} ({got['caught']:.0%}; by chance {got['caught_by_chance']:.0%})"
        )
    if got["median_delay_s"] is not None:
        lines.append(
            f"Delay            median {got['median_delay_s']:.1f} s; already on for {got['already_on']:.0%}"
        )
    if counts.calm_s:
        lines.append(f"False alerts     {counts.false_alerts} ({got['false_alerts_per_hour']:.0f} an hour)")
    by_sample = [(name, got[name.lower()]) for name in ("sensitivity", "specificity", "GM")]
    lines.append("By sample        " + ", ".join(f"{k} {v:.2f}" for k, v in by_sample if v is not None))
    return lines
