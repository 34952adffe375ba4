from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fogwatch.lab.trials import Selection, find_trials, labelled_files, labelled_trials
from fogwatch.replay.datasets import person_of, public_person
from fogwatch.replay.datasets.conditions import Named, conditions_of, sheets_beside
from fogwatch.replay.datasets.people import as_id
from fogwatch.replay.datasets.sensors import side_by_side
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.scoring.timeline import LabelLog
from fogwatch.replay.simulate.gait import simulate
from fogwatch.rt.errors import InputError
from fogwatch.rt.recording import Block, Recording
from fogwatch.rt.samples import Chunk, StreamInfo


@pytest.mark.parametrize(
    ("name", "people", "files", "episodes", "placements"),
    [
        ("daphnet", 7, 11, 139, {("ankle", "thigh", "back")}),
        ("tdcsfog", 49, 637, 905, {("back",)}),
        ("turning", 25, 52, 109, {("ankle",)}),
        ("daily", 4, 152, 0, {("thigh",), ("back",)}),
    ],
)
def test_the_public_sets(data, name, people, files, episodes, placements):
    items = labelled_files(Selection.of(data / name))
    assert Counter(item.dataset for item in items) == {name: files}
    assert len({item.person for item in items}) == people
    assert {item.recording.info.placements for item in items} == placements
    found = 0
    for item in items:
        log, block = LabelLog(item.recording.info.rate_hz), item.recording.load()
        log.add(block)
        found += len(log.timeline().episodes)
        assert 0.6 < np.linalg.norm(block.chunk.acc_g[:, 0], axis=1).mean() < 2.5
    assert found == episodes


@pytest.mark.parametrize(
    ("name", "placement"), [("routes", "pocket"), ("up-and-go", "pocket"), ("thigh", "thigh")]
)
def test_the_sets_in_which_nobody_freezes(data, name, placement):
    files = sorted((data / name).glob("*__*.csv"))
    assert {public_person(path)[0] for path in files} == {name}
    items = labelled_trials(Selection.of(files[:2]))
    assert [item.recording.info.placements for item in items] == [(placement,)] * 2
    assert set(items[0].recording.load().freeze) == {0}
    assert public_person(Path(name, "anna__walk__thigh.csv")) is None


def test_daily_activities_as_published(tmp_path):
    folder = tmp_path / "data" / "a09" / "p7"
    folder.mkdir(parents=True)
    for segment in (1, 2):
        np.savetxt(folder / f"s0{segment}.txt", np.tile(np.arange(45) * 9.80665, (125, 1)), delimiter=",")
    items = labelled_files(Selection.of(tmp_path))
    assert [(item.who, *item.recording.info.placements) for item in items] == [
        ("daily/p7", place) for place in ("back", "thigh", "thigh")
    ]
    leg = items[1].recording.load()
    np.testing.assert_allclose(leg.chunk.acc_g[249, 0], [27, 28, 29])
    assert (leg.chunk.t_s[-1], set(leg.freeze)) == (9.96, {0})


def test_a_folder_of_ones_own(tmp_path, caplog):
    (tmp_path / "p2").mkdir()
    for name in ("p1_monday.csv", "p1_tuesday.csv", "p2/walk.csv", "p3.csv"):
        write_plain_csv(simulate(duration_s=5), tmp_path / name)
    (tmp_path / "notes.txt").write_text("Recorded in the corridor.\n")
    assert [item.person for item in labelled_files(Selection.of(tmp_path))] == ["p1", "p1", "p2", "p3"]
    assert "notes.txt" in caplog.text


def test_a_folder_without_labels(tmp_path):
    write_plain_csv(simulate(duration_s=5), tmp_path / "p1.csv")
    pd.read_csv(tmp_path / "p1.csv").iloc[:, :4].to_csv(tmp_path / "p1.csv", index=False)
    with pytest.raises(InputError, match="no labelled recording"):
        labelled_files(Selection.of(tmp_path))


@pytest.mark.parametrize(
    ("path", "folder", "person"),
    [
        ("study/anna/walk_1.csv", "study", "anna"),
        ("study/anna/walk_1.csv", "study/anna", "anna"),
        ("study/ben_walk.csv", "study", "ben"),
        ("study/ben__turn__left-ankle.csv", "study", "ben"),
        ("study/visit1/ben_walk.csv", "study", "ben"),
        ("study/anna/day1.csv", None, "anna"),
        ("sub/p01/day1.csv", "sub", "p01"),
        ("sub/p01/day1.csv", "sub/p01", "p01"),
        ("sub/p01/day1/left.csv", None, "p01"),
        ("s1/p01_a.csv", "s1", "p01"),
        ("study/7.csv", "study", "7"),
        ("study/walk.csv", "study", "walk"),
        ("anna/walk.csv", None, "walk"),
    ],
)
def test_the_one_rule_for_people(path, folder, person):
    assert person_of(Path(path), folder and Path(folder), whole_folder=bool(folder)) == person


def test_names_stay_apart_as_ids():
    assert list(map(as_id, ["bed_3", "Zoë A", "李", "Иван"])) == ["bed_3", "Zoe-A", "674e", "41843243043d"]


def test_an_apps_files_are_one_recording(tmp_path):
    chunk = simulate(duration_s=5).load().chunk
    for name, unit in (("Accelerometer", "g"), ("Gyroscope", "deg/s")):
        header = ",".join(["time (s)", *(f"{axis} ({unit})" for axis in "xyz")])
        values = np.column_stack([chunk.t_s, chunk.acc_g[:, 0]])
        np.savetxt(tmp_path / f"p1_{name}.csv", values, delimiter=",", header=header, comments="")
    (item,) = find_trials(Selection.of(tmp_path))
    assert (item.person, item.recording.info.acc, item.recording.info.gyro) == ("p1", True, True)


def sensor(name, t_s, started_at=None):
    """Its x axis tells the time since its first sample. It is frozen from 10 to 20 s after that."""
    own_s = t_s - t_s[0]
    chunk = Chunk(t_s, np.stack([own_s, np.ones_like(t_s), np.zeros_like(t_s)], axis=1)[:, None])
    info = StreamInfo(name=f"p__t__{name}.csv", rate_hz=1 / np.median(np.diff(t_s)), started_at=started_at)
    return Recording.of(info, Block(chunk, ((own_s >= 10) & (own_s < 20)).astype(np.int8)))


def test_the_files_of_a_trial_are_joined_on_their_clock():
    fast, slow = np.arange(0, 200, 1 / 64), np.arange(5, 100, 1 / 32)
    fast = fast[(fast < 90) | (fast >= 170)]
    trial = side_by_side("p__t", [sensor("left", fast), sensor("right", slow)])
    block = trial.load()
    t_s, x = block.chunk.t_s, block.chunk.acc_g[:, :, 0]
    assert trial.info.name == "p__t"
    np.testing.assert_allclose(x[:, 0], np.where((t_s < 90) | (t_s >= 170), t_s, np.nan))
    np.testing.assert_allclose(x[:, 1], np.where((t_s >= 5) & (t_s < 100), t_s - 5, np.nan))
    assert np.diff(t_s).max() == pytest.approx(70, abs=0.1)
    assert t_s[block.freeze == 1][[0, -1]] == pytest.approx([10, 25], abs=0.05)


def test_dated_files_are_joined_by_their_dates():
    t_s, noon = np.arange(0, 70, 0.02), datetime(2026, 3, 2, 12, tzinfo=UTC)
    trial = side_by_side("p__t", [sensor("a", t_s, noon + timedelta(seconds=3.3)), sensor("b", t_s, noon)])
    x = trial.load().chunk.acc_g[:, :, 0]
    assert np.nanmean(x[:, 1] - x[:, 0]) == pytest.approx(3.3)


def conditions(tmp_path, names, sheet, by="state"):
    (tmp_path / "sheet.csv").write_text(sheet)
    items = [Named(name, person_of(Path(name), Path())) for name in names]
    return [row[by.lower()] for row in conditions_of(items, [by], [tmp_path / "sheet.csv"])]


@pytest.mark.parametrize(
    ("names", "sheet"),
    [
        (["a_1.csv", "a_2.csv"], "File;State\nA_1;on\na_2.csv;off\n"),
        (["a/walk.csv", "b/walk.csv"], "file,state\na\\walk.csv,on\nb/walk,off\n"),
        (["a/walk.csv", "b/walk.csv"], "subject,trial,state\na,walk,on\nb,walk,off\n"),
        (["a__t1__back.csv", "a__t2__back.csv"], "person,trial,state\na,t1,on\na,t2,off\nb,t1,off\n"),
        (["1_1.csv", "1_2.csv"], "participant,walk,state\n1,1,on\n1,2,off\n2,1,off\n"),
        (["1_a.csv", "2_a.csv"], "file,visit,state\n1_a,2,on\n2_a,1,off\n"),
        (["a_1.csv", "b_1.csv"], "id,age,state\na,70,on\nb,71,off\n"),
    ],
)
def test_sheets_of_trials_as_people_keep_them(tmp_path, names, sheet):
    assert conditions(tmp_path, names, sheet) == ["on", "off"]


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("file,dose\na_1,1\n", "Give --by one of file, dose"),
        ("file,state\nc_1,on\n", "no row names one of the recordings"),
        ("file,state\na_1,on\na_1,off\n", "has state off and on"),
    ],
)
def test_a_sheet_that_does_not_fit(tmp_path, sheet, message):
    with pytest.raises(InputError, match=message):
        conditions(tmp_path, ["a_1.csv"], sheet)


def test_a_trial_without_a_row_is_named(tmp_path, caplog):
    assert conditions(tmp_path, ["a_1.csv", "a_2.csv"], "file,state\na_1,on\n") == ["on", "not stated"]
    assert "a_2.csv" in caplog.text


def test_only_a_sheet_is_taken_for_one(tmp_path):
    write_plain_csv(simulate(duration_s=2), walk := tmp_path / "a_1.csv")
    pd.read_csv(walk).assign(task="walk").to_csv(walk, index=False)
    (tmp_path / "earlier.csv").write_text("dataset,person,sensors,task\nown,a,ankle,turn\n")
    pd.DataFrame({"File": ["a_1"], "Task": ["walk"]}).to_excel(tmp_path / "trials.xlsx", index=False)
    assert (
        sheets_beside([walk], ["task"]) == sheets_beside([tmp_path], ["Task"]) == [tmp_path / "trials.xlsx"]
    )


def test_tdcsfogs_own_sheet(data):
    paths = [data / "tdcsfog/train/tdcsfog/003f117e14.csv", data / "tdcsfog/train/defog/509a9830a6.csv"]
    items = [item for path in paths for item in labelled_files(Selection.of(path))]
    for sheets in (sheets_beside(paths, ["Medication"]), sheets_beside([data / "tdcsfog"], ["Medication"])):
        got = conditions_of(
            [Named(item.name, item.person) for item in items], ["Medication", "Visit"], sheets
        )
        assert [tuple(row.values()) for row in got] == [("on", "3"), ("on", "1")]


def test_the_files_that_describe_a_phyphox_export_are_passed_over_in_silence(data, caplog):
    caplog.set_level("INFO")
    items = find_trials(Selection.of(data / "user-files/phyphox"))
    assert [item.recording.format for item in items] == ["phyphox"] * 2
    assert "Left out" not in caplog.text
