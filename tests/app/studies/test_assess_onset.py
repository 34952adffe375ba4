import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.lab.studies.onset import classify
from fogwatch.lab.studies.run import StudyRun
from fogwatch.models.onset import OnsetFilter
from fogwatch.models.onset.features import latency_features
from fogwatch.models.study.folds import KFolds
from fogwatch.models.study.table import FeatureTable
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.simulate.cued import cued_trials
from fogwatch.rt.recording import Block, Recording
from support.cohorts import shuffled_groups


def run(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("onset") / "cohort"
    assert run("simulate", "cohort", folder, "--people", 2, "--trials", 7, "--rate", 50).exit_code == 0
    return folder


@pytest.fixture
def cohort(example, tmp_path):
    return shutil.copytree(example, tmp_path / "cohort")


def write(path, latencies_s, go_s=None):
    recording = cued_trials(latencies_s, rate_hz=50)
    chunk = recording.load().chunk
    path.parent.mkdir(exist_ok=True)
    write_plain_csv(Recording.of(recording.info, Block(replace(chunk, go_s=go_s or chunk.go_s))), path)


def test_the_example_cohort_in_every_output(cohort, tmp_path):
    sheet = cohort / "subjects.csv"
    sheet.write_text(sheet.read_text().replace(",fog,", ",<i>fog,"))
    done = run(
        "assess", "onset", cohort, "--json", "--csv", tmp_path / "f.csv", "--html", tmp_path / "r.html"
    )
    report = json.loads(done.stdout)
    assert report["people"] == {"control": 2, "pd": 2, "<i>fog": 2}
    for protocol in ("paper", "by_person"):
        assert 0 <= report[protocol]["accuracy"] <= 1
        assert 0 <= report[protocol]["balanced_accuracy"] <= 1
    assert [one["configuration"]["features"] for one in report["grid"]] == list(range(1, 10))
    assert report["paper"]["accuracy"] == max(one["paper"]["accuracy"] for one in report["grid"])
    assert [len(part) for part in report["statistics"]["wavelet"].values()] == [27, 9, 9]

    first = next(csv.DictReader((tmp_path / "f.csv").read_text().splitlines()))
    counted = [t["latency_s"] for t in report["trials"] if (t["person"], t["outcome"]) == ("p01", "ok")]
    assert float(first["mean_s"]) == pytest.approx(np.mean(counted))
    html = (tmp_path / "r.html").read_text()
    assert "<i>fog" not in html
    assert report["simulated"]
    assert "Simulated data" in html
    assert all(words in html for words in ("p06 (&lt;i&gt;fog)", "classified as", "latency, s", "69.23%"))


def test_the_whole_grid_under_the_papers_rule(cohort, monkeypatch):
    monkeypatch.setattr("fogwatch.lab.studies.onset.COUNTS", range(1, 3))
    report = json.loads(run("assess", "onset", cohort, "--json", "--full", "--onset-rule", "paper").stdout)
    ran = {(one["configuration"]["filter"], one["configuration"]["classifier"]) for one in report["grid"]}
    assert ran == {(kind.value, name) for kind in OnsetFilter for name in ("svm", "lda")}


def test_what_cannot_be_used_is_named(cohort, monkeypatch):
    monkeypatch.setattr("fogwatch.lab.studies.onset.COUNTS", range(1, 2))
    with (cohort / "subjects.csv").open("a") as sheet:
        sheet.write("few,pd,\nuncued,pd,\nabsent,pd,\n")
    write(cohort / "few" / "monday.csv", [0.3, None, 0.4])
    write(cohort / "p01_again.csv", [0.3], go_s=(0.4,))
    rows = (cohort / "p01.csv").read_text().splitlines()[:200]
    (cohort / "uncued.csv").write_text("\n".join(row.rpartition(",")[0] for row in rows))
    (cohort / "README.md").write_text("Our own people")
    done = run("assess", "onset", cohort, "--json", "--onset-filter", "none", "--placement", "pocket")
    assert not json.loads(done.stdout)["simulated"]
    notes = "\n".join(json.loads(done.stdout)["notes"])
    assert "Left out few: too few trials count: 2, and the features need 5 (1 miss)" in notes
    assert "uncued.csv: it has no cue" in notes
    assert "p01_again.csv, cue at 0.40 s: No baseline" in notes
    assert "named after them: absent" in notes


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("id,group\np01,control\np02,control\np03,pd\n", "the group 'pd' has only one person"),
        ("id,group\np01,control\np02,control\n", "only the group 'control'"),
        ("id,group\np01,control\nP01,pd\n", "listed twice"),
        ("id;group;score\np01;pd;high\n", "'high' is not a number"),
        ("name,kind\np01,pd\n", "columns id and group"),
        ("id,group\nq1,pd\n", "nobody in it has a recording"),
        (None, "there is no subjects.csv"),
    ],
)
def test_a_cohort_that_cannot_be_studied(cohort, sheet, message):
    (cohort / "subjects.csv").unlink()
    if sheet:
        (cohort / "subjects.csv").write_text(sheet)
    done = run("assess", "onset", cohort, "--onset-filter", "none")
    assert done.exit_code == 2
    assert message in done.stderr


def test_the_simulator_overwrites_nothing(cohort):
    done = run("simulate", "cohort", cohort)
    assert (done.exit_code, "never replaced" in done.stderr) == (2, True)


def test_shuffled_groups_score_at_chance(monkeypatch):
    # Three folds and two sizes keep it quick; tests/benchmarks/onset_shuffled.py runs the real thing.
    monkeypatch.setattr("fogwatch.lab.studies.onset.LeaveOneOut", lambda: KFolds(3))
    monkeypatch.setattr("fogwatch.lab.studies.onset.COUNTS", range(1, 3))
    rng, groups = np.random.default_rng(0), ("control", "pd", "fog")
    rows = [
        (f"p{i}", groups[i % 3], "", latency_features(rng.normal(0.3 + i % 3 / 5, 0.05, 12)))
        for i in range(39)
    ]
    table = FeatureTable.of(rows, groups)

    def accuracy(table):
        return classify({OnsetFilter.NONE: table}, ["svm"], StudyRun(Path()))[0].scores.by_person.accuracy

    assert accuracy(table) > 0.9
    assert np.mean([accuracy(shuffled_groups(table, seed)) for seed in range(6)]) == pytest.approx(
        1 / 3, abs=0.1
    )
