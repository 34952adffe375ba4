"""Marks become labels."""

import itertools
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.app.offline import Request
from fogwatch.app.review.finding import find_reviewables
from fogwatch.lab.trials import Selection, find_trials
from fogwatch.replay.review import Review, write_review
from fogwatch.replay.store import open_session, read_session
from fogwatch.replay.store.history import episodes_of
from fogwatch.replay.store.marks import loose_marks
from fogwatch.rt.events import Event, EventType
from fogwatch.rt.live.inbox import NewStream
from fogwatch.rt.stays import Subject
from support.sessions import NOON, mark, store, walk, watched


@pytest.fixture(scope="module")
def items():
    """54 s, with alerts in the freezes from 16 to 22 s and from 32 to 38 s."""
    return watched(walk())


def said(word, t, duration_s=None, stay=""):
    details = {"mark": word} | ({"duration_s": duration_s} if duration_s else {})
    time = NOON + timedelta(seconds=t)
    return Event(type=EventType.MARK, patient="bed-3", source="", t=t, time=time, details=details, stay=stay)


def lesson(*edges_s, stay=""):
    """The button is up between the first two times, held between the next two, and so on."""
    pairs = enumerate(itertools.pairwise(edges_s))
    return [said("frozen" if n % 2 else "not_frozen", b, b - a, stay) for n, (a, b) in pairs]


def labels_at(recording, *times_s):
    block = recording.load()
    return block.freeze[np.searchsorted(block.chunk.t_s - block.chunk.t_s[0], times_s)].tolist()


def test_a_lesson_labels_only_the_time_that_its_marks_vouch_for(tmp_path, items):
    lost_while_held = said("frozen", 34, 2)
    (recording,) = open_session(store(tmp_path / "s", [*items, *lesson(10, 17, 23, 32), lost_while_held]))
    assert labels_at(recording, 9, 11, 16.9, 17.1, 22.9, 23.1, 33, 35) == [-1, 0, 0, 1, 1, 0, 1, -1]
    assert "24 s of lessons (presses of the button: 2)" in recording.notes[-1]


def test_a_session_without_such_marks_has_no_labels(tmp_path, items):
    marks = [
        mark(items, 0, "acknowledged"),
        said("dose", 5),
        mark(items, 1, "true"),
        mark(items, 1, "undone"),
    ]
    (recording,) = open_session(store(tmp_path / "s", [*items, *marks]))
    assert not recording.labelled
    assert recording.load().freeze is None


def test_a_press_in_several_reports_is_one_freeze_and_can_be_taken_back(tmp_path, items):
    reports = [said("frozen", 19, 2), said("frozen", 21.2, 2), said("not_frozen", 40, 30)]
    mistake = [said("frozen", 45, 2.0004), said("unwatched", 45, 2)]
    (stream,) = read_session(store(tmp_path / "s", [*items, *reports, *mistake]))
    assert np.allclose(stream.labels.frozen, [[17, 21.2]])
    assert np.allclose(stream.labels.calm, [[10, 17], [21.2, 40]])
    assert loose_marks(stream) == []


def test_a_verdict_labels_its_alert_alone_and_beat_now_the_moment_before(tmp_path, items):
    verdicts = [mark(items, 0, "true"), mark(items, 1, "false")]
    wearer = [said("missed", 4), said("missed", 12), said("false", 13)]
    path = store(tmp_path / "s", [*items, *verdicts, *wearer])
    (stream,) = read_session(path)
    real, false = ([each.start_t, each.end_t] for each in episodes_of(stream))
    assert np.allclose(stream.labels.frozen, [[2, 4], real])
    assert np.allclose(stream.labels.calm, [false])
    assert read_session(path, events=False)[0].labels == stream.labels
    assert "verdicts on alerts (2) and the wearer's Beat now (1)" in stream.recording.notes[-1]
    (reviewable,) = find_reviewables(Request([path], {}))
    assert np.allclose(reviewable.load().result.labels.episodes, stream.labels.frozen)


def test_time_without_samples_does_not_count(tmp_path):
    info, chunk = walk()
    items = watched([info, chunk.slice(0, 500), chunk.slice(1000, 1500)])
    (stream,) = read_session(store(tmp_path / "s", [*items, *lesson(0, 12, 15, 60)]))
    assert stream.labels.frozen == []
    assert stream.labels.lesson_s == pytest.approx(20, abs=0.1)


def test_a_lesson_runs_on_into_the_next_stream_of_its_stay_and_no_other(tmp_path):
    items = []
    for stay, start_s in (("anna", 0), ("anna", 60), ("next", 120)):
        at = NOON + timedelta(seconds=start_s)
        _, *own = watched(walk(at=at))
        items += [
            NewStream(patient="bed-3", source="", subject=Subject(id="bed-3", stay=stay), time=at),
            *own,
        ]
    marks = [replace(each, t=0) for each in lesson(10, 40, 70, 150, stay="anna")]
    first, second, other = read_session(store(tmp_path / "s", [*items, *marks], live=(0, 130)))
    assert labels_at(first.recording, 5, 20, 45) == [-1, 0, 1]
    assert labels_at(second.recording, 5, 20) == [1, 0]
    assert other.labels is None


def test_a_review_outranks_marks_and_every_command_says_where_labels_came_from(tmp_path, items):
    path = store(tmp_path / "s.fogwatch", [*items, *lesson(5, 17, 23, 33, 39, 45)])
    write_review(open_session(path)[0], Review(length_s=48, checked=((30, 42),)))
    (trial,) = find_trials(Selection.of(path))
    assert labels_at(trial.recording, 2, 10, 20, 35) == [-1, 0, 1, 0]
    for words in (
        ["evaluate", path, "--detector=freeze-index", "--json"],
        ["export", path, "-o", f"{tmp_path}/s.csv"],
    ):
        done = CliRunner().invoke(cli, words)
        assert done.exit_code == 0, done.output
        assert "40 s of lessons" in " ".join(done.output.split())
    assert "presses and verdicts" in CliRunner().invoke(cli, ["evaluate", path]).output
    rows = (tmp_path / "s.csv").read_text().splitlines()
    assert [rows[n].rpartition(",")[2] for n in (0, 100, 500, 1000)] == ["freeze", "", "0", "1"]
