"""One recording's trip through the pipeline."""

from dataclasses import dataclass, replace

import numpy as np

from ...rt.decide.episodes import WAIT_WINDOWS, EpisodeRule, EpisodeTracker
from ...rt.events import EndReason
from ...rt.pipeline import Pipeline, Update
from ...rt.recording import Recording
from ...rt.samples import Floats
from .tally import Tally, tally
from .timeline import LabelLog, Timeline, alert_spans, known_spans


@dataclass(frozen=True, kw_only=True)
class Trace:
    labels: Timeline
    alerts: Floats
    monitored: Floats
    score_t: Floats
    scores: Floats
    """NaN where nothing is known, and at the last sample before a gap."""
    rule: EpisodeRule

    def tally(self, *, chance: bool = True) -> Tally:
        return tally(self.labels, self.alerts, self.monitored, chance=chance)

    def under(self, rule: EpisodeRule) -> "Trace":
        """The alerts that the same scores raise under another rule, by the same episode logic."""
        return replace(self, alerts=alerts_under(rule, self.score_t, self.scores), rule=rule)


def alerts_under(rule: EpisodeRule, score_t: Floats, scores: Floats) -> Floats:
    """Return the (n, 2) alerts that these scores alone would raise under `rule`, if steps followed each."""
    tracker = EpisodeTracker(rule, "")
    # A low score matters only while it can still end an episode.
    raised = scores >= rule.threshold * rule.release_share
    matter = (
        np.convolve(raised, np.ones(max(rule.end_windows, WAIT_WINDOWS) + 1))[: len(raised)] > 0
        if len(raised)
        else raised
    )
    changes = list(map(tracker.step, score_t[matter].tolist(), scores[matter].tolist()))
    changes.append(tracker.end(float(score_t.max(initial=0.0)), EndReason.STOPPED))
    return alert_spans(filter(None, changes))


def trace(recording: Recording, pipeline: Pipeline) -> Trace:
    assert pipeline.detector is not None
    labels, whole = LabelLog(recording.info.rate_hz), Update()

    def keep(update: Update) -> None:
        whole.events += update.events
        whole.score_t += update.score_t
        whole.scores += update.scores

    for block in recording.blocks():
        labels.add(block)
        keep(pipeline.push(block.chunk))
    keep(pipeline.stop())
    return Trace(
        labels=labels.timeline(),
        alerts=alert_spans(whole.events),
        monitored=known_spans(whole.events),
        score_t=np.array(whole.score_t),
        scores=np.array(whole.scores),
        rule=pipeline.detector.rule,
    )
