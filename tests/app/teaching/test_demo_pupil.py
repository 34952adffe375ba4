"""The demo promises a patient whom the shipped model misses, and whom a lesson helps."""

from fogwatch.app.teaching.demo import script
from fogwatch.lab.settings import Detection
from fogwatch.lab.teaching import teach
from fogwatch.replay.simulate.gait import simulate


def test_the_shipped_model_misses_them_and_ten_freezes_teach_it():
    lesson = simulate(script()[:31], seed=3)
    outcome = teach([lesson], Detection())
    assert outcome.calibration
    assert (outcome.before.freezes, outcome.before.caught) == (10, 0)
    assert outcome.after.caught >= 9
    assert outcome.after.false_beats == 0
