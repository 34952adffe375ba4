"""Days and hours, files that follow on, the study's page, taking up a run, and workers."""

import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import fogwatch
from fogwatch.app.cli import cli
from fogwatch.lab.analysis import Execution, Plan, analyse_all, running
from fogwatch.lab.analysis.kept import kept_folder
from fogwatch.lab.trials import Selection, find_trials
from fogwatch.models.freeze.catalogue import SHIPPED
from fogwatch.replay.readers import open_recordings
from fogwatch.replay.review import Review, write_review
from fogwatch.replay.simulate.gait import Activity, simulate
from support.browser import PHONE, chromium
from support.cli import FOGWATCH, free_port, wait_until

INDEX = {"detector": "freeze-index"}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()


def run(*arguments, expect=0):
    done = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == expect, done.output
    return done


def walk(began="2026-03-02T12:00", freeze_s=10, seed=0):
    """At 25 Hz, with a freeze from 20 s and then 30 s of walking. `began` is in UTC, or None for no date."""
    script = [(Activity.WALKING, 20), (Activity.FREEZING, freeze_s), (Activity.WALKING, 30)]
    chunk = simulate(script, rate_hz=25, seed=seed).load().chunk
    zero_s = datetime.fromisoformat(began).replace(tzinfo=UTC).timestamp() if began else 0
    frame = pd.DataFrame(chunk.acc_g[:, 0].round(5), columns=[f"acc_{axis}_g" for axis in "xyz"])
    frame.insert(0, "time_s", (chunk.t_s + zero_s).round(2))
    return frame


def save(frame, name):
    frame.to_csv(path := Path("study", name), index=False)
    return path


def test_a_doubt_about_labels_is_said_once(caplog):
    caplog.set_level("INFO")
    save(walk(None), "p1_a.csv")
    Path("labels.csv").write_text("file,start,end\np1_a.csv,20000,30000\np1_a.csv,55000,70000\n")
    run("evaluate", "study", "--placement=ankle", "--labels=labels.csv")
    assert (caplog.text.count("milliseconds"), caplog.text.count("partly outside")) == (1, 1)


def test_days_and_hours_follow_the_wearers_clock():
    save(walk("2026-10-24T22:59:35"), "p1_a.csv")  # London's midnight falls within the freeze
    save(walk("2026-10-25T00:10", seed=1), "p1_b.csv")  # 01:10 in summer time
    save(walk("2026-10-25T01:10", seed=2), "p1_c.csv")  # 01:10 again, an hour later
    run("detect", "study", "--placement=ankle", "--timezone=Europe/London", "--valid-hours=0.02", "--csv=out")
    days, hours, people, episodes, bouts = (
        pd.read_csv(f"out-{name}.csv") for name in ("days", "hours", "people", "episodes", "bouts")
    )
    assert days[["date", "valid", "episodes"]].to_numpy().tolist() == [
        ["2026-10-24", False, 1],
        ["2026-10-25", True, 2],
    ]
    assert [time[11:] for time in hours.start_time] == [
        "23:00:00+01:00",
        "00:00:00+01:00",
        "01:00:00+01:00",
        "01:00:00+00:00",
    ]
    assert episodes.start_time[0].startswith("2026-10-24T23:59:5")
    assert days.frozen_s[0] == pytest.approx(25 - episodes.start_s[0], abs=1e-3)
    for column in ("monitored_s", "frozen_s", "episodes", "walking_s", "steps", "falls"):
        assert days[column].sum() == pytest.approx(hours[column].sum(), abs=1e-2)
        assert days[column].sum() == pytest.approx(people[column][0], abs=1e-2)
    assert people.steps[0] == bouts.steps.sum() > 0
    assert (people.valid_days[0], people.daily_episodes[0]) == (1, 2)
    assert people.daily_time_frozen[0] == days.time_frozen[1]
    same = fogwatch.detect("study", placement="ankle", timezone="Europe/London", valid_hours=0.02)
    pd.testing.assert_frame_equal(same.to_frame("days"), days, check_dtype=False)


def test_each_person_may_have_a_zone_of_their_own():
    for person in ("p1", "p2"):
        save(walk("2026-03-02T20:00"), f"{person}_a.csv")
    Path("study/timezones.csv").write_text("person,timezone\np1,Asia/Tokyo\n")
    hours = fogwatch.detect("study", timezone="America/New_York", **INDEX).to_frame("hours")
    assert list(hours.start_time) == ["2026-03-03T05:00:00+09:00", "2026-03-02T15:00:00-05:00"]


@pytest.mark.parametrize("began", ["2026-03-02T12:00", None])
def test_a_freeze_across_the_cut_between_two_files_is_one(began):
    whole = walk(began)
    whole.to_csv("whole.csv", index=False)
    save(whole[:625], "p1_z.csv"), save(whole[624:1000], "p1_b.csv"), save(whole[1000:], "p1_c.csv")
    joined, expected = (fogwatch.detect(path, **INDEX) for path in ("study", "whole.csv"))
    assert len(joined.episodes) == 1
    np.testing.assert_allclose(joined.episodes, expected.episodes, atol=0.01)
    assert joined.monitored_s == pytest.approx(expected.monitored_s, abs=0.01)
    assert [Path(name).name for name in joined.to_dict()["files"]] == ["p1_z.csv", "p1_b.csv", "p1_c.csv"]

    accepted = [{"start_s": 5, "end_s": 7, "verdict": "accepted"}]
    write_review(open_recordings("study/p1_c.csv")[0], Review(length_s=20, episodes=accepted))
    (report,) = json.loads(run("report", "study", "--detector=freeze-index", "--json").stdout)["patients"]
    assert (report["episodes"], report["confirmed"]) == (2, 1)


def test_files_with_time_between_them_or_of_two_people_stay_apart():
    whole = walk()
    save(whole[:500], "p1_a.csv"), save(whole[600:1000], "p1_b.csv"), save(whole[1000:], "p2_a.csv")
    assert [len(trial.sources) for trial in find_trials(Selection.of("study"))] == [1, 1, 1]


def test_a_damaged_file_costs_its_run_of_files_nothing_else():
    whole = walk()
    damaged = whole[1000:].astype(str)
    damaged.iloc[-5, 1] = "ERR"
    save(whole[:500], "p1_a.csv"), save(whole[500:1000], "p1_b.csv"), save(damaged, "p1_c.csv")
    trials = fogwatch.detect("study", **INDEX).to_frame("trials")
    assert (list(trials.files), list(trials.error.isna())) == ([2, 1], [True, False])


@pytest.fixture
def crossover():
    """Four people, who freeze longer off their medication than on it, and an empty file."""
    sheet = ["file,medication", "p5_a,on"]
    for person in range(1, 5):
        for day, (state, freeze_s) in enumerate([("on", 4), ("off", 8 + 2 * person)], 2):
            save(walk(f"2026-03-0{day}T12:00", freeze_s, person), f"p{person}_{state}.csv")
            sheet.append(f"p{person}_{state},{state}")
    Path("study/p5_a.csv").touch()
    Path("study/trials.csv").write_text("\n".join(sheet))


@pytest.mark.usefixtures("crossover")
def test_conditions_are_compared_within_people():
    study = fogwatch.detect("study", by="medication", **INDEX)
    frozen = (
        study.to_frame("people").pivot(index="person", columns="medication", values="time_frozen").dropna()
    )
    row = study.to_frame("comparison").iloc[0]
    assert (row.measure, row["first"], row["second"], row.people) == ("time_frozen", "off", "on", 4)
    interval = stats.ttest_rel(frozen.on, frozen.off).confidence_interval()
    assert [row.difference_low, row.difference_high] == pytest.approx(list(interval), abs=1e-3)
    assert row.difference_high < 0


@pytest.mark.usefixtures("crossover")
async def test_the_page_says_who_when_and_what_failed(tmp_path):
    shutil.move("study/p1_on.csv", "study/<b>$x$_on.csv")
    flags = ["--by=medication", "--valid-hours=0.01", "--detector=freeze-index", "--html=study.html"]
    assert "95% interval" in run("detect", tmp_path / "study", *flags, expect=2).stdout
    assert str(tmp_path) not in Path("study.html").read_text()
    async with chromium() as browser:
        page = await browser.new_page(viewport=PHONE)
        await page.goto(Path("study.html").resolve().as_uri())
        assert await page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        text = " ".join((await page.inner_text("body")).split())
    for words in (
        "<b>$x$",
        "8 of 8",
        "Time frozen, within 3 people",
        "p5_a.csv p5 the file is empty",
        "2 Mar",
    ):
        assert words in text


@pytest.fixture
def analysed(monkeypatch):
    """The names of the files that are analysed in this process."""
    names, analyse = [], running.analyse

    def counted(trial, *others):
        names.append(Path(trial.name).name)
        return analyse(trial, *others)

    monkeypatch.setattr(running, "analyse", counted)
    return names


@pytest.mark.parametrize("command", ["detect", "report", "evaluate"])
def test_a_run_is_taken_up_and_never_served_an_old_result(command, analysed):
    def anew(*flags):
        analysed.clear()
        said = run(command, "study", "--json", "--detector=model", *flags).stdout
        return sorted(analysed), said

    def labelled(seed):
        frame = walk(None, seed=seed)
        return frame.assign(freeze=frame.time_s.between(20, 30).astype(int))

    shutil.copytree(SHIPPED / "cnn", "model")
    save(labelled(0), "p1_a.csv"), save(labelled(1), "p2_a.csv")
    both, first = anew()
    assert (both, anew()) == (["p1_a.csv", "p2_a.csv"], ([], first))
    times = (changed := Path("study/p2_a.csv")).stat()
    changed.write_bytes(changed.read_bytes().replace(b",1\n", b",0\n", 1))  # the same size, and the same date
    os.utime(changed, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert anew()[0] == ["p2_a.csv"]
    if command == "detect":
        assert anew("--threshold=0.3")[0] == anew("--rate=26")[0] == anew("--no-keep")[0] == both
        manifest = Path("model/manifest.json")
        manifest.write_text(manifest.read_text().replace('"start_windows": ', '"start_windows": 1', 1))
        assert anew()[0] == both
        for path in kept_folder().iterdir():
            path.write_bytes(path.read_bytes()[:-9])
        assert anew()[0] == both


def test_an_interrupted_run_keeps_its_finished_trials_and_counts_only_the_rest(analysed):
    for person in range(3):
        save(walk(seed=person), f"p{person}_a.csv")
    trials, shown = find_trials(Selection.of("study")), []
    execution = Execution(keep=True, progress=lambda *done_of: shown.append(done_of))
    next(analyse_all(trials, Plan(), execution))
    assert len(list(analyse_all(trials, Plan(), execution))) == 3
    assert analysed == ["p0_a.csv", "p1_a.csv", "p2_a.csv"]
    assert shown[-1] == pytest.approx((120, 120), rel=0.05)


def test_ctrl_c_says_how_to_go_on(monkeypatch, caplog):
    def interrupt(*_arguments, **_options):
        raise KeyboardInterrupt

    save(walk(), "p1_a.csv")
    monkeypatch.setattr("fogwatch.lab.analysis.running.result_keys", interrupt)
    caplog.set_level("INFO", "fogwatch")
    run("detect", "study", "--no-keep", expect=1)
    assert "same command" not in caplog.text
    run("detect", "study", expect=1)
    assert "same command to go on" in caplog.text


def tables(name):
    return {path.name.partition("-")[2]: path.read_text() for path in Path().glob(f"{name}-*.csv")}


def test_two_processes_serve_two_files(analysed):
    save(walk(), "p1_a.csv"), save(walk(seed=1), "p2_a.csv")
    run("detect", "study", "--no-keep", "--csv=two", "--jobs=2")
    assert analysed == []
    run("detect", "study", "--no-keep", "--csv=one", "--jobs=1")
    assert tables("one") == tables("two")


def test_a_cluster_that_loses_a_worker_gives_the_same_tables(tmp_path):
    distributed = pytest.importorskip("distributed")
    for person in range(8):
        save(walk(seed=person), f"p{person}_a.csv")
    save(walk()[:30], "p9_short.csv")
    run("detect", "study", "--no-keep", "--csv=local", "--jobs=1", expect=2)
    address = f"tcp://127.0.0.1:{free_port()}"
    (elsewhere := tmp_path / "elsewhere").mkdir()

    with ExitStack() as stack:

        def start(*arguments, cwd=elsewhere):
            process = stack.enter_context(subprocess.Popen(arguments, cwd=cwd, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        dask = [sys.executable, "-m", "dask"]
        quiet = ["--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        start(*dask, "scheduler", f"--host={address}", *quiet)
        client = stack.enter_context(distributed.Client(address, timeout=120, set_as_default=False))
        worker = [*dask, "worker", address, "--host=127.0.0.1", "--nthreads=1", "--no-nanny", *quiet]
        doomed = start(*worker)
        client.wait_for_workers(1, timeout=120)
        detect = start(
            FOGWATCH, "detect", "study", "--no-keep", "--csv=dask", "--scheduler", address, cwd=tmp_path
        )
        wait_until(lambda: any(client.processing().values()), 120)
        doomed.send_signal(signal.SIGKILL)
        start(*worker)
        assert detect.wait(240) == 2
        assert tables("dask") == tables("local")
        in_python = fogwatch.detect("study", client=client, keep=False).to_frame("episodes")
        assert list(in_python.start_s) == list(pd.read_csv("local-episodes.csv").start_s)


@pytest.mark.parametrize("second", ["p1_b.csv", "p2_b.csv"])  # the first is measured, to see if it follows on
def test_lost_workers_give_the_remedy(second):
    whole = walk()
    save(whole[:700], "p1_a.csv"), save(whole[700:], second)
    broken = ThreadPoolExecutor(1, initializer=lambda: 1 / 0)
    client = SimpleNamespace(get_executor=lambda pure: broken, nthreads=dict)
    with pytest.raises(fogwatch.InputError, match="a worker process was killed"):
        fogwatch.detect("study", client=client, keep=False)


def test_without_dask_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    save(walk(), "p1_a.csv")
    assert "[cluster]" in run("detect", "study", "--scheduler=tcp://127.0.0.1:1", expect=2).stderr
