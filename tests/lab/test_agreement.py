"""`detect`, `report`, `export` and `evaluate` are views of the same results, so they must agree."""

import contextlib
import json
import pickle
import shutil
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import fogwatch
from fogwatch.app.cli import cli
from fogwatch.lab.analysis import Plan, analyse
from fogwatch.lab.teaching.origins import origin_of
from fogwatch.lab.trials import Selection, find_trials
from fogwatch.models.freeze.calibration import Calibration
from fogwatch.replay.readers import open_recordings
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.review import Review, write_review
from fogwatch.replay.simulate.gait import Activity, simulate
from support import sessions

INDEX = "--detector=freeze-index"
LAYOUTS = {
    "prefix": ["{person}_{trial}.csv"],
    "subfolder": ["{person}/day{trial}.csv"],
    "ankles": ["{person}__{trial}__left-ankle.csv", "{person}__{trial}__right-ankle.csv"],
}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch, caplog):
    caplog.set_level("INFO")
    monkeypatch.chdir(tmp_path)


def run(*arguments, expect=0):
    done = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == expect, done.output
    return done


def walk(path, freezes=1, seed=0, change=lambda frame: frame, rate_hz=25):
    script = [*[(Activity.WALKING, 12), (Activity.FREEZING, 6)] * freezes, (Activity.WALKING, 12)]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    write_plain_csv(simulate(script, rate_hz=rate_hz, seed=seed), Path(path))
    change(pd.read_csv(path)).to_csv(path, index=False)
    return path


def detected(*arguments):
    """By person: monitored seconds, episodes and seconds frozen."""
    run("detect", *arguments, "--csv", "out", "--overwrite")
    people = pd.read_csv("out-people.csv", dtype={"person": str}).set_index("person")
    return {person: [row.monitored_s, row.episodes, row.frozen_s] for person, row in people.iterrows()}


def reported(*arguments, keys=("monitored_s", "episodes", "frozen_s"), expect=0):
    patients = json.loads(run("report", *arguments, "--json", expect=expect).stdout)["patients"]
    return {one["patient"]: [one[key] for key in keys] for one in patients}


def exported(people, *arguments):
    shutil.rmtree("elan", ignore_errors=True)
    Path("elan").mkdir()
    run("export", *arguments, "-o", "elan/x.txt")
    found = defaultdict(lambda: np.zeros(3))
    for path in Path("elan").iterdir():
        rows = pd.read_csv(path, sep="\t", names=["tier", "start", "end", "text"])
        lengths = (rows.end - rows.start).groupby(rows.tier)
        seconds = defaultdict(float, lengths.sum())
        person = path.stem.split("-")[1] if len(people) > 1 else people[0]
        whole_s = rows[rows.tier == "labelled"].end.max()
        found[person] += [whole_s - seconds["unknown"], lengths.count().get("alert", 0), seconds["alert"]]
    return found


def evaluated(*arguments):
    run("evaluate", *arguments, "--csv", "ev", "--overwrite")
    people = pd.read_csv("ev-people.csv", dtype={"person": str})
    people = people.sort_values("sensors", key=lambda each: each == "several").groupby("person").last()
    return {
        person: [3600 * row.labelled_hours * row.monitored, row.episodes_detected, row.frozen_detected_s]
        for person, row in people.iterrows()
    }


def assert_same(one, other, seconds=0.3):
    assert one.keys() == other.keys()
    for person in one:
        assert list(one[person]) == pytest.approx(list(other[person]), abs=seconds), person


@settings(max_examples=3, phases=[Phase.explicit, Phase.generate])
@given(
    study=st.dictionaries(
        st.sampled_from(["p1", "p02", "anna", "Иван", "李"]),
        st.lists(st.tuples(st.integers(0, 2), st.booleans()), min_size=1, max_size=2),
        min_size=1,
        max_size=2,
    ),
    layout=st.sampled_from(list(LAYOUTS)),
    given_as=st.sampled_from(["folder", "files", "zip"]),
)
@example(study={"p1": [(1, False)], "Иван": [(2, True)]}, layout="ankles", given_as="files")
@example(study={"anna": [(1, True), (1, False)], "李": [(1, False)]}, layout="subfolder", given_as="zip")
@example(study={"p02": [(1, False), (0, False)]}, layout="subfolder", given_as="files")
def test_the_commands_agree_on_people_time_and_episodes(tmp_path_factory, study, layout, given_as):
    with contextlib.chdir(tmp_path_factory.mktemp("agreement")):
        files = [
            walk(
                "study/" + name.format(person=person, trial=trial),
                freezes,
                seed=len(person) + 10 * trial,
                change=lambda frame, gap=gap: frame[~frame.time_s.between(5, 7)] if gap else frame,
            )
            for person, trials in study.items()
            for trial, (freezes, gap) in enumerate(trials)
            for name in LAYOUTS[layout]
        ]
        paths = {"folder": ["study"], "files": files, "zip": ["study.zip"]}[given_as]
        shutil.make_archive("study", "zip", ".", "study")
        live = detected(*paths, INDEX, "--live")
        assert live.keys() == study.keys()
        assert_same(live, detected("study", INDEX, "--live"), 1e-3)
        assert_same(live, reported(*paths, INDEX), 1e-3)
        assert_same(live, exported(list(study), *paths, INDEX))
        assert_same(live, evaluated("study", INDEX))
        offline = detected(*paths, INDEX)
        assert_same(offline, evaluated("study", INDEX, "--offline"))
        beside = reported(*paths, INDEX, keys=("monitored_s", "offline_frozen_s"))
        assert_same({person: row[::2] for person, row in offline.items()}, beside, 1e-3)


def test_a_session_loads_into_the_same_result():
    path = sessions.store(Path("s.fogwatch"), sessions.watched(sessions.walk()))
    assert_same(detected(path, "--live"), reported(path), 1e-3)
    assert detected(path)["bed-3"][2] == pytest.approx(
        reported(path, keys=["offline_frozen_s"])["bed-3"][0], abs=1e-3
    )


def test_trials_and_results_are_plain_data():
    Path("labels.csv").write_text("file,start,end\np1_a,12,18\n")
    session = sessions.store(Path("s.fogwatch"), sessions.watched(sessions.walk()))
    for trial in find_trials(Selection.of([walk("p1_a.csv"), session], labels="labels.csv")):
        assert trial.recording.load()
        result = analyse(pickle.loads(pickle.dumps(trial)), Plan(as_recorded=True))
        assert pickle.loads(pickle.dumps(result)).alerts.tolist() == result.alerts.tolist() != []


def test_time_off_the_body_is_not_monitored():
    def with_time_off(frame):
        t_s = frame.time_s.iloc[-1] + np.arange(1, 25 * 1900) / 25
        acc_g = np.random.default_rng(0).normal([0, 0, 1], 0.003, (len(t_s), 3)).round(4)
        return pd.concat([frame, pd.DataFrame(np.column_stack([t_s, acc_g]), columns=frame.columns[:4])])

    live = detected(walk("p1_a.csv", change=with_time_off), INDEX, "--live")
    assert live["p1"][0] < 45
    assert_same(live, reported("p1_a.csv", INDEX, "--no-offline"), 1e-3)
    run("export", "p1_a.csv", INDEX, "-o", "x.txt")
    assert Path("x.txt").read_text().count("unknown\t") == 2
    assert "not worn" in pd.read_csv("out-trials.csv").notes[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda frame: frame.assign(acc_y_g=frame.acc_y_g.mask(frame.index % 25 < 3, 4.0)),
            "of the samples are clipped",
        ),
        (
            lambda frame: frame.mask(
                np.outer(frame.time_s.between(20, 40), frame.columns.str.match("acc")), 0.6
            ),
            "is flat",
        ),
        (lambda frame: frame[~frame.time_s.between(9, 44)], "Only 6 s of 48 s were monitored"),
    ],
)
def test_a_sensors_faults_come_with_the_figure(change, words, caplog):
    done = run("detect", walk("p1_a.csv", 2, change=change), INDEX, "--json")
    assert words in caplog.text
    assert words in " ".join(json.loads(done.stdout)["notes"])


@pytest.fixture
def spoilt():
    """A study in which only p1's file can be used, and the cause for each other person."""
    walk("study/p1_a.csv")
    walk("study/p2_a.csv", change=lambda frame: frame[::3])
    walk(
        "study/p3_a.csv",
        change=lambda frame: frame.astype(str).mask(
            np.outer(frame.index == 400, frame.columns == "acc_x_g"), "ERR"
        ),
    )
    walk("study/p4_a.csv", change=lambda frame: frame[:50])
    Path("study/p5_a.csv").touch()
    return {"p2": "Hz", "p3": "ERR", "p4": "nothing could be scored", "p5": "empty"}


def test_an_unusable_file_costs_no_other(spoilt):
    walk("study/p6__a__wrist.csv")
    for command in ("detect", "evaluate"):
        done = run(command, "study", INDEX, "--csv", command, expect=2)
        errors = pd.read_csv(f"{command}-trials.csv").set_index("person").error
        assert errors.isna().to_dict() == {f"p{number}": number == 1 for number in range(1, 7)}
        assert len(pd.read_csv(f"{command}-people.csv")) == 6
        for person, cause in (spoilt | {"p6": "wrist"}).items():
            assert cause in errors[person]
            assert f"Error: study/{person}_" in done.stderr
    failed = reported("study", INDEX, "-o", "page.html", keys=["failed"], expect=2)
    assert all(cause in failed[person][0][0]["error"] for person, cause in spoilt.items())
    assert "p5_a.csv could not be used: the file is empty" in Path("page.html").read_text()
    assert len(fogwatch.detect("study", detector="freeze-index").failed) == 5


@pytest.mark.parametrize("sound", [["anna"], ["anna", "李"]])
def test_nor_does_it_in_a_zip(sound):
    for person in sound:
        walk(f"study/{person}_a.csv")
    Path("study/Иван_a.csv").write_text(
        "time_s,acc_x_g,acc_y_g,acc_z_g\n0,0,1,0\n0.01,oops,1,0\n0.02,0,1,0\n"
    )
    shutil.make_archive("study", "zip", ".", "study")
    zipped = reported("study.zip", INDEX, expect=2)
    assert zipped == reported("study", INDEX, expect=2)
    assert {person: row[1] for person, row in zipped.items() if row[0]} == dict.fromkeys(sound, 1)
    for command in ("detect", "evaluate"):
        assert "study.zip/study/Иван_a.csv, line 3" in run(command, "study.zip", INDEX, expect=2).stderr
    assert len(fogwatch.detect("study.zip", detector="freeze-index").failed) == 1


@pytest.mark.parametrize("kind", ["csv", "edf"])
def test_nor_does_it_in_an_export(spoilt, kind):
    assert "p3_a.csv" in run("export", "study", INDEX, "--format", kind, expect=2).stderr
    assert [Path(f"study-{person}.{kind}").exists() for person in ("p1", "p3")] == [True, False]


def test_a_session_without_samples_is_named_and_fails_no_study(caplog):
    walk("study/p1_a.csv")
    silent = sessions.store(Path("study/s.fogwatch"), sessions.watched([], "bed-4"), live=(0, 60))
    assert len(run("detect", "study", INDEX, "--json", "--csv=out").stdout.splitlines()) == 1
    assert "no sample came for bed-4, so whether there was a freeze is unknown" in caplog.text
    row = pd.read_csv("out-trials.csv").set_index("person").loc["bed-4"]
    assert "no sample came" in row.error
    assert np.isnan(row.episodes)
    assert "no sample came" in run("detect", silent, expect=2).stderr


def test_evaluate_warns_of_a_calibration_from_the_same_recording_or_another_person(caplog):
    walk("study/p1_a.csv", 4, change=lambda frame: frame[:900])
    walk("study/p1_b.csv", 4, change=lambda frame: frame[900:])  # it follows on, so the two are one trial
    walk("later/p1_c.csv", seed=1), walk("later/p2_c.csv", seed=2)
    origin = origin_of(open_recordings("study/p1_b.csv")[0])
    made = Calibration(
        architecture="swing",
        method="labelled",
        sensors=[{"placement": None}],
        person="p1",
        recordings=[origin],
    )
    Path("p1.json").write_text(made.model_dump_json())

    said = run("evaluate", "study", "--calibration=p1.json", "--methods").stdout
    assert said.count("The calibration was made from p1_a.csv, so these figures are too good") == 2
    assert not any(words in said for words in ("No model scored", "nobody was scored", "does not belong"))
    found = json.loads(run("evaluate", "later", "--calibration=p1.json", "--json").stdout)
    assert (found["taught_on"], found["calibrated_for_another"]) == ([], ["p2"])
    fogwatch.evaluate("later", calibration="p1.json")
    assert caplog.text.count("The calibration does not belong to p2") == 2


def review(path, spans):
    episodes = [{"start_s": start_s, "end_s": end_s, "verdict": "accepted"} for start_s, end_s in spans]
    (recording,) = open_recordings(path)
    return recording, episodes


def test_accepted_episodes_that_touch_are_one():
    recording, episodes = review(
        walk("p1_a.csv", change=lambda frame: frame.drop(columns="freeze")), [(10, 14), (14, 19)]
    )
    write_review(recording, Review(length_s=30, episodes=episodes, checked=[(0, 30)]))
    assert reported("p1_a.csv", INDEX, keys=["episodes", "longest_duration_s"]) == {"p1": [1, 9]}
    assert fogwatch.evaluate("p1_a.csv", detector="freeze-index").to_frame().episodes_labelled[0] == 1


@pytest.mark.parametrize("detector", ["freeze-index", "swing"])
def test_accepting_one_episode_leaves_the_other_alerts(detector):
    def alerts():
        run("report", "p1_a.csv", "--detector", detector, "--json", "--csv", "e.csv", "--overwrite")
        return pd.read_csv("e.csv")[["t", "duration_s", "confirmed"]].to_numpy().tolist()

    recording, episodes = review(
        walk("p1_a.csv", 3), fogwatch.detect("p1_a.csv", detector=detector).episodes[:1]
    )
    before = alerts()
    write_review(recording, Review(length_s=66, episodes=episodes))
    first, *others = alerts()
    assert (first[2], others) == (1, before[1:])
    assert others


def test_a_review_beyond_its_recording_counts_only_within_it():
    write_review(open_recordings(walk("p1_a.csv"))[0], Review(length_s=30, checked=[(0, 100)]))
    said = run("report", "p1_a.csv", INDEX, "--json").stderr
    assert "30 s of 30 s reviewed. Another 70 s of it lie beyond the recording." in said


@pytest.mark.parametrize("patient", ["replay", "bed-3"])
def test_a_recorded_replay_of_a_training_person_is_held_out(patient):
    info, chunk = sessions.walk()
    path = sessions.store(
        Path("s"), sessions.watched([replace(info, name="data/S02R01.txt"), chunk], patient)
    )
    labels = pd.DataFrame({"start_s": [16], "end_s": [22]})
    (from_session,) = fogwatch.evaluate(path, labels=labels).scored
    final = fogwatch.detect(path, detector="swing", live=True)
    assert from_session.seen is False
    held_out = np.sort(np.concatenate([each.scores for each in from_session.ranks]))
    assert np.abs(held_out - np.sort(final.scores[~np.isnan(final.scores)])).max() > 0.01
    labels.to_csv("labels.csv", index=False)
    assert (
        json.loads(run("evaluate", path, "--labels=labels.csv", "--final-model", "--json").stdout)["held_out"]
        is False
    )


def test_quiet_standing_is_no_part_of_time_frozen(data, caplog):
    files = [data / "turning/IMU" / name for name in ("SUB01_1.txt", "SUB01_standing.txt")]
    assert_same(detected(*files, INDEX), detected(files[0], INDEX), 1e-3)
    assert "quiet standing" in caplog.text
    assert "quiet standing" in run("report", *files, INDEX, "--json").stderr


def test_a_line_break_in_a_name_splits_no_row():
    walk("study/p1_a\nb.csv"), walk("study/p\n2_a.csv", seed=1)
    lines = run("detect", "study", INDEX).stdout.splitlines()
    assert [line.split()[:2] for line in lines if ".csv" in line] == [
        ["p?2_a.csv", "p?2"],
        ["p1_a?b.csv", "p1"],
    ]


def test_replay_plays_the_files_that_it_can(spoilt):
    files = sorted(Path("study").iterdir(), reverse=True)
    done = run("replay", *files, INDEX, "--speed=max", "--broker=none", "--json", expect=2)
    events = list(map(json.loads, done.stdout.splitlines()))
    assert "study/p1_a.csv" in {event["source"] for event in events if event["type"] == "freeze_start"}
    assert all(f"Error: study/{person}_a.csv" in done.stderr for person in spoilt)
