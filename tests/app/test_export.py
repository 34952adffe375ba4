import json
import re
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import edfio
import numpy as np
import pyedflib
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.replay.labels import read_labels
from fogwatch.replay.readers import open_recordings
from fogwatch.replay.readers.hints import Hints
from fogwatch.replay.review import Review, write_review
from fogwatch.replay.store import open_session
from fogwatch.rt.events import EventType
from fogwatch.rt.samples import Chunk, Placement
from support.sessions import NOON, events_of, mark, store, walk, watched

INFO, WHOLE = walk()
KEPT = np.r_[0:1300, 1400:2400]  # no samples from 26 to 28 s
CHUNK = Chunk(WHOLE.t_s[KEPT] + 5000, WHOLE.acc_g[KEPT], 100 * WHOLE.acc_g[KEPT], go_s=(5004.0,))
NOTE = '=cmd\t"<b>&\n\x14\x00é'
CAPTION = 'mark: false; =cmd "<b>& é'


@pytest.fixture(scope="module")
def items():
    found = watched([replace(INFO, gyro=True), CHUNK])
    return [*found, mark(found, 0, "false", NOTE)]


@pytest.fixture(autouse=True)
def session(tmp_path, monkeypatch, items):
    monkeypatch.chdir(tmp_path)
    store(Path("s.fogwatch"), items, name="Room 3", live=(5, 5))


def export(*arguments, expect=0):
    result = CliRunner().invoke(cli, ["export", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == expect, result.output
    return result


def table(path):
    return [line.split("\t") for line in Path(path).read_text(encoding="utf-8").splitlines()]


def test_bids_says_which_subject_a_name_in_another_script_became():
    export("s.fogwatch", "-o", "Иван_walk.csv")
    said = export("Иван_walk.csv", "--format=bids", "-o", "cyrillic", "--detector=freeze-index").stdout
    (subject,) = Path("cyrillic").glob("sub-*")
    assert re.search(f"Иван: .* {subject.name}", " ".join(said.split()))


def test_a_path_that_ends_in_a_slash_is_a_folder():
    export("s.fogwatch", "--format=eaf", "-o", "new/")
    assert [path.name for path in Path("new").iterdir()] == ["s.eaf"]


def test_plain_csv_keeps_the_samples_the_gap_and_the_go_signal():
    export("s.fogwatch")
    chunk = open_recordings("s.csv")[0].load().chunk
    np.testing.assert_allclose(chunk.t_s, CHUNK.t_s - 5000, atol=1e-8)
    np.testing.assert_allclose(chunk.acc_g, CHUNK.acc_g, rtol=1e-8)
    np.testing.assert_allclose(chunk.gyro_dps, CHUNK.gyro_dps, rtol=1e-8)
    assert chunk.go_s == (4.0,)


def test_edf_marks_the_gap_and_carries_the_alerts(items):
    export("s.fogwatch", "-o", "s.edf")
    edf = edfio.read_edf("s.edf")
    assert (edf.reserved, edf.patient.code, edf.startdatetime) == (
        "EDF+C",
        "bed-3",
        NOON.replace(tzinfo=None),
    )
    np.testing.assert_array_equal(np.flatnonzero(edf.get_signal("Valid ankle").data), KEPT)
    np.testing.assert_allclose(edf.get_signal("Acc y ankle").data[KEPT], CHUNK.acc_g[:, 0, 1], atol=1e-4)
    np.testing.assert_allclose(edf.get_signal("Gyr z ankle").data[KEPT], CHUNK.gyro_dps[:, 0, 2], atol=1e-2)
    assert not edf.get_signal("Acc y ankle").digital[1300:1400].any()
    assert {(25.98, 2.02, "BAD_gap"), (4.0, 0.0, "go")} <= set(edf.annotations)
    assert CAPTION in [note.text for note in edf.annotations]
    alerts_t = [note.onset for note in edf.annotations if note.text.startswith("alert")]
    assert alerts_t == pytest.approx(
        [event.t for event in events_of(items, EventType.FREEZE_START)], abs=1e-3
    )
    with pyedflib.EdfReader("s.edf") as strict:
        assert CAPTION in strict.readAnnotations()[2]
    assert b"Room 3" not in Path("s.edf").read_bytes()


def test_bids_has_si_units_and_empty_rows_for_the_gap():
    export("s.fogwatch", "--format", "bids")
    stem = "s-bids/sub-bed3/motion/sub-bed3_task-monitoring_tracksys-imu_run-1"
    values = np.genfromtxt(f"{stem}_motion.tsv", delimiter="\t")
    channels = table(f"{stem}_channels.tsv")[1:]
    assert [row[2] for row in channels] == ["ACCEL"] * 3 + ["GYRO"] * 3 + ["LATENCY"]
    np.testing.assert_allclose(values[:, -1], WHOLE.t_s, atol=1e-6)
    np.testing.assert_allclose(values[KEPT, :3], CHUNK.acc_g[:, 0] * 9.80665, rtol=1e-7)
    np.testing.assert_allclose(values[KEPT, 3:6], CHUNK.gyro_dps[:, 0] * np.pi / 180, rtol=1e-7)
    assert table(f"{stem}_motion.tsv")[1300][:6] == ["n/a"] * 6
    assert json.loads(Path(f"{stem}_motion.json").read_text())["SamplingFrequency"] == 50
    events = table(f"{stem}_events.tsv")
    assert {len(row) for row in events} == {4}
    assert ["25.980", "2.020", "gap", "gap"] in events
    assert table("s-bids/sub-bed3/sub-bed3_scans.tsv")[1][1] == "2026-03-02T12:00:00.000000Z"
    assert "never replaced" in export("s.fogwatch", "--format", "bids", "--overwrite", expect=2).stderr


def test_elan_text_has_four_columns_decimal_points_and_no_overlap(items):
    export("s.fogwatch", "--format", "elan")
    rows = table("s.txt")
    assert all(len(row) == 4 and "." in row[1] and "." in row[2] for row in rows)
    for tier in {row[0] for row in rows}:
        edges = [float(cell) for row in rows if row[0] == tier for cell in row[1:3]]
        assert edges == sorted(edges)
    assert [row[3] for row in rows if row[0] == "mark"] == [CAPTION]
    drafted = [float(row[1]) for row in rows if row[0] == "freeze"]
    assert drafted == [event.details["onset_t"] for event in events_of(items, EventType.FREEZE_START)[1:]]


def test_events_come_out_as_they_were_published(items):
    export("s.fogwatch", "-o", "s.jsonl")
    assert Path("s.jsonl").read_text().splitlines() == [event.to_json() for event in events_of(items)]


@pytest.mark.parametrize("name", ["s.txt", "s.eaf"])
def test_labels_survive_the_round_trip_with_an_offset(name, caplog):
    export("s.fogwatch", "-o", name, "--offset", 7.5)
    export("s.fogwatch", "--labels", name, "--offset", 7.5, "-o", "draft.csv")
    assert "own alerts, unchanged" in caplog.text

    Path("corrected.txt").write_text("freeze\t16.0\t22.0\t\nfreeze\t32.0\t33.0\t?\nlabelled\t2.0\t40.0\tx\n")
    export("s.fogwatch", "--labels", "corrected.txt")
    t = WHOLE.t_s[KEPT]
    expected = np.select([(t >= 16) & (t < 22), (t >= 32) & (t < 33), (t >= 2) & (t < 40)], [1, -1, 0], -1)
    np.testing.assert_array_equal(open_recordings("s-labelled.csv")[0].load().freeze, expected)

    export("s-labelled.csv", "-o", name, "--overwrite", "--detector", "freeze-index")
    (labelling,) = read_labels(name).matched_to(drafts := open_recordings("draft.csv"))
    again = labelling(drafts[0])
    np.testing.assert_array_equal(again.load().freeze, expected)


def test_a_review_becomes_labels_and_the_rest_is_unlabelled():
    accepted = {"start_s": 16, "end_s": 22, "verdict": "accepted"}
    write_review(open_session("s.fogwatch")[0], Review(length_s=48, episodes=[accepted], checked=[(0, 30)]))
    said = export("s.fogwatch").stdout
    t = WHOLE.t_s[KEPT]
    expected = np.select([(t >= 16) & (t < 22), t < 30], [1, 0], -1)
    np.testing.assert_array_equal(open_recordings("s.csv")[0].load().freeze, expected)
    assert "corrections were used: 1 accepted" in " ".join(said.split())
    assert "--format bids, edf, eaf or events keeps them" in " ".join(said.split())


@pytest.mark.parametrize("microsecond", [0, 1, 123_457, 333_333, 699_999, 999_999])
def test_pyedflib_reads_an_edf_that_starts_at_any_instant(microsecond):
    began = NOON.replace(microsecond=microsecond)
    store(Path("odd"), watched([replace(INFO, started_at=began), WHOLE.slice(0, 2380)]))
    export("odd", "-o", "odd.edf")
    with pyedflib.EdfReader("odd.edf") as edf:
        assert edf.starttime_subsecond == 10 * microsecond
        np.testing.assert_allclose(edf.readSignal(0)[:2380], WHOLE.acc_g[:2380, 0, 0], atol=1e-4)
        assert edf.readSignal(3).tolist() == [1] * 2380 + [0] * 20
        onset_s, duration_s, text = (column[-1] for column in edf.readAnnotations())
    assert (onset_s, duration_s, text) == (pytest.approx(47.6), pytest.approx(0.4), "BAD_padding")


def test_two_gyroscopes_at_one_place_are_exported_without_acceleration():
    info = replace(INFO, placements=(Placement.ANKLE,) * 2, acc=False, gyro=True)
    gyro_dps = 100 * np.concatenate([WHOLE.acc_g, -WHOLE.acc_g], axis=1)
    chunk = Chunk(WHOLE.t_s, np.nan * gyro_dps, gyro_dps)
    opening, state, frame = watched([INFO, WHOLE])[:3]
    store(Path("g"), [opening, state, replace(frame, info=info, chunk=chunk)])
    for kind in ("csv", "edf", "bids"):
        export("g", "--format", kind)
    for name in ["g-ankle2.csv", "g-bids"]:
        (recording,) = open_recordings(name, Hints(stream=None if name.endswith("csv") else "ankle2"))
        assert not recording.info.acc
        np.testing.assert_allclose(recording.load().chunk.gyro_dps[:, 0], gyro_dps[:, 1], rtol=1e-6)
    with pyedflib.EdfReader("g.edf") as edf:
        assert edf.getSignalLabels()[4:] == ["Gyr x ankle2", "Gyr y ankle2", "Gyr z ankle2", "Valid ankle2"]
        assert edf.readSignal(7).all()


def test_each_patient_stream_and_sensor_gets_a_file():
    both = replace(INFO, placements=(Placement.ANKLE, Placement.BACK))
    two = watched([both, Chunk(WHOLE.t_s, np.concatenate([WHOLE.acc_g, -WHOLE.acc_g], axis=1))], "bed3")
    store(Path("ward"), [*watched([INFO, WHOLE]), *watched([INFO, WHOLE]), *two])
    export("ward")
    names = ["ward-bed-3-run1.csv", "ward-bed-3-run2.csv", "ward-bed3-ankle.csv", "ward-bed3-back.csv"]
    assert sorted(map(str, Path().glob("*.csv"))) == names
    np.testing.assert_allclose(open_recordings(names[3])[0].load().chunk.acc_g, -WHOLE.acc_g, rtol=1e-8)
    Path("labels.txt").write_text("freeze\t1.0\t2.0\tx")
    assert "with --patient" in export("ward", "--labels", "labels.txt", expect=2).stderr
    export("ward", "--labels", "labels.txt", "--patient", "bed-3", "--run", 2)
    assert "would both be sub-bed3" in export("ward", "--format", "bids", expect=2).stderr
    assert not [path for path in Path().iterdir() if path.is_dir()]


def test_nothing_is_replaced_by_accident():
    Path("s.csv").write_text("mine")
    assert "--overwrite" in export("s.fogwatch", expect=2).stderr
    assert Path("s.csv").read_text() == "mine"
    export("s.fogwatch", "--overwrite")
    for source, target in [("s.csv", "s.csv"), ("s.csv", "s.fogwatch")]:
        assert (
            "never replaced" in export(source, "--format=csv", "-o", target, "--overwrite", expect=2).stderr
        )
    assert "--format" in export("s.fogwatch", "-o", "s.xyz", expect=2).stderr


def said(items, t, word, **details):
    """A mark about no episode, `t` seconds after the first sample."""
    time = NOON + timedelta(seconds=t)
    first = events_of(items)[0]
    return replace(
        first, type=EventType.MARK, id=f"{word}-{t}", t=t, time=time, details={"mark": word, **details}
    )


def texts(kind):
    if kind == "edf":
        with pyedflib.EdfReader("m.edf") as strict:
            return "".join(strict.readAnnotations()[2]).replace("continued: ", "")
    (path,) = Path("m-bids").rglob("*_events.tsv") if kind == "bids" else Path().glob("m.*")
    return path.read_text()


@pytest.mark.parametrize("kind", ["bids", "edf", "eaf", "elan"])
@pytest.mark.parametrize("samples", [True, False])
def test_doses_and_whole_notes_are_kept_even_outside_the_samples(items, kind, samples):
    note = "é" * 499 + "!"
    marks = [said(items, -600, "dose"), said(items, -300, "dose", note=note), said(items, 900, "dose")]
    marks += [said(items, 20, "dose"), said(items, 25, "dose_undone", dose="dose-20")]
    store(Path("m"), [*(items if samples else items[:2]), *marks], live=(5, 5))
    export("m", "--format", kind)
    text = texts(kind)
    assert re.findall(r"dose: taken at 2026-03-02T(\d\d:\d\d)", text) == ["11:50", "11:55", "12:15"]
    assert "dose taken, taken back at 2026-03-02T12:00:20" in text
    assert note in text


def test_every_note_is_kept_and_a_verdict_that_is_undone_is_no_acknowledgement(items):
    store(
        Path("m"),
        [*items, mark(items, 0, "undone", "second"), mark(items, 1, "false"), mark(items, 1, "undone")],
    )
    export("m", "--format", "elan")
    assert [row[3] for row in table("m.txt") if row[0] == "mark"] == ['mark: =cmd "<b>& é; second']
