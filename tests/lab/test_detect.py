import csv
import json
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import fogwatch
from fogwatch.app.cli import cli
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.simulate.gait import Activity, simulate

INDEX = {"detector": "freeze-index"}


def detect(*arguments, expect=0):
    result = CliRunner().invoke(cli, ["detect", *map(str, arguments), "--detector=freeze-index", "--jobs=1"])
    assert result.exit_code == expect, (result.output, result.exception)
    return result


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    """Frozen from 20 to 30 s of 50."""
    path = tmp_path_factory.mktemp("walk") / "walk.csv"
    write_plain_csv(simulate([(Activity.WALKING, 20), (Activity.FREEZING, 10), (Activity.WALKING, 20)]), path)
    return path


@pytest.fixture
def frame(walk):
    return pd.read_csv(walk)[["time_s", "acc_x_g", "acc_y_g", "acc_z_g"]]


def test_importing_fogwatch_imports_nothing_heavy():
    code = "import fogwatch, sys; print(fogwatch.__version__, 'numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        version("fogwatch"),
        "False",
    ]
    assert all(getattr(fogwatch, name) for name in dir(fogwatch))
    assert not hasattr(fogwatch, "nothing")


def test_the_default_detector_finds_the_freeze(walk):
    (episode,) = fogwatch.detect(walk, placement="ankle").episodes
    assert episode == pytest.approx((20, 30), abs=3)


def test_a_path_a_frame_and_an_array_agree(walk, frame):
    expected = fogwatch.detect(str(walk), **INDEX)
    assert expected.time_frozen == pytest.approx(expected.episodes[0].duration_s / expected.monitored_s)
    acc_g = frame.to_numpy()[:, 1:]
    foreign = pd.DataFrame(acc_g * 9.80665, columns=[f"Acc {axis} (m/s^2)" for axis in "XYZ"])
    for data, options in [
        (frame, {}),
        (frame.set_index("time_s"), {"placement": "Ankle"}),
        (foreign, {"rate_hz": 100}),
        (acc_g, {"rate_hz": 100}),
        (np.hstack([acc_g * 1000, acc_g]), {"rate_hz": 100, "acc_unit": "mg", "gyro_unit": "rad/s"}),
    ]:
        np.testing.assert_allclose(
            fogwatch.detect(data, **options, **INDEX).episodes, expected.episodes, atol=0.01
        )


def test_live_gives_the_alerts_of_a_replay(walk):
    replay = ["replay", str(walk), "--speed=max", "--broker=none", "--json", "--detector=freeze-index"]
    events = map(json.loads, CliRunner().invoke(cli, replay).stdout.splitlines())
    edges = [event["t"] for event in events if event["type"].startswith("freeze_")]
    (alert,), (episode,) = (fogwatch.detect(walk, live=live, **INDEX).episodes for live in (True, False))
    assert alert == pytest.approx(edges, abs=0.001)
    assert abs(episode.start_s - 20) < abs(alert.start_s - 20)


def test_lost_signal_is_not_monitored_and_cuts_an_episode_off(frame):
    result = fogwatch.detect(frame[(frame.time_s < 27) | (frame.time_s > 40)], **INDEX)
    assert result.monitored_s == pytest.approx(37 - 2 * 3.4, abs=0.5)
    assert result.to_frame()[["end_s", "cut_off"]].to_numpy().tolist() == [[pytest.approx(27, abs=0.3), True]]


def test_a_result_shows_itself(frame, tmp_path):
    frame.to_csv(path := tmp_path / "<b>.csv", index=False)
    result = fogwatch.detect(path, **INDEX)
    assert "1 episode, frozen for" in repr(result)
    assert "&lt;b&gt;.csv" in result._repr_html_()
    assert "<table" in result._repr_html_()
    assert result.to_frame("scores").score.isna().sum() == np.isnan(result.scores).sum() > 0
    assert len(result.plot().axes) == 2
    assert "Moore" in result.methods()
    calm = fogwatch.detect(frame[:1500], **INDEX)
    assert (calm.time_frozen, list(calm.to_frame())) == (
        0,
        ["start_s", "end_s", "duration_s", "cut_off", "context"],
    )


@pytest.mark.parametrize(
    ("change", "options", "advice"),
    [
        (lambda frame: frame.to_numpy()[:, 1:], {}, "rate_hz"),
        (lambda frame: frame.drop(columns="time_s"), {}, "`rate_hz`"),
        (lambda frame: frame[:200], {}, "whether there was a freeze is unknown"),
        (lambda frame: frame, {"placement": "knee"}, "ankle, thigh, back"),
        (lambda frame: frame, {"sensitivity": "high"}, "sensitive, balanced, quiet"),
        (lambda frame: frame, {"acc_unit": "furlongs"}, "furlongs"),
        (lambda frame: frame, {"threshold": 0}, "above 0"),
        (lambda frame: frame, {"threshold": "0.5"}, "threshold cannot be '0.5'"),
        (lambda frame: frame, {"rate_hz": "128"}, "rate_hz cannot be '128'"),
        (lambda frame: frame, {"rate_hz": -1}, "above 0"),
        (lambda frame: "absent.csv", {}, "no such file"),
    ],
)
def test_mistakes_are_named_in_pythons_terms(frame, change, options, advice):
    with pytest.raises(fogwatch.InputError, match=advice) as caught:
        fogwatch.detect(change(frame), **options)
    assert "--" not in caught.value.remedy


@pytest.mark.parametrize("live", [False, True])
def test_an_error_in_ones_own_detector_is_shown_even_if_it_recovers(frame, live):
    mistakes = [ValueError("oops")]

    def flaky(acc_g, gyro_dps):
        if mistakes:
            raise mistakes.pop()
        return np.zeros(len(acc_g))

    with pytest.raises(fogwatch.InputError, match=r"flaky failed \(ValueError: oops\)") as caught:
        fogwatch.detect(frame, detector=flaky, live=live)
    assert isinstance(caught.value.__cause__, ValueError)


def test_one_object_a_line_with_the_source_as_given(walk, study, monkeypatch):
    monkeypatch.chdir(walk.parent)
    other = str(study / "p1_walk1.csv")
    first, second = map(json.loads, detect("./walk.csv", other, "--json", "--methods").stdout.splitlines())
    assert (first["source"], second["source"]) == ("./walk.csv", other)
    same = fogwatch.detect(walk, **INDEX)
    assert first["episodes"] == [same.episodes[0]._asdict() | {"context": None}]
    assert first["time_frozen"] == same.time_frozen
    assert (first["threshold"], first["settings"]["filter"]) == (1.5, "iir")


def test_a_dead_sensor_is_never_no_freeze(walk, frame, tmp_path):
    frame.assign(acc_x_g=0, acc_y_g=1, acc_z_g=0).to_csv(tmp_path / "dead.csv", index=False)
    done = detect(tmp_path / "dead.csv", walk, "--json", "--csv", tmp_path / "t", expect=2)
    assert [json.loads(line)["source"] for line in done.stdout.splitlines()] == [str(walk)]
    assert "dead.csv: nothing could be scored" in done.stderr
    assert [(row["episodes"], bool(row["time_frozen"])) for row in rows(tmp_path / "t-trials.csv")] == [
        ("", False),
        ("1", True),
    ]


def test_the_tables_add_up(study, tmp_path):
    said = detect(study, "--placement=ankle", "--by", "Medication", "--csv", tmp_path / "out.csv").stdout
    episodes, trials, people = (
        pd.read_csv(tmp_path / f"out-{name}.csv") for name in ("episodes", "trials", "people")
    )
    assert "p6_walk2.csv" in said
    assert (len(trials), len(people)) == (12, 12)
    assert set(people[people.medication == "off"].person) == {f"p{n}" for n in range(1, 7)}
    by_trial = episodes.groupby("source").duration_s.agg(["count", "sum", "max"]).reindex(trials.source)
    np.testing.assert_allclose(
        trials[["episodes", "frozen_s", "longest_s"]].fillna(0), by_trial.fillna(0), atol=0.01
    )
    np.testing.assert_allclose(trials.time_frozen, trials.frozen_s / trials.monitored_s, atol=0.001)

    assert "add --overwrite" in detect(study, "--csv", tmp_path / "out.csv", expect=2).stderr
    detect(*study.glob("p[12]_*"), "--csv", tmp_path)
    assert [(row["person"], row["trials"]) for row in rows(tmp_path / "people.csv")] == [
        ("p1", "2"),
        ("p2", "2"),
    ]


def test_a_table_never_replaces_the_sheet_of_trials(study):
    assert "never replaced" in detect(study, "--csv", study, "--overwrite", expect=2).stderr
    assert "ends in .csv" in detect(study, "--csv", study.parent / "t.xlsx", expect=2).stderr
