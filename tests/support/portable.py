"""Builds the exported C, and compares it with the Python pipeline."""

import io
import json
import os
import shutil
import subprocess
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from fogwatch.replay.readers import Hints, open_recordings
from fogwatch.rt.samples import Chunk, StreamInfo
from support.signals import of_type, run

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Wdouble-promotion", "-Wvla", "-Werror"]
SANITIZED = ["-O1", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
COLUMNS = ["time_s", "acc_x_g", "acc_y_g", "acc_z_g", "gyro_x_dps", "gyro_y_dps", "gyro_z_dps"]
# Some kernels forbid the tracing that the leak check needs, and the library has no heap.
ENVIRONMENT = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}

REAL_SETS = {  # the files, and the placements that are taken from each
    "daphnet": ("daphnet/S*.txt", ["ankle", "thigh", "back"]),
    "tdcsfog": ("tdcsfog/train/*/*.csv", ["back"]),
    "turning": ("turning/IMU/SUB*_[0-9].txt", ["ankle"]),
    "fogstar": ("fogstar/*.csv", ["ankle"]),
    "pocket": ("pocket/*.csv", ["pocket"]),
}


def require(program):
    if not shutil.which(program):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"install {program}")


def execute(*command, expect=0, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=False, env=ENVIRONMENT, **options
    )
    assert done.returncode == expect, done.stdout[-2000:] + done.stderr[-4000:]
    return done


def cc(*arguments, **options):
    require("cc")
    return execute("cc", *STRICT, *arguments, **options)


def plain_csv(samples):
    """From (samples, 4) or (samples, 7)."""
    return pd.DataFrame(samples, columns=COLUMNS[: samples.shape[1]]).to_csv(index=False)


def replay(program, placement, text, **options):
    """The alerts and the scores that the example prints."""
    printed = execute(program, placement or "unstated", "--scores", input=text, **options).stdout
    lines = [json.loads(line) for line in io.StringIO(printed)]
    scores = np.array([line["score"] for line in of_type(lines, "score")], float)
    return of_type(lines, "freeze_start", "freeze_end"), scores


def reference(samples, rate_hz, placement, **settings):
    """The same, from Python."""
    gyro = samples.shape[1] > 4
    info = StreamInfo(name="samples", rate_hz=rate_hz, placements=(placement,), gyro=gyro)
    chunk = Chunk(samples[:, 0], samples[:, 1:4], samples[:, 4:] if gyro else None)
    events, scores = run(info, chunk, **{"detector": "swing"} | settings)
    return of_type(events, "freeze_start", "freeze_end"), scores


def real_samples(path, placement):
    """One sensor of a public recording, and its rate."""
    recording = open_recordings(path, Hints())[0].worn_at(placement)
    chunk = recording.load().chunk
    signals = [chunk.acc_g] if chunk.gyro_dps is None else [chunk.acc_g, chunk.gyro_dps]
    return np.column_stack([chunk.t_s, *(each[:, 0] for each in signals)]).round(7), recording.info.rate_hz


class Agreement(NamedTuple):
    alerts: int
    """Starts and ends, in whichever of the two has more."""
    matched: int
    """Of Python's, those that the C gives within 0.2 s, with the same reason."""
    differences: np.ndarray
    """Of each score."""

    @classmethod
    def of(cls, ours, pythons):
        (alerts, scores), (expected_alerts, expected_scores) = ours, pythons
        np.testing.assert_array_equal(np.isnan(scores), np.isnan(expected_scores))

        def same(a, b):
            return (a["type"], a.get("reason")) == (b["type"], b.get("reason")) and abs(
                a["t"] - b["t"]
            ) <= 0.2

        matched = sum(any(same(alert, expected) for alert in alerts) for expected in expected_alerts)
        differences = np.abs(scores - expected_scores)
        return cls(max(len(alerts), len(expected_alerts)), matched, differences[~np.isnan(differences)])

    @classmethod
    def on(cls, program, paths, placements):
        found = []
        for path in paths:
            for placement in placements:
                samples, rate_hz = real_samples(path, placement)
                ours = replay(program, placement, plain_csv(samples))
                found.append(cls.of(ours, reference(samples, rate_hz, placement)))
        alerts, matched, differences = zip(*found, strict=True)
        return cls(sum(alerts), sum(matched), np.concatenate(differences))
