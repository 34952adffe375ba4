"""The main commands, once each. `make lowest` runs this on the lowest version of every library."""

import json

import pytest

from support.cli import fogwatch


def test_from_a_recording_to_a_report_and_its_exports(tmp_path):
    def run(*words):
        return fogwatch(*words, cwd=tmp_path).stdout

    run("simulate", "gait", "walk.csv", "--duration", "60")
    assert json.loads(run("detect", "walk.csv", "--placement", "ankle", "--json"))["episodes"]
    outputs = ["--embedded-port", "0", "--record", "walk.fogwatch", "--json"]
    assert "freeze_start" in run("replay", "walk.csv", "--speed", "max", "--filter", "wavelet", *outputs)
    run("report", "walk.fogwatch", "-o", "report.html")
    run("export", "walk.fogwatch", "--format", "edf", "-o", "walk.edf")
    assert json.loads(run("inspect", "walk.edf", "--json"))["duration_s"] == pytest.approx(60, abs=1)
    assert "README.txt" in run("export-detector", "-o", "detector")
    assert "--placement" in run("run", "--help")


@pytest.mark.parametrize("name", ["ax6.cwa", "geneactiv.bin"])
def test_a_loggers_file_opens(data, name):
    assert json.loads(fogwatch("inspect", data / "lab-files" / name, "--json").stdout)["samples"] > 0
