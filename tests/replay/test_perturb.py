import numpy as np
import pytest

from fogwatch.replay.perturb import Perturbation, Withheld
from fogwatch.rt.recording import Block, Recording
from fogwatch.rt.samples import Chunk, StreamInfo

T_S = np.concatenate([np.arange(0, 5, 0.01), np.arange(8, 12, 0.01)])


def wave(t_s):
    return np.stack([np.sin(6 * t_s), np.cos(6 * t_s), np.ones_like(t_s)], axis=1)[:, None]


RECORDING = Recording.of(
    StreamInfo(name="a", rate_hz=100, placements=("ankle",), gyro=True),
    Block(Chunk(T_S, wave(T_S), 100 * wave(T_S)), (T_S > 9).astype(np.int8)),
)


def test_both_signals_turn_alike_and_the_seed_says_how():
    first, again, other = (Perturbation(rotate=True)(RECORDING, seed).load().chunk for seed in (0, 0, 1))
    np.testing.assert_allclose(first.gyro_dps, 100 * first.acc_g, atol=1e-9)
    np.testing.assert_allclose(np.linalg.norm(first.acc_g, axis=2), 2**0.5)
    np.testing.assert_array_equal(first.acc_g, again.acc_g)
    assert not np.allclose(first.acc_g, other.acc_g)


def test_resampling_keeps_rotation_gaps_and_labels():
    block = Perturbation(rate_hz=40)(RECORDING).load()
    t_s = block.chunk.t_s
    assert np.median(np.abs(block.chunk.gyro_dps - 100 * wave(t_s))) < 0.5
    assert np.diff(t_s).max() == pytest.approx(3, abs=0.05)
    assert t_s[block.freeze == 1][0] == pytest.approx(9, abs=0.03)


def test_withholding():
    no_acc, no_gyro, no_place = (
        Perturbation(without=frozenset([Withheld(part)]))(RECORDING)
        for part in ("acceleration", "rotation", "placement")
    )
    assert (no_acc.info.acc, no_gyro.info.gyro, no_place.info.placements) == (False, False, (None,))
    assert np.isnan(no_acc.load().chunk.acc_g).all()
    np.testing.assert_array_equal(no_acc.load().chunk.gyro_dps, 100 * wave(T_S))
    assert no_gyro.load().chunk.gyro_dps is None
