"""The shipped WebAssembly module, run by Node."""

import json

import numpy as np
import pytest

from fogwatch.models.freeze.portable import WASM, pack_model
from fogwatch.models.freeze.portable.vectors import simulated_samples
from fogwatch.models.freeze.portable.webassembly import build_module
from support.portable import execute, reference, require

UNKNOWN, FREEZING = 0, 3
ANKLE = 1
WALK = simulated_samples(60, gyro=True)
RUNNER = """
const fs = require("fs");
const module = new WebAssembly.Module(fs.readFileSync(process.argv[1]));
const model = fs.readFileSync(process.argv[2]);
const detector = new WebAssembly.Instance(module, {}).exports;
new Uint8Array(detector.memory.buffer, detector.model_buffer(model.length), model.length).set(model);
const calls = JSON.parse(fs.readFileSync(0, "utf8"));
console.log(JSON.stringify(calls.map(([name, ...values]) => [detector[name](...values), detector.score()])));
"""


@pytest.fixture(scope="module")
def model():
    return pack_model()


@pytest.fixture
def call(model, tmp_path):
    """Make some calls on a new instance. Return each one's result, and the score after it."""
    require("node")

    def call(*calls, model=model):
        (tmp_path / "model.bin").write_bytes(model)
        given = json.dumps(calls).replace("NaN", '"NaN"')
        printed = execute("node", "-e", RUNNER, WASM, tmp_path / "model.bin", input=given).stdout
        return np.array(json.loads(printed), float).T

    return call


def pushes(samples):
    return [["push", *row] for row in samples.tolist()]


@pytest.mark.timeout(900)
def test_the_shipped_module_is_what_the_sources_build(monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME")  # Zig keeps its C library there, which takes half a minute to build
    same = build_module() == WASM.read_bytes()
    assert same, "The C, or a constant of the pipeline, has changed. Run `make wasm`."


def test_it_gives_pythons_alerts_and_scores(call):
    states, scores = call(["start", ANKLE, 60], *pushes(WALK))[:, 1:]
    alerts, expected = reference(WALK, 60, "ankle")
    starts_t = WALK[1:, 0][np.diff(states == FREEZING, axis=0) & (states[1:] == FREEZING)] - WALK[0, 0]
    assert len(starts_t) >= 3
    assert starts_t == pytest.approx([alert["t"] for alert in alerts if alert["type"] == "freeze_start"])
    known = scores[~np.isnan(scores)]
    assert known[np.diff(known, prepend=-1) != 0] == pytest.approx(expected[~np.isnan(expected)], abs=0.005)


@pytest.mark.parametrize("times", ["stuck", "set back", "not a number"])
def test_a_clock_that_fails_is_a_lost_signal(call, times):
    samples = WALK[:660].copy()
    samples[600:, 0] = {"stuck": samples[599, 0], "set back": samples[:60, 0], "not a number": np.nan}[times]
    states = call(["start", ANKLE, 60], *pushes(samples))[0, 1:]
    assert states[599] == states[605] == FREEZING
    assert (states[620:] == UNKNOWN).all()


def test_it_goes_on_after_a_loss_and_on_a_new_clock(call):
    calls = ["start", ANKLE, 60], *pushes(WALK[:600]), ["lose"], *pushes(WALK[:660])
    states, scores = call(*calls)
    assert states[600] == FREEZING
    assert np.isnan(scores[601])
    assert states[602] == UNKNOWN
    assert states[-1] == FREEZING


def test_what_it_cannot_start_with_is_refused_and_stays_unknown(call, model):
    flipped = bytearray(model)
    flipped[len(model) // 2] ^= 1
    cases = [(flipped, ANKLE, 60), (model[:-2], ANKLE, 60), (model[:8], ANKLE, 60)]
    cases += [(model, 5, 60), (model, -1, 60), (model, ANKLE, 10), (model, ANKLE, np.nan)]
    for (given, *arguments), status in zip(cases, [1, 1, 1, 2, 2, 3, 3], strict=True):
        results = call(["start", *arguments], *pushes(WALK[:300]), model=given)[0]
        assert results.tolist() == [status] + [UNKNOWN] * 300
