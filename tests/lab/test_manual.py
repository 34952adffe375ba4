"""The guide, the pages and the examples, followed word for word."""

import json
import re
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import fogwatch
from fogwatch.app.cli import cli

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def run(line):
    program, *arguments = shlex.split(line)
    if program == "python":
        return runpy.run_path(str(ROOT / arguments[0]), run_name="__main__")
    result = CliRunner().invoke(cli, arguments)
    assert result.exit_code == 0, (result.output, result.exception)
    return result.stdout


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_guide():
    *_, said = map(run, blocks("guides/study.md", "sh"))
    frozen = pd.read_csv("results-people.csv").groupby("medication").time_frozen.mean()
    assert frozen["off"] > frozen["on"] > 0
    assert "ICC" in Path("agreement.html").read_text()
    assert said.splitlines()[-1].startswith("Freezing of gait was detected")


def test_the_example_study(study):
    Path("study").symlink_to(study)
    run("python examples/study.py")
    table = pd.read_csv("time-frozen.csv")
    assert len(table) == 6
    assert table.off.mean() > table.on.mean() > 0
    assert all(Path(name).read_bytes().startswith(b"\x89PNG") for name in ("trial.png", "agreement.png"))


def test_the_python_page(capsys):
    run("fogwatch simulate gait walk.csv")
    opening, *_, streaming = blocks("python-api.md", "python")
    exec(opening, {})
    assert "Freeze(start_s=" in capsys.readouterr().out
    exec(streaming, {})
    assert "freeze_start" in {json.loads(line)["type"] for line in capsys.readouterr().out.splitlines()}


def test_the_pages_own_detector():
    run("fogwatch simulate gait walk.csv --duration 60")
    exec(blocks("python-api.md", "python")[1], names := {})
    whole = fogwatch.evaluate("walk.csv", detector=names["trembling"]).to_dict()["groups"][0]["pooled"]
    assert whole["gm"] > 0.8


def test_the_example_detector(study, monkeypatch):
    Path("study").symlink_to(study)
    result = run("python examples/sklearn_detector.py")["result"]
    whole = result.to_dict()["groups"][0]["pooled"]
    assert (whole["people"], whole["gm"] > 0.85) == (2, True)
    assert result.to_dict()["held_out"] is None
    assert "trained" not in result.methods()

    monkeypatch.syspath_prepend(ROOT)
    (replay,) = re.findall("fogwatch replay .*", (ROOT / "examples/sklearn_detector.py").read_text())
    assert run(f"{replay} --speed max --broker none --json").count('"freeze_start"') >= 3


def test_every_key_and_name_is_documented(study):
    def named(page):
        return set(re.findall(r"`(\w+)`", (ROOT / "docs" / page).read_text()))

    trial = study / "p6_walk2.csv"
    result = fogwatch.evaluate(trial, labels=study / "labels.csv", detector="freeze-index").to_dict()
    (group,) = result["groups"]
    keys = {*result, *group, *group["pooled"], *fogwatch.detect(trial, detector="freeze-index").to_dict()}
    assert keys <= named("evaluation.md")
    assert set(dir(fogwatch)) <= named("python-api.md")
