import json
import os
import shutil
import sqlite3
import stat
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fogwatch.app.config.detection import Detection
from fogwatch.replay.store import is_session, open_session, read_samples, read_session
from fogwatch.replay.store.history import episodes_of
from fogwatch.replay.store.reader import _sqlite_uri
from fogwatch.replay.store.writer import SessionWriter
from fogwatch.rt.errors import InputError
from fogwatch.rt.events import EventType
from fogwatch.rt.live.inbox import Frame
from fogwatch.rt.samples import Chunk, Placement
from support.cli import comparable, replay_events
from support.sessions import NOON, events_of, store, walk, watched

INFO, CHUNK = walk()
VERSION_1 = Path(__file__).with_name("version-1.fogwatch")


def rows(path, query):
    with closing(sqlite3.connect(path)) as db:
        return db.execute(query).fetchall()


def again(recording):
    return events_of(
        watched([replace(recording.info, name=INFO.name), *(b.chunk for b in recording.blocks())])
    )


@given(
    steps=st.lists(st.tuples(st.integers(1, len(CHUNK) - 1), st.sampled_from("-igd")), max_size=12),
    batch=st.integers(1, 30),
    lost_at_end=st.booleans(),
    dtype=st.sampled_from([np.float32, np.float64]),
)
def test_samples_come_back_bit_for_bit_and_give_the_same_events(
    tmp_path_factory, steps, batch, lost_at_end, dtype
):
    acc_g = CHUNK.acc_g.astype(dtype)
    acc_g[100:103] = np.nan
    whole = Chunk(CHUNK.t_s + 123456.789, acc_g, CHUNK.acc_g * 57.3)
    cuts, items = dict(sorted(steps)), []
    for start, stop in zip([0, *cuts], [*cuts, len(whole)], strict=True):
        piece, kind = whole.slice(start, stop), cuts.get(start)
        if kind == "i":
            items.append(Chunk.interruption())
        if kind != "d":
            items.append(replace(piece, go_s=(piece.t_s[0] - 0.1,)) if kind == "g" else piece)
    items += [Chunk.interruption()] * lost_at_end
    live = watched([replace(INFO, gyro=True), *items])
    (recording,) = open_session(store(tmp_path_factory.mktemp("store") / "s", live, batch=batch))

    stored, given_ = recording.load().chunk, Chunk.join(items)
    for name in ("t_s", "acc_g", "gyro_dps"):
        assert getattr(stored, name).tobytes() == getattr(given_, name).tobytes()
    assert stored.go_s == given_.go_s
    assert comparable(again(recording)) == comparable(events_of(live))


def test_a_late_go_signal_comes_just_as_late_again(tmp_path):
    late = replace(CHUNK.slice(500, 510), go_s=(2.0,))
    path = store(tmp_path / "s", watched([INFO, CHUNK.slice(0, 500), late, CHUNK.slice(510, 900)]))
    chunks = [block.chunk for block in open_session(path)[0].blocks()]
    assert [(len(chunk), chunk.go_s) for chunk in chunks] == [(500, ()), (10, (2.0,)), (390, ())]


def test_gaps_scores_and_the_model_are_stored(tmp_path):
    pieces = [CHUNK.slice(0, 500), CHUNK.slice(600, 900), Chunk.interruption(), CHUNK.slice(900, 1500)]
    live = watched([INFO, *pieces])
    path = store(tmp_path / "s", live, batch=1)
    assert rows(path, "SELECT from_t, to_t FROM gaps") == [(9.98, 12.0), (17.98, 18.0)]
    scores = np.concatenate([item.scores for item in live if isinstance(item, Frame)])
    np.testing.assert_array_equal(np.array(rows(path, "SELECT score FROM scores"), float)[:, 0], scores)
    (stream,) = read_session(path)
    assert (stream.detector, stream.settings["detector"]) == ("freeze-index", "freeze-index")
    assert stream.threshold == live[2].threshold
    assert [event.to_json() for event in stream.events] == [event.to_json() for event in events_of(live)]


def test_a_span_is_read_without_the_rest(tmp_path):
    pieces = [replace(CHUNK, t_s=CHUNK.t_s + 900).slice(i, i + 200) for i in range(0, 2400, 200)]
    path = store(tmp_path / "s", watched([INFO, *pieces]), batch=1)
    assert [chunk.t_s[0] for chunk in read_samples(path, "1", 13, 21)] == [12, 16, 20]
    assert read_samples(path, "1", 60, 70) == []


def test_patients_files_and_changes_of_rate_are_told_apart(tmp_path):
    slower = Chunk(CHUNK.t_s[1000::2], CHUNK.acc_g[1000::2])
    changing = watched([INFO, CHUNK.slice(0, 1000), replace(INFO, rate_hz=25.0), slower], "bed-4")
    path = store(tmp_path / "s", [*watched([INFO, CHUNK]), *changing, *watched([INFO, CHUNK])])
    found = [(one.patient, one.info.rate_hz, len(one.load().chunk)) for one in open_session(path)]
    assert found == [("bed-3", 50, 2400), ("bed-4", 50, 1000), ("bed-4", 25, 700), ("bed-3", 50, 2400)]
    assert open_session(path)[2].info.started_at == NOON + timedelta(seconds=20)
    assert rows(path, "SELECT continues FROM streams") == [(0,), (0,), (1,), (0,)]
    again = [event for event in replay_events(path) if event["patient"] == "bed-4"]
    assert comparable(again) == comparable(events_of(changing))


def test_a_clock_that_jumps_by_decades_adds_no_decades_of_waiting(tmp_path):
    (stream,) = read_session(store(tmp_path / "s", watched([INFO, CHUNK]), live=(1.7e9, 1.7e9)))
    assert stream.ended_t - stream.began_t == pytest.approx(62 * 86400 + 48, abs=1)


def test_a_replay_uses_the_stored_calibration(tmp_path):
    path = store(tmp_path / "s", watched([INFO, CHUNK]), calibration=b'{"threshold": 2}')
    assert Path(open_session(path)[0].settings["calibration"]).read_bytes() == b'{"threshold": 2}'


@pytest.mark.parametrize("name", ["os:system", "evil.module:detector/", "/tmp/evil.py:detector"])
def test_stored_settings_never_name_code(tmp_path, name):
    path = store(tmp_path / "s", watched([INFO, CHUNK]), detection=Detection(detector=name, threshold=2))
    (recording,) = open_session(path)
    assert (recording.settings["detector"], recording.settings["threshold"]) == (None, None)
    assert "give it with --detector" in recording.notes[0]


@pytest.mark.parametrize(("threshold", "detector"), [(0.3, "general"), (None, None)])
def test_a_stored_threshold_keeps_the_detector_that_was_then_the_default(tmp_path, threshold, detector):
    items = watched([INFO, CHUNK], detection=Detection(detector="general", threshold=threshold))
    (recording,) = open_session(store(tmp_path / "s", items, detection=Detection(threshold=threshold)))
    assert (recording.settings["detector"], recording.settings["threshold"]) == (detector, threshold)


def test_runs_of_one_second_get_a_file_each(tmp_path):
    for writer in [SessionWriter(tmp_path, [], live=False) for _ in range(4)]:
        writer.close()
    assert [is_session(path) for path in tmp_path.iterdir()] == [True] * 4


def test_only_the_owner_can_read_it_and_nothing_is_replaced(tmp_path):
    path, before = tmp_path / "a ?#%41.fogwatch", os.umask(0)
    try:
        writer = SessionWriter(path, [], live=False)
        writer.write(watched([INFO, CHUNK]))
    finally:
        os.umask(before)
    assert [stat.S_IMODE(file.stat().st_mode) for file in tmp_path.iterdir()] == [0o600] * 3
    (tmp_path / "link").symlink_to(tmp_path / "nowhere")
    for taken in (path, tmp_path / "link"):
        with pytest.raises(InputError, match="never replaces"):
            SessionWriter(taken, [], live=False)
    writer.close()
    assert len(open_session(str(path))[0].load().chunk) == len(CHUNK)
    assert sorted(file.name for file in tmp_path.iterdir()) == [path.name, "link"]


def test_a_file_that_is_being_written_can_be_read_or_copied_by_itself(tmp_path):
    writer = SessionWriter(tmp_path / "s", [], live=False)
    items = watched([INFO, CHUNK.slice(0, 1000), CHUNK.slice(1000, 2400)])
    writer.write(items[:3])
    (early,) = open_session(str(tmp_path / "s"))
    writer.write(items[3:])
    assert len(early.load().chunk) == 1000
    assert "still being recorded" in early.notes[0]
    assert len(open_session(str(shutil.copy(tmp_path / "s", tmp_path / "copy")))[0].load().chunk) == 2400
    writer.close()


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        ("PRAGMA user_version = 4", "newer fogwatch"),
        ("PRAGMA application_id = 0", "not a recorded session"),
        ("UPDATE chunks SET acc_g = substr(acc_g, 1, 99)", "no samples"),
    ],
)
def test_a_harmed_file_is_refused_with_a_reason(tmp_path, harm, message):
    path = store(tmp_path / "s", watched([INFO, CHUNK]))
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(harm)
    with pytest.raises(InputError, match=message):
        open_session(path)[0].load()


def test_version_1_opens_whole(tmp_path):
    """The file was made once, from simulated signals. It must never be made again."""
    path = str(shutil.copy(VERSION_1, tmp_path))
    assert is_session(path)
    assert rows(path, "PRAGMA user_version") == [(1,)]
    ankle, changed, wrist = streams = read_session(path)
    assert [(one.patient, one.source, one.detector) for one in streams] == [
        ("bed-3", "simulated", "freeze-index"),
        ("bed-3", "simulated", "freeze-index"),
        ("bed-4", "wrist", None),
    ]
    assert (ankle.patient_name, ankle.threshold, ankle.fogwatch_version) == ("Room 3", 1.5, "0.1.0")
    assert (ankle.started_at, ankle.began_t, ankle.simulated, ankle.cut_off) == (NOON, -5, True, False)
    assert (ankle.recording.info.rate_hz, ankle.recording.info.placements) == (25, (Placement.ANKLE,))
    assert ankle.recording.settings["filter"] == "iir"
    assert json.loads(Path(ankle.recording.settings["calibration"]).read_text()) == {"example": 1}
    assert (changed.recording.info.gyro, changed.first_t) == (True, 40)

    chunks = [one.recording.load().chunk for one in streams]
    assert [len(chunk) for chunk in chunks] == [950, 200, 400]
    assert [float(chunk.acc_g.sum(dtype=float)) for chunk in chunks] == [
        1143.453857421875,
        247.426513671875,
        399.917724609375,
    ]
    assert (chunks[0].t_s[0], chunks[0].go_s, chunks[1].gyro_dps.mean()) == (1000, (1005.5,), 2.5)
    assert rows(path, "SELECT count(*) FROM scores") == [(312,)]
    assert [pytest.approx(gap) for gap in rows(path, "SELECT from_t, to_t FROM gaps")] == [(25.96, 28.0)]
    assert [len(one.events) for one in streams] == [18, 2, 14]
    assert [(one.start_t, one.end_t, one.mark, one.note) for one in episodes_of(ankle)] == [
        (18.76, 23.76, "true", "In the doorway"),
        (34.56, 39.96, "", ""),
    ]
    assert events_of(wrist.events, EventType.TREMOR)[-2].details["frequency_hz"] == 5


def test_version_2_opens_whole(tmp_path):
    """The file was made once, from simulated signals. It must never be made again."""
    path = str(shutil.copy(VERSION_1.with_name("version-2.fogwatch"), tmp_path))
    assert rows(path, "PRAGMA user_version") == [(2,)]
    ankles, pocket = streams = read_session(path)
    assert [(one.losses, one.simulated, one.stopped_early) for one in streams] == [
        ([], True, False),
        ([], True, True),
    ]
    assert (ankles.patient, ankles.patient_name, ankles.started_at) == ("bed-3", "Raum drei ü", NOON)
    assert ankles.recording.info.placements == (Placement.ANKLE, Placement.ANKLE)
    info = pocket.recording.info
    assert (info.placements, info.acc, info.gyro, info.simulated) == ((Placement.POCKET,), False, True, True)
    both, turning = (one.recording.load().chunk for one in streams)
    assert (both.acc_g.shape, turning.gyro_dps.shape) == ((700, 2, 3), (100, 1, 3))
    np.testing.assert_array_equal(both.acc_g[:, 0], -both.acc_g[:, 1])
    assert np.isnan(turning.acc_g).all()
    assert (turning.gyro_dps == 2.5).all()
    (episode,) = episodes_of(ankles)
    assert (episode.mark, episode.note) == ("true", "In the doorway")


def test_version_3_opens_whole(tmp_path):
    """The file was made once, from simulated signals. It must never be made again."""
    path = str(shutil.copy(VERSION_1.with_name("version-3.fogwatch"), tmp_path))
    assert rows(path, "PRAGMA user_version") == [(3,)]
    streams = read_session(path)
    assert [
        (one.patient, one.stay, one.patient_name, one.settings.get("sensitivity"), one.losses)
        for one in streams
    ] == [
        ("bed-1", "stay-1", "First Patient", "balanced", []),
        ("bed-1", "stay-2", "Next Patient", "quiet", []),
        ("bed-1", "stay-0", "Former Patient", None, []),
    ]
    assert [one.recording and len(one.recording.load().chunk) for one in streams] == [200, 200, None]
    assert [[e.details["note"] for e in one.events if e.type == "mark"] for one in streams] == [
        ["late"],
        [],
        ["later"],
    ]
    assert [recording.stay for recording in open_session(path)] == ["stay-1", "stay-2"]


def test_sqlite_takes_the_address_of_a_windows_share(tmp_path):
    assert _sqlite_uri(PureWindowsPath(r"\\server\share\a b")) == "file:////server/share/a%20b"
    assert _sqlite_uri(PureWindowsPath(r"C:\a")) == "file:///C:/a"
    # Here //tmp is /tmp, so the first folder can stand in for a server.
    share = PureWindowsPath(f"/{tmp_path}/s")
    with closing(sqlite3.connect(_sqlite_uri(share), uri=True)) as db:
        db.execute("CREATE TABLE t (a)")
    assert (tmp_path / "s").exists()
