import json
import shutil
import subprocess
import sys

import pytest
from click.testing import CliRunner

import fogwatch
from fogwatch.app.cli import cli
from fogwatch.models.freeze.catalogue import SHIPPED
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.simulate.gait import simulate


def site(folder, seeds):
    folder.mkdir()
    for seed in seeds:
        write_plain_csv(simulate(seed=seed, duration_s=60, rate_hz=25), folder / f"p{seed}_walk.csv")
    return folder


@pytest.fixture
def too_strict(tmp_path):
    """The default's networks with a threshold that these people hardly reach, as at a new clinic."""
    folder = shutil.copytree(SHIPPED / "swing", tmp_path / "strict", ignore=shutil.ignore_patterns("folds"))
    manifest = json.loads((folder / "manifest.json").read_bytes())
    points = {"sensitive": 0.99999, "balanced": 0.999995, "quiet": 0.999999}
    manifest |= {"thresholds": dict.fromkeys(manifest["thresholds"], points), "offline_thresholds": points}
    (folder / "manifest.json").write_text(json.dumps(manifest))
    return folder


def test_three_people_mend_the_threshold_for_a_stranger(tmp_path, too_strict):
    clinic, stranger = site(tmp_path / "clinic", [1, 2, 3]), site(tmp_path / "stranger", [4])
    result = fogwatch.adapt(clinic, tmp_path / "ours", placement="ankle", detector=too_strict)
    assert (result.people, result.live.helped, result.offline.helped) == (3, True, True)
    assert result.live.after["gm"] > result.live.before["gm"] + 0.1

    def pooled(folder, detector, **options):
        return fogwatch.evaluate(folder, placement="ankle", detector=detector, **options).to_dict()

    for offline in (False, True):
        before, after = (pooled(stranger, each, offline=offline) for each in (too_strict, result.folder))
        assert after["groups"][0]["pooled"]["gm"] > before["groups"][0]["pooled"]["gm"] + 0.1
        assert (after["held_out"], after["detector"]) == (True, "ours")
    assert not pooled(clinic, result.folder)["held_out"]


def test_it_says_when_it_did_not_help_and_needs_no_torch(tmp_path):
    clinic = site(tmp_path / "clinic", [1, 2, 3])
    fitted = fogwatch.adapt(clinic, tmp_path / "first").folder
    without_torch = "import sys; sys.modules['torch'] = None; from fogwatch.app.cli import main; main()"
    arguments = ["adapt", clinic, "--detector", fitted, "-o", tmp_path / "again"]
    said = subprocess.check_output([sys.executable, "-c", without_torch, *arguments], text=True)
    assert "Adapting did not help GM, so this threshold stays as it was." in said
    first, again = (
        json.loads((tmp_path / name / "manifest.json").read_bytes()) for name in ("first", "again")
    )
    assert again["thresholds"] == first["thresholds"]
    # An older fogwatch must know that it cannot run these networks, and teaching needs the summary.
    assert again["format_version"] == 3
    assert (tmp_path / "again" / "ordinary-life.npz").exists()


def test_what_it_refuses(tmp_path):
    def said(*arguments):
        result = CliRunner().invoke(cli, ["adapt", *map(str, arguments)])
        assert result.exit_code == 2, result.output
        return result.stderr

    clinic = site(tmp_path / "clinic", [1, 2])
    assert "of 3 people, and found 2" in said(clinic, "-o", tmp_path / "ours")
    assert "never replaced" in said(clinic, "-o", clinic)
    assert "only a trained model" in said(clinic, "-o", tmp_path / "ours", "--detector", "freeze-index")
    assert not (tmp_path / "ours").exists()
