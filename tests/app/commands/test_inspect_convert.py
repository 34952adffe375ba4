import json
import os
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal

from fogwatch.app.cli import cli
from fogwatch.app.reports.signal_plot import Outline
from fogwatch.replay.simulate.gait import simulate
from support import exports
from support.cli import fogwatch, replay_events
from support.exports import ACC_G, T_S, cells, plain, read, save


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = exports.daphnet()
    save(Path("walk.txt"), [[*row[:4], *"000", *row[7:]] for row in rows[:100] + rows[228:]])


def run(*arguments, expect=0):
    done = CliRunner().invoke(cli, arguments, catch_exceptions=False)
    assert done.exit_code == expect, done.output
    return done


def test_inspect_for_a_program():
    facts = json.loads(run("inspect", "walk.txt", "--json").stdout)
    assert [facts[key] for key in ("format", "samples", "rate_hz", "gravity")] == ["daphnet", 896, 64, True]
    assert facts["duration_s"] == pytest.approx(15.985)
    assert facts["gaps"] == {"count": 1, "total_s": 2.016, "first": [{"t": 1.547, "duration_s": 2.016}]}
    assert facts["labels"] == {"labelled_s": 14, "freeze_s": 6, "episodes": 1}
    assert [sensor["samples_without_signal"] for sensor in facts["sensors"]] == [0, 896, 0]


def test_inspect_for_a_person():
    said = run("inspect", "walk.txt").stdout
    for words in (
        "daphnet",
        "64 Hz",
        "in mg",
        "2.0 s at 0:00:01.5",
        "freezes: 1",
        "thigh sensor has no signal",
    ):
        assert words in said


def test_a_folder_of_several_is_still_one_object_and_converts_by_name():
    save(Path("two/a.csv"), exports.phyphox())
    save(Path("two/b.csv"), exports.metabase())
    facts = json.loads(run("inspect", "two", "--json").stdout)
    assert [facts["format"], facts["others"][0]["format"]] == ["phyphox", "metabase"]
    assert "--stream" in run("convert", "two", expect=2).stderr
    run("convert", "two", "--stream", "b")
    assert_allclose(read("two-plain.csv")[1].chunk.acc_g[:, 0], ACC_G)


def test_the_plot():
    run("inspect", "walk.txt", "--plot")
    assert len(np.unique(imread("walk.png").reshape(-1, 4)[::50], axis=0)) > 20
    assert "--overwrite" in run("inspect", "walk.txt", "--plot", expect=2).stderr
    assert ".png" in run("inspect", "walk.txt", "--plot", "walk.txt", "--overwrite", expect=2).stderr


def test_the_plot_of_a_long_recording_keeps_its_peaks():
    recording = simulate(duration_s=600)
    outline = Outline(recording.info)
    for block in recording.blocks():
        outline.add(block)
    assert_array_equal(np.nanmax(outline.high[:, :3], axis=0), recording.load().chunk.acc_g[:, 0].max(axis=0))


def test_a_converted_file_gives_the_same_events():
    assert "--placement" in run("convert", "walk.txt", "out.csv", expect=2).stderr
    run("convert", "walk.txt", "out.csv", "--placement", "ankle")
    events = replay_events("walk.txt", "out.csv", "--placement", "ankle", "--detector", "freeze-index")
    original, converted = (
        [(e["type"], e["t"], e.get("score")) for e in events if e["source"] == name]
        for name in ("walk.txt", "out.csv")
    )
    assert original == converted
    assert "freeze_start" in [kind for kind, _, _ in converted]


def test_convert_keeps_labels_cues_rotation_and_missing_values():
    rows = [[*row, str(int(i == 77)) if i else "cue"] for i, row in enumerate(exports.plain())]
    rows[5][1], rows[6][7] = "", ""
    save(Path("in.csv"), rows)
    run("convert", "in.csv", "-o", "out.csv")
    (_, before), (_, after) = read("in.csv"), read("out.csv")
    for name in ("t_s", "acc_g", "gyro_dps", "go_s"):
        assert_array_equal(getattr(after.chunk, name), getattr(before.chunk, name))
    assert_array_equal(after.freeze, before.freeze)


def test_convert_loses_nothing():
    save(Path("in.csv"), exports.plain())
    save(Path("bad.csv"), exports.plain() * 2)
    save(Path("out.csv"), "precious")
    run("convert", "in.csv", "out.csv", expect=2)
    run("convert", "in.csv", "in.csv", "--overwrite", expect=2)
    run("convert", "bad.csv", "out.csv", "--overwrite", expect=2)
    assert Path("out.csv").read_text() == "precious"
    assert sorted(path.name for path in Path().iterdir()) == ["bad.csv", "in.csv", "out.csv", "walk.txt"]


def test_flags_settle_a_bare_table():
    save(Path("bare.txt"), cells("", T_S, T_S, 4096 * ACC_G))
    flags = ["--columns", "3, 4, 5", "--rate", "50", "--acc-unit", "4096"]
    facts = json.loads(run("inspect", "bare.txt", "--json", *flags).stdout)
    assert (facts["rate_hz"], facts["gravity"]) == (50, True)


@pytest.mark.parametrize(
    ("flag", "value"),
    [("--rate", "0"), ("--rate", "nan"), ("--acc-unit", "ms"), ("--go-marker", "("), ("--columns", "1,2")],
)
def test_a_wrong_flag_is_named(flag, value):
    assert flag in run("inspect", "walk.txt", flag, value, expect=2).stderr


@pytest.mark.parametrize(
    ("setting", "shown"),
    [
        ({"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}, "Łukasz"),
        ({"PYTHONIOENCODING": "cp1252"}, "\\u0141ukasz"),
    ],
)
def test_redirected_output_takes_any_name(tmp_path, setting, shown):
    """As on Windows, where a pipe has the letters of one region."""
    path = save(tmp_path / "walk.csv", [[*row, "1"] for row in plain()])
    path.write_text(path.read_text().replace("freeze,1", "other,label Łukasz", 1), encoding="utf-8")
    assert shown in fogwatch("inspect", path, env=os.environ | setting, encoding="utf-8").stdout
