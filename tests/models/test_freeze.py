import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fogwatch.models.freeze import Sensitivity, load_detector
from fogwatch.models.freeze.catalogue import SHIPPED, has_seen, unseen_by
from fogwatch.models.freeze.freeze_index import freeze_index
from fogwatch.models.freeze.inference import Network
from fogwatch.models.freeze.manifest import Architecture, Manifest
from fogwatch.models.freeze.training.export import export
from fogwatch.models.freeze.training.networks import BiLstm, Cnn, Lstm
from fogwatch.rt.errors import InputError
from support.signals import of_type, one_freeze, run

INFO, CHUNK = one_freeze()
DETECTORS = ["freeze-index", *Architecture]


def test_the_freeze_index_of_two_tones():
    t_s = np.arange(85)[:, None] / 25
    window_g = 0.1 * np.sin(2 * np.pi * t_s * 5 / 3.4) * [1, 0, 0] + 0.2 * np.sin(2 * np.pi * t_s * 5) * [
        0,
        1,
        0,
    ]
    assert freeze_index(window_g + np.array([0, 0, 1])) == pytest.approx(4)
    assert freeze_index(window_g / 10 + np.array([0, 0, 1])) == 0  # standing


@pytest.mark.parametrize("detector", DETECTORS)
@given(seed=st.integers(0, 10**6))
def test_a_sensor_may_be_worn_any_way_round(detector, seed):
    turn = Rotation.from_quat(np.random.default_rng(seed).normal(size=4)).as_matrix()
    turned = replace(CHUNK, acc_g=CHUNK.acc_g @ turn)
    np.testing.assert_allclose(
        run(INFO, turned, detector=detector)[1], run(INFO, CHUNK, detector=detector)[1], rtol=1e-3, atol=5e-3
    )


@pytest.mark.parametrize("build", [Cnn, Lstm, BiLstm])
def test_onnx_agrees_with_torch(build, tmp_path):
    torch.manual_seed(0)
    network, windows = build(9), torch.randn(5, 85, 9)
    axes = {"windows": {0: "n"}, "logits": {0: "n"}}
    export(network, {"windows": windows[:2]}, ["logits"], axes, tmp_path / "n.onnx")
    (logits,) = Network(tmp_path / "n.onnx")(windows=windows.numpy())
    np.testing.assert_allclose(logits, network(windows).detach(), atol=1e-5)


@pytest.mark.parametrize("detector", DETECTORS)
def test_operating_points_are_in_order(detector):
    low, middle, high = (load_detector(detector, INFO, sensitivity=s).rule.threshold for s in Sensitivity)
    assert low < middle < high
    assert load_detector(detector, INFO, threshold=0.123).rule.threshold == 0.123


def test_without_gravity_the_default_is_the_freeze_index():
    info, chunk = replace(INFO, gravity=False), replace(CHUNK, acc_g=CHUNK.acc_g - CHUNK.acc_g.mean(axis=0))
    assert of_type(run(info, chunk, detector=None)[0], "freeze_start")[0]["detector"] == "freeze-index"
    with pytest.raises(InputError, match=r"needs gravity.*--detector freeze-index"):
        load_detector("bilstm", info)


def test_what_is_shipped():
    assert sum(path.stat().st_size for path in SHIPPED.rglob("*") if path.is_file()) < 10e6
    for name in Architecture:
        manifest = Manifest.read(SHIPPED / name)
        assert (manifest.name, manifest.architecture) == (name, name)
        assert "Bächlin" in manifest.training_data[0].credit
        assert 0.5 < manifest.held_out["daphnet/ankle"]["gm"] < 1


@pytest.mark.parametrize("name", ["swing", "general"])
def test_a_shipped_fold_has_left_out_each_person(name):
    for data in Manifest.read(SHIPPED / name).training_data:
        for person in data.people[::5]:
            assert not has_seen(unseen_by(name, data.name, person), data.name, person)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"format_version": 4}, "newer than this fogwatch"),
        ({"format_version": None}, "no format version"),
        ({"architecture": "svm"}, "architecture"),
        ({"thresholds": {}}, "thresholds"),
        ({"rate_hz": 50}, "takes 85 samples at 50 Hz, but windows have 85 at 25 Hz"),
        ({"window_samples": 100}, "takes 100 samples"),
        ({"inputs": ["rotation"]}, "takes acceleration alone"),
        ({"architecture": "general"}, "is not a general network"),
    ],
)
def test_a_bad_manifest_is_named(tmp_path, change, said):
    path = shutil.copytree(SHIPPED / "bilstm", tmp_path / "model") / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | change))
    with pytest.raises(InputError, match=said):
        load_detector(str(path.parent), INFO)


def test_a_damaged_network_is_named(tmp_path):
    (shutil.copytree(SHIPPED / "bilstm", tmp_path / "model") / "network.onnx").write_bytes(b"cut sh")
    with pytest.raises(InputError, match=r"network\.onnx: the network cannot be loaded"):
        load_detector(str(tmp_path / "model"), INFO)


@pytest.mark.parametrize(
    ("content", "said"),
    [(b"[" * 100_000, "nested too deeply"), (b" " * 3_000_000, "larger than 2 MB")],
    ids=["deep", "large"],
)
def test_an_outsize_manifest_or_calibration_is_refused(tmp_path, content, said):
    (tmp_path / "manifest.json").write_bytes(content)
    with pytest.raises(InputError, match=said):
        load_detector(tmp_path, INFO)
    with pytest.raises(InputError, match=said):
        load_detector(None, INFO, calibration=tmp_path / "manifest.json")


def test_paths_and_strings_are_taken_alike():
    calibration = Path(__file__).with_name("version-1") / "calibration.json"
    assert load_detector(SHIPPED / "cnn", INFO).name == "cnn"
    assert load_detector("general", INFO, calibration=str(calibration), sensitivity="quiet").name == "general"
    with pytest.raises(InputError, match="'loud' is no sensitivity"):
        load_detector(None, INFO, sensitivity="loud")


@pytest.mark.parametrize("detector", ["freeze-index", "general", "bilstm"])
def test_a_detector_of_acceleration_refuses_rotation_alone(detector):
    with pytest.raises(InputError, match="needs acceleration, which was not measured"):
        load_detector(detector, replace(INFO, acc=False, gyro=True))
