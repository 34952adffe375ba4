"""Damaged sessions: all that is sound is read, and nothing else passes in silence."""

import os
import random
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fogwatch.replay.scoring.timeline import spans, union, without
from fogwatch.replay.store import open_session, read_scores, read_session
from fogwatch.replay.store.history import episodes_of, states_of
from fogwatch.rt.errors import InputError
from fogwatch.rt.events import EventType
from fogwatch.rt.live.inbox import Frame
from fogwatch.rt.samples import Chunk, Placement
from support.sessions import events_of, store, walk, watched

INFO, CHUNK = walk()


@pytest.fixture(scope="module")
def items():
    return watched([INFO, *(CHUNK.slice(i, i + 200) for i in range(0, len(CHUNK), 200))])


@pytest.fixture
def path(tmp_path, items):
    return store(tmp_path / "s.fogwatch", items, batch=1)


def flip(path, at, bit=0):
    content = bytearray(Path(path).read_bytes())
    content[content.index(at) if isinstance(at, bytes) else at] ^= 1 << bit
    Path(path).write_bytes(content)


def sql(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def samples(streams):
    chunks = [stream.recording.load().chunk for stream in streams if stream.recording]
    return {row.tobytes() for c in chunks for row in np.column_stack([c.t_s, c.acc_g.reshape(len(c), -1)])}


def events(streams):
    """A mark's `t` is worked out from its `time` and its stream's start."""
    found = (event for stream in streams for event in stream.events)
    return {replace(event, t=0 if event.type == "mark" else event.t).to_json() for event in found}


def test_a_flipped_bit_costs_one_chunk_which_becomes_a_gap(path, caplog):
    flip(path, sql(path, "SELECT acc_g FROM chunks WHERE id = 4")[0][0][100:120])
    before = Path(path).read_bytes()
    (recording,) = open_session(path)
    chunks = [block.chunk for block in recording.blocks()]
    assert [(len(chunk), chunk.interrupted) for chunk in chunks] == [(600, False), (1600, True)]
    assert Chunk.join(chunks).acc_g.tobytes() == CHUNK.acc_g[np.r_[:600, 800:2400]].tobytes()
    assert "this is lost: bed-3's samples from 12.0 s to 16.0 s." in recording.notes[0]
    assert recording.notes[0] in caplog.text
    assert Path(path).read_bytes() == before
    assert read_session(path, check=False)[0].losses == recording.notes


@pytest.mark.parametrize("missing", [1, 4096, 10_000])
def test_a_file_that_lacks_its_end_gives_the_rest(tmp_path, items, missing):
    samples_last = sorted(items, key=lambda item: isinstance(item, Frame))
    path = store(tmp_path / "s.fogwatch", samples_last, batch=1)
    whole = read_session(path)
    sound, scores = samples(whole), read_scores(path, "1")
    os.truncate(path, Path(path).stat().st_size - missing)
    (stream,) = read_session(path)
    assert len(sound) - 400 <= len(samples([stream])) < len(sound)
    assert samples([stream]) < sound
    assert "s to 48.0 s" in stream.losses[0]
    np.testing.assert_array_equal(read_scores(path, "1")[:100], scores[:100])


@pytest.mark.parametrize("at", [0, 16, 70, 100, b"TABLE chunks", b"acc_g BLOB"])
def test_damage_to_the_header_or_the_schema_loses_nothing(path, at):
    whole = read_session(path)
    sound = samples(whole)
    flip(path, at)
    found = read_session(path)
    assert (samples(found), events(found)) == (sound, events(whole))
    assert "No sample or event is lost" in found[0].losses[0]


def unmonitored(stream):
    return without(spans([(stream.began_t, stream.ended_t)]), union(*states_of(stream).values()))


def test_time_after_a_lost_event_is_unknown_and_not_calm(path, items):
    start, end = (events_of(items, kind)[0] for kind in (EventType.FREEZE_START, EventType.FREEZE_END))
    whole = episodes_of(read_session(path)[0])
    sql(path, f"DELETE FROM events WHERE json_extract(json, '$.t') = {start.t}")
    (stream,) = read_session(path)
    assert f"{sum(event.t == start.t for event in events_of(items))} events" in stream.losses[0]
    assert [one.start_t for one in episodes_of(stream)] == [one.start_t for one in whole[1:]]
    assert any(from_t < start.t and to_t == end.t for from_t, to_t in unmonitored(stream))


@pytest.mark.parametrize(("sensors", "dtype"), [(1, np.float64), (2, np.float32), (2, np.float64)])
def test_samples_outlive_their_description(tmp_path, sensors, dtype):
    chunk = replace(CHUNK, acc_g=CHUNK.acc_g.repeat(sensors, axis=1).astype(dtype))
    path = store(tmp_path / "s", watched([replace(INFO, placements=(Placement.ANKLE,) * sensors), chunk]))
    flip(path, b'50.0, "placements')
    (recording,) = open_session(path)
    assert (recording.patient, recording.info.rate_hz) == ("bed-3", 50)
    np.testing.assert_array_equal(recording.load().chunk.acc_g, chunk.acc_g)
    assert "the description of bed-3's sensors" in recording.notes[0]


def test_a_stream_that_loses_its_stay_does_not_fall_to_the_beds_first_patient(tmp_path):
    path = str(shutil.copy(Path(__file__).with_name("version-3.fogwatch"), tmp_path))
    stays = [stream.stay for stream in read_session(path)]
    sql(path, "DELETE FROM stays WHERE id = 2")
    first, second, _ = found = read_session(path)
    assert [stream.stay for stream in found] == stays
    assert (first.patient_name, second.patient_name) == ("First Patient", "")
    assert "bed-1's name, settings and calibration" in second.losses[0]


def test_a_file_with_nothing_left_is_refused(path):
    os.truncate(path, 4096)
    with pytest.raises(InputError, match="nothing in it can be recovered"):
        read_session(path)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_no_flipped_bit_is_silent_or_invents_a_sample(tmp_path, version):
    content = Path(__file__).with_name(f"version-{version}.fogwatch").read_bytes()
    (tmp_path / "whole").write_bytes(content)
    whole = read_session(str(tmp_path / "whole"))
    sound, chance = samples(whole), random.Random(0)
    # Pages begin with their structure, where a flip does the most harm.
    places = [chance.randrange(0, len(content), 4096) + chance.randrange(14) for _ in range(30)]
    for number, at in enumerate([*places, *chance.sample(range(100, len(content)), 30)]):
        path = tmp_path / str(number)
        path.write_bytes(content)
        flip(path, at, chance.randrange(8))
        found = read_session(str(path))
        assert [unmonitored(stream) for stream in found]
        assert samples(found) <= sound
        if not found[0].losses:
            assert (samples(found), len(events(found))) == (sound, len(events(whole)))
        if version > 1:  # version 1 has no checksum on its events
            assert events(found) <= events(whole)
