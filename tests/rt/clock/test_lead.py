import numpy as np
import pytest

from fogwatch.rt.clock import Lead
from fogwatch.rt.samples import Chunk


def hear(lead, t_s, now_s):
    lead.hear(Chunk([t_s], [0, 0, 1]), now_s)


@pytest.fixture
def lead():
    """After a backlog of 30 s that came at once, and two seconds in real time."""
    lead = Lead()
    for t_s in np.arange(0, 32.05, 0.1):
        hear(lead, t_s, max(t_s - 30, 0))
        assert lead.settled(max(t_s - 30, 0)) == (t_s > 30.85) or 30.75 < t_s < 30.85
    assert lead.s == pytest.approx(30)
    return lead


def test_samples_that_waited_out_a_pause_of_the_gateway_stay_old(lead):
    hear(lead, 32.1, 22)
    assert lead.s == pytest.approx(30, abs=0.1)


@pytest.mark.parametrize(("t_s", "now_s", "expected_s"), [(32.01, 12, 20.01), (60, 60, 0)])
def test_a_clock_that_is_anchored_anew_does_not_look_late(lead, t_s, now_s, expected_s):
    lead.hear(Chunk.interruption(), 3)
    hear(lead, t_s, now_s)
    assert lead.s == pytest.approx(expected_s)
    assert not lead.settled(now_s)
