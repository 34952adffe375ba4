"""What a user gets from a wheel or a git URL, outside the checkout and without torch."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def sh(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.timeout(900)
def test_a_wheel_and_a_git_url_replay_daphnet(data, tmp_path):
    source, venv = tmp_path / "source", tmp_path / "venv"
    ignored = shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, source, ignore=ignored)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        sh(*git, *step, cwd=source)
    sh(sys.executable, "-m", "build", cwd=source)  # the wheel is made from the sdist
    sh(sys.executable, "-m", "venv", venv, cwd=tmp_path)

    for origin in (next(source.glob("dist/*.whl")), f"git+{source.as_uri()}"):
        sh(venv / "bin/pip", "uninstall", "--yes", "fogwatch", cwd=tmp_path)
        sh(venv / "bin/pip", "install", "--no-compile", origin, cwd=tmp_path)
        assert not list(venv.glob("lib/*/site-packages/torch"))
        replay = ["replay", data / "daphnet/S02R01.txt", "--speed=max", "--detector=bilstm", "--broker=none"]
        printed = sh(venv / "bin/fogwatch", *replay, "--json", cwd=tmp_path)
        assert "bilstm" in {json.loads(line).get("detector") for line in printed.splitlines()}

    installed = next(venv.glob("lib/*/site-packages/fogwatch"))
    for folder in ("rt", "devices", "models", "replay", "lab", "app"):
        files = [path.relative_to(source) for path in (source / folder).rglob("*") if path.is_file()]
        assert [path for path in files if not (installed / path).exists()] == []
    demo = ["demo", "--speed=max", "--embedded-port=0", "--dashboard-port=0"]
    assert "FREEZE" in sh("env", f"TMPDIR={tmp_path}", venv / "bin/fogwatch", *demo, cwd=tmp_path)
    sh(venv / "bin/fogwatch", "export-detector", "-o", "detector", cwd=tmp_path)
    assert (tmp_path / "detector/fog_model.c").exists()
    for command in ("train", "assess"):
        assert "Usage" in sh(venv / "bin/fogwatch", command, "--help", cwd=tmp_path)
