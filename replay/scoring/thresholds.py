"""What stored scores would have raised at another threshold."""

import numpy as np

from ...rt.decide.episodes import WAIT_WINDOWS, EpisodeRule, EpisodeTracker
from ...rt.events import EndReason
from ...rt.samples import Floats
from .timeline import alert_spans


def alerts_under(rule: EpisodeRule, score_t: Floats, scores: Floats) -> Floats:
    """Return the (n, 2) alerts that these scores alone would raise under `rule`, if steps followed each."""
    tracker = EpisodeTracker(rule, "")
    # A low score matters only while it can still end an episode.
    raised = scores >= rule.threshold * rule.release_share
    memory = np.ones(max(rule.end_windows, WAIT_WINDOWS) + 1)
    matter = np.convolve(raised, memory)[: len(raised)] > 0 if len(raised) else raised
    changes = list(map(tracker.step, score_t[matter].tolist(), scores[matter].tolist()))
    changes.append(tracker.end(float(score_t.max(initial=0.0)), EndReason.STOPPED))
    return alert_spans(filter(None, changes))
