import csv
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.lab.studies import force_texture, force_timing, tremor
from fogwatch.lab.studies.hands import HandReader, feature_tables
from fogwatch.lab.studies.run import StudyRun
from fogwatch.models.study.evaluation import compare
from fogwatch.models.study.folds import KFolds
from fogwatch.replay.cohorts.hands import find_people
from fogwatch.replay.cohorts.walks import find_walks, is_whole
from fogwatch.replay.readers import Hints
from support.browser import PHONE, chromium
from support.cohorts import hand, shuffled_groups, walk, write_hand, write_hands, write_walk, write_walks


def assess(*arguments, expect=0):
    done = CliRunner().invoke(cli, ["assess", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == expect, done.output
    return done


def result(*arguments):
    return json.loads(assess(*arguments, "--json").stdout, parse_constant=pytest.fail)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def walks(tmp_path):
    return write_walks(tmp_path / "walks")


@pytest.fixture
def hands(tmp_path):
    return write_hands(tmp_path / "hands")


def test_timing_names_what_it_leaves_out_or_assumes(walks, tmp_path):
    (walks / "GaPt04_01.txt").write_text("not a walk")
    write_walk(walks / "GaPt04_02.txt", walk(1.2, 0.9, noise_n=2))
    write_walk(walks / "GaCo<b>_01.txt", walk())
    write_walk(walks / "GaCo05_01.txt", walk(duration_s=21, noise_n=2))
    found = result("force-timing", walks, "--csv", tmp_path / "f.csv", "--html", tmp_path / "r.html")
    assert found["people"] == {"control": 3, "pd": 4}
    for protocol in ("paper", "by_person"):
        assert found[protocol]["accuracy"] == found[protocol]["balanced_accuracy"] == 1
    assert found["own"]["configuration"]["features"] == "fogwatch's own"
    notes = "\n".join(found["notes"])
    for words in ("GaPt04_01.txt", "GaPt04_02.txt stands in", "index of 25: GaPt04", "GaCo05_01.txt"):
        assert words in notes
    first = rows(tmp_path / "f.csv")[0]
    assert (first["person"], float(first["stance_duration_s"])) == ("GaCo01", pytest.approx(0.69))
    html = (tmp_path / "r.html").read_text()
    assert html.count("<svg") >= 2
    assert "GaCo&lt;b&gt;_01.txt" in html


async def test_a_page_can_be_passed_on_and_read_on_a_phone(walks, tmp_path):
    (walks / "GaPt04_01.txt").write_text("not a walk")
    printed = assess("force-timing", walks, "--seed", 7, "--html", tmp_path / "r.html").stdout
    async with chromium() as browser:
        page = await browser.new_page(viewport=PHONE)
        await page.set_content((tmp_path / "r.html").read_text())
        assert await page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        shown = await page.inner_text("main")
    for text in (printed, shown):
        assert all(words in text for words in ("Seed: 7.", "cannot be compared"))
        assert not any(words in text for words in ("76.9", "Simulated", str(tmp_path)))
    assert all(words in shown for words in ("Left out walks/GaPt04_01.txt", "AUC: The area under"))


@pytest.mark.parametrize("flag", ["--csv", "--html"])
def test_no_output_replaces_a_recording(flag, walks, tmp_path):
    new = write_walk(tmp_path / "new.txt", walk(noise_n=2))
    (session := tmp_path / "x.fogwatch").write_text("a damaged session")
    for kept in (walks / "GaPt01_01.txt", new, session):
        before = kept.read_bytes()
        done = assess("force-timing", walks, "--measure", new, flag, kept, "--overwrite", expect=2)
        assert f"never replaced. Give {flag}" in done.stderr
        assert kept.read_bytes() == before


def test_a_rerun_may_replace_its_own_table_in_the_cohorts_folder(walks):
    for more in ([], ["--overwrite"]):
        assess("force-texture", walks, "--csv", walks / "f.csv", *more)
    assert len(rows(walks / "f.csv")) == 6


def test_a_study_prints_nothing_from_python(walks, capsys, caplog):
    (walks / "GaPt04_01.txt").write_text("not a walk")
    found = force_texture.assess(StudyRun(walks))
    assert "GaPt04_01.txt" in found.to_dict()["notes"][0]
    assert (*capsys.readouterr(), caplog.text) == ("", "", "")


def test_texture_prints_both_protocols(walks, tmp_path):
    (walks / "GaPt01_02.txt").write_bytes(b"\0\1\2" * 100)
    printed = assess("force-texture", walks, "--csv", tmp_path / "f.csv").stdout
    for words in ("216 features of 6 walks", "paper's protocol", "by person", "sensitivity", "mcar"):
        assert words in printed
    assert len(rows(tmp_path / "f.csv")[0]) == 3 + 216


def test_tremor_names_a_missing_or_damaged_hand(hands):
    (hands / "001_left.csv").unlink()
    (hands / "002_right.csv").write_text("time_s,acc_x_g,acc_y_g,acc_z_g\n")
    write_hand(hands / "003_left.csv", hand(rms_g=0), gyro=False)
    shutil.copy(hands / "004_left.csv", hands / "009_left.csv")
    pd.read_csv(hands / "004_right.csv").filter(regex="time|gyro").to_csv(
        hands / "009_right.csv", index=False
    )
    with (hands / "subjects.csv").open("a") as sheet:
        sheet.write("\n009,pd,right")
    found = result("tremor", hands)
    assert (found["people"], found["rows"], found["features"]) == ({"control": 3, "pd": 3}, 36, 272)
    assert found["configuration"] == {"window_s": 1, "features": 136, "classifier": "knn"}
    assert found["by_person"]["balanced_accuracy"] == 1
    notes = "\n".join(found["notes"])
    for words in (
        "001: there is no recording of the left",
        "002_right.csv",
        "003_left.csv: There is no gyro",
        "009_right.csv: tremor is measured in acceleration",
    ):
        assert words in notes


@pytest.fixture
def one_fold(monkeypatch):
    """Every configuration is fitted, but on two folds only and with small forests."""

    def quickly(table, method, **options):
        return compare(table, replace(method, folds=KFolds(2), tune={}), **options)

    monkeypatch.setattr("fogwatch.lab.studies.results.compare", quickly)
    monkeypatch.setattr(force_texture.CLASSIFIERS["forest"][1], "n_estimators", 1)
    monkeypatch.setattr(tremor.CLASSIFIERS["forest"], "n_estimators", 1)


@pytest.mark.usefixtures("one_fold")
def test_the_whole_grids(walks, tmp_path):
    kernels = {row["configuration"].get("kernel") for row in result("force-timing", walks, "--full")["grid"]}
    assert kernels >= {"linear", "gaussian", "polynomial", "rbf"}
    parts = [row["part"] for row in result("force-texture", walks, "--full")["grid"]]
    assert [parts.count(f"By {part}") for part in ("reference", "study", "foot", "sensor")] == [12, 3, 24, 36]
    found = result("tremor", write_hands(tmp_path / "hands", people=6, duration_s=5), "--full")
    assert {row["configuration"]["features"] for row in found["grid"]} == {272, 190, 136, 82, 27}
    assert len(found["grid"]) == 2 * 5 * 7
    assert "nobody has an unbroken 15 s" in found["notes"][-1]


def test_a_new_walk_against_the_cohort(walks, tmp_path):
    new = write_walk(tmp_path / "new.txt", walk(1.2, 0.8, noise_n=2))
    found = result("force-timing", walks, "--measure", new, "--height", 170, "--weight", 70, "--speed", 1)
    stance = found["measurement"]["stance_duration_s"]
    assert (stance["value"], stance["groups"]["pd"]["p50"]) == pytest.approx((0.8, 0.9))
    assert (stance["groups"]["control"]["percentile"], stance["groups"]["pd"]["percentile"]) == (100, 0)
    assert (
        result("force-timing", walks, "--measure", new)["measurement"]["stride_distance_m"]["value"] is None
    )
    assert "not a diagnosis" in assess("force-texture", walks, "--measure", new).stdout


def test_one_new_hand_against_the_cohort(hands, tmp_path):
    new = write_hand(tmp_path / "new.csv", hand(6, 0.3))
    files = ("--html", tmp_path / "r.html", "--csv", tmp_path / "f.csv")
    found = result("tremor", hands, "--measure-left", new, "--left-handed", *files)["measurement"]
    assert found["dominant_acc_x_peak_frequency_hz"]["value"] == 6
    assert len(found) == len(rows(tmp_path / "f.csv")) == 136
    assert "not a diagnosis" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("study", ["tremor", "force-timing", "force-texture"])
def test_refusals(study, tmp_path):
    assert "no such folder" in assess(study, tmp_path / "absent", expect=2).stderr
    (empty := tmp_path / "empty").mkdir()
    assert "it holds no" in assess(study, empty, expect=2).stderr
    (kept := tmp_path / "kept.csv").write_text("mine")
    assert "--overwrite" in assess(study, empty, "--csv", kept, expect=2).stderr
    assert kept.read_text() == "mine"


def test_one_group_is_refused(walks):
    for path in walks.glob("GaCo*"):
        path.unlink()
    assert "too few people to compare (3 pd)" in assess("force-timing", walks, expect=2).stderr


def test_the_bedside_and_the_features_need_no_scikit_learn():
    code = (
        "import sys; sys.modules['sklearn'] = None\n"
        "import fogwatch.app.commands.replay\n"
        "assert not [m for m in sys.modules if 'stud' in m and 'fogwatch' in m or 'tremor.features' in m]\n"
        "import fogwatch.models.force, fogwatch.models.tremor.features, fogwatch.app.cli\n"
        "fogwatch.app.cli.cli(['assess', 'tremor', '.'])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.returncode == 2, done.stderr
    assert "[studies]" in done.stderr


def test_the_manuals_example_runs(walks, hands, tmp_path, monkeypatch):
    walks.rename(tmp_path / "gaitpdb")
    hands.rename(tmp_path / "pads")
    manual = (Path(__file__).parents[3] / "docs/papers.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(manual.split("```python")[1].split("```")[0], names := {})
    assert names["cleaned"].shape == names["walk"].shape == (3000, 18)


def shuffled(table, method, count):
    method = replace(method, folds=KFolds(5), tune={})
    found = [compare(shuffled_groups(table, seed), method) for seed in range(count)]
    return np.mean([[one.paper.balanced_accuracy, one.by_person.balanced_accuracy] for one in found], axis=0)


def test_gaitpdb_reaches_its_targets_and_is_at_chance_when_shuffled(data):
    walks = find_walks(data / "gaitpdb", print)
    table = force_timing.feature_table(walks, StudyRun(data))
    main, *studies, own = force_timing.configurations(table, walks, full=False)
    assert table.headcount == {"control": 72, "pd": 93}
    assert [one.comparable for one in (main, *studies[:4])] == [True] * 5
    fewer = force_timing.configurations(table.rows(table.people != "JuPt01"), walks, full=False)
    whole = [one.settings["study"] for one in fewer if one.comparable]
    assert whole == ["Ga", "Si"]
    assert is_whole([walk.person for walk in walks], "all", every_walk=True)
    assert not is_whole(table.people, "all", every_walk=True)
    assert compare(main.table, main.method).paper.accuracy >= 0.72
    assert compare(own.table, own.method).by_person.balanced_accuracy >= 0.80
    for one in (main, own):
        assert shuffled(one.table, one.method, 10)[1] == pytest.approx(0.5, abs=0.05)


def test_shuffled_groups_fool_the_texture_papers_protocol_alone(data):
    walks = [walk for walk in find_walks(data / "gaitpdb", print) if walk.person.startswith("JuPt")]
    walks = [replace(walk, group=list(type(walk.group))[int(walk.person[-2:]) % 2]) for walk in walks]
    table = force_texture.feature_tables(walks, [force_texture.MAIN], StudyRun(data))[force_texture.MAIN]
    method = next(force_texture.configurations({force_texture.MAIN: table}, walks, full=False)).method
    paper, by_person = shuffled(table, method, 20)
    assert paper > 0.75
    assert by_person == pytest.approx(0.5, abs=0.08)


def test_shuffled_tremor_groups_are_at_chance(data):
    people = find_people(data / "tremor", print)[:40]
    tables = feature_tables(people, [1], HandReader(Hints(), StudyRun(data)))
    main = next(tremor.configurations(tables, 1, full=False))
    paper, by_person = shuffled(main.table, main.method, 10)
    assert paper > 0.6
    assert by_person == pytest.approx(0.5, abs=0.08)
