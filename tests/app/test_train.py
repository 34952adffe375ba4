"""Train and evaluate, on simulated people: the wiring, not accuracy."""

import json
import shutil

import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.models.freeze.catalogue import SHIPPED
from fogwatch.models.freeze.manifest import Manifest
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.simulate.gait import simulate


def fogwatch(*arguments, expect=0):
    result = CliRunner().invoke(cli, list(map(str, arguments)))
    assert result.exit_code == expect, (result.output, result.exception)
    return result


def scored(*arguments):
    return json.loads(fogwatch("evaluate", *arguments, "--json", "--jobs", "1").stdout)


@pytest.fixture(scope="module")
def clinics(tmp_path_factory):
    root = tmp_path_factory.mktemp("clinics")
    for seed, name in enumerate(["north/p1", "north/p2", "north/p3", "north/p4", "south/<b>p5"]):
        (root / name).parent.mkdir(exist_ok=True)
        write_plain_csv(simulate(seed=seed, duration_s=70, rate_hz=50), root / f"{name}_walk.csv")
    return root


@pytest.mark.parametrize("detector", ["swing", "bilstm"])
def test_training_holds_people_out_and_can_be_taken_up(clinics, tmp_path, detector):
    model = tmp_path / "mine"
    train = ["train", clinics / "north", clinics / "south", "--out", model, "--detector", detector, "--json"]
    train += ["--folds", "2", "--steps", "30", "--hold-out", "south"]
    result = json.loads(fogwatch(*train).stdout)
    assert result["held_out"]
    assert [(group["dataset"], group["pooled"]["auc"] > 0.8) for group in result["groups"]] == [
        ("north", True),
        ("south", True),
    ]
    first, second, final = (Manifest.read(model / part).training_data for part in ("folds/1", "folds/2", "."))
    assert sorted(first[0].people + second[0].people) == final[0].people == ["p1", "p2", "p3", "p4"]
    assert Manifest.read(model).held_out["north/unstated"]["gm"] == pytest.approx(
        scored(clinics / "north", "--detector", model)["groups"][0]["pooled"]["gm"], abs=1e-4
    )
    assert not scored(clinics / "north", "--detector", model, "--final-model")["held_out"]

    weights = (model / "folds/2/network.onnx").read_bytes()
    shutil.rmtree(model / "folds/2")
    assert fogwatch(*train).stderr.count("Training") == 1
    assert (model / "folds/2/network.onnx").read_bytes() == weights  # seeded
    assert "holds another model" in fogwatch(*train, "--seed", "1", expect=2).stderr


def test_the_papers_protocol_says_that_it_leaks(clinics):
    result = fogwatch("train", clinics / "north", "--detector=cnn", "--paper-protocol", "--steps=8", "--json")
    assert json.loads(result.stdout)["gm"] > 0.7
    assert "says nothing about a new patient" in result.stderr


def test_one_person_is_too_few(clinics, tmp_path):
    said = fogwatch("train", clinics / "south", "--out", tmp_path / "m", "--folds", "0", expect=2).stderr
    assert "two people or more" in said


def test_the_report(clinics, tmp_path):
    said = fogwatch("evaluate", clinics / "north", clinics / "south", "--html", tmp_path / "e.html").stdout
    page = (tmp_path / "e.html").read_text()
    assert "pooled" in said
    assert page.count("Signal, labels and alerts") == 5
    assert "&lt;b&gt;p5" in page
    assert "<b>p5" not in page
    assert "exists" in fogwatch("evaluate", clinics, "--html", tmp_path / "e.html", expect=2).stderr


def test_the_shipped_figures_are_the_held_out_ones(data):
    result = json.loads(fogwatch("evaluate", data / "daphnet", "--json", "--jobs", "1").stdout)
    claimed = Manifest.read(SHIPPED / "swing").held_out
    assert result["held_out"]
    assert [each["sensors"] for each in result["not_scored"]] == ["thigh"]
    for group in result["groups"]:
        for key, within in (("gm", 0.005), ("caught", 0.015), ("false_alerts_per_hour", 2)):
            assert group["pooled"][key] == pytest.approx(
                claimed[f"daphnet/{group['sensors']}"][key], abs=within
            )


def test_a_turned_or_resampled_sensor_scores_alike(data):
    def gm(*change):
        return scored(data / "daphnet/S05R01.txt", "--placement=ankle", *change)["groups"][0]["pooled"]["gm"]

    assert gm("--rotate") == pytest.approx(gm(), abs=0.005)
    assert gm("--resample=100") == pytest.approx(gm(), abs=0.03)
