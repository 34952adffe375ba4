"""What a stay's next lesson learns from."""

from dataclasses import replace
from datetime import timedelta

import pytest

from fogwatch.app.teaching import material
from fogwatch.lab.settings import Detection
from fogwatch.replay.review import Review, ReviewedEpisode, write_review
from fogwatch.replay.store import open_session
from fogwatch.rt.errors import InputError
from fogwatch.rt.live.inbox import NewStream
from fogwatch.rt.samples import Placement
from fogwatch.rt.stays import Subject
from support.sessions import NOON, mark, store, walk, watched


def day(folder, number, *verdicts, stay="anna", place=Placement.ANKLE):
    """A run of 48 s with two alerts, and these verdicts on them."""
    info, chunk = walk(at=NOON + timedelta(days=number))
    _, *items = watched([replace(info, placements=(place,)), chunk])
    begin = NewStream(
        patient="bed-3", source="", subject=Subject(id="bed-3", stay=stay), time=info.started_at
    )
    marks = [mark(items, index, word) for index, word in enumerate(verdicts)]
    store(folder / f"{number}.fogwatch", [begin, *items, *marks], live=(0, 0))
    return folder / f"{number}.fogwatch"


def test_it_is_the_stays_verdicts_and_reviews_with_the_sensor_where_it_is_now(tmp_path):
    day(tmp_path, 0, "true", "true", place=Placement.BACK)
    day(tmp_path, 1, "true", "true", stay="someone else")
    earlier = day(tmp_path, 2, "true", "false")
    (tmp_path / "other.fogwatch").write_text("no session")
    today = day(tmp_path, 3, "true")
    progress = material.progress(today, "anna")
    assert progress.freezes == 2
    assert 3 < progress.calm_s < 10
    assert progress.needed

    rejected = ReviewedEpisode(start_s=10, end_s=30, verdict="rejected")
    write_review(open_session(str(earlier))[0], Review(length_s=48, episodes=(rejected,)))
    reviewed = material.progress(today, "anna")
    assert (reviewed.freezes, reviewed.calm_s) == (1, pytest.approx(progress.calm_s + 20))


def test_only_the_newest_marks_count_and_too_few_offer_nothing(tmp_path, monkeypatch):
    day(tmp_path, 0, "true", "true")
    today = day(tmp_path, 1, "true", "false")
    monkeypatch.setattr(material, "MOST_MARKED_S", 2.0)
    progress = material.progress(today, "anna")
    assert (progress.freezes, progress.calm_s) == (0, pytest.approx(2))
    learnt = material.learn(today, "anna", Detection(), "Anna")
    assert learnt.calibration is None
    assert "Too little" in learnt.sentences[0]
    with pytest.raises(InputError, match="nothing has been marked"):
        material.learn(today, "nobody", Detection(), "")
