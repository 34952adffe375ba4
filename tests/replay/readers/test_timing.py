"""Uneven, repeated and disordered stamps, wherever the pieces of a file happen to end."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fogwatch.replay.readers.containers import text
from support.exports import ACC_G, GYRO_DPS, T_S, cells, metabase, read, save

HEADER = "time_s,acc_x_g,acc_y_g,acc_z_g"
PIECES = st.integers(300, 20_000)
ROWS = st.lists(st.integers(0, len(T_S) // 10 - 1).map(lambda row: 10 * row + 1), unique=True, max_size=12)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("timing") / "walk.csv"

    def result(t_s, acc_g, piece_bytes=2**18):
        with patch.object(text, "PIECE_BYTES", piece_bytes):
            return read(save(path, cells(HEADER, t_s, acc_g)))

    return result


@given(swapped=ROWS, doubled=ROWS, piece_bytes=PIECES)
def test_rows_out_of_order_or_written_twice(table, swapped, doubled, piece_bytes):
    order = np.arange(len(T_S))
    for row in swapped:
        order[[row, row + 1]] = order[[row + 1, row]]
    order = np.repeat(order, 1 + np.isin(np.arange(len(order)), np.add(doubled, 5)))
    recording, block = table(T_S[order], ACC_G[order], piece_bytes)
    assert_allclose(block.chunk.t_s, T_S)
    assert_array_equal(block.chunk.acc_g[:, 0], ACC_G)
    assert [int(note.split(": ")[1].split(",")[0]) for note in recording.notes] == [
        len(rows) for rows in (swapped, doubled) if rows
    ]


@given(packet=st.sampled_from([2, 3, 10, 50]), piece_bytes=st.integers(4000, 20_000))
def test_samples_that_share_a_stamp_are_spread_but_not_into_a_gap(table, packet, piece_bytes):
    true_s = T_S + 30 * (np.arange(len(T_S)) >= 450)
    recording, block = table(true_s[np.arange(len(T_S)) // packet * packet], ACC_G, piece_bytes)
    assert recording.info.rate_hz == pytest.approx(50, rel=0.02)
    assert_allclose(block.chunk.t_s, true_s, atol=0.02)
    assert_array_equal(block.chunk.acc_g[:, 0], ACC_G)
    assert "Repeated time stamps" in recording.notes[0]


@given(seed=st.integers(0, 1000), piece_bytes=PIECES)
def test_jitter_loses_no_sample_and_time_rises(table, seed, piece_bytes):
    t_s = (T_S + np.random.default_rng(seed).uniform(0, 0.05, len(T_S))).round(3)
    _, block = table(t_s, ACC_G + np.arange(len(T_S))[:, None] * 1e-7, piece_bytes)
    assert (np.diff(block.chunk.t_s) > 0).all()
    assert_allclose(block.chunk.t_s, T_S + 0.025, atol=0.05)


@pytest.mark.parametrize("rate_hz", [25, 52, 64, 128, 400, 833])
def test_the_rate_survives_stamps_in_whole_milliseconds(table, rate_hz):
    recording, _ = table((np.arange(len(T_S)) / rate_hz).round(3), ACC_G)
    assert recording.info.rate_hz == pytest.approx(rate_hz, rel=0.01)


@given(piece_bytes=st.integers(600, 20_000))
def test_pairing_keeps_the_gaps_of_both_files(tmp_path_factory, piece_bytes):
    folder, acc, gyro = tmp_path_factory.mktemp("pair"), (T_S < 2) | (T_S > 7), (T_S < 9) | (T_S > 12)
    save(folder / "acc.csv", metabase(ACC_G[acc], "g", T_S[acc]))
    save(folder / "gyro.csv", metabase(GYRO_DPS[gyro], "deg/s", T_S[gyro]))
    with patch.object(text, "PIECE_BYTES", piece_bytes):
        _, block = read(folder)
    assert_allclose(block.chunk.t_s, T_S[acc])
    assert_allclose(block.chunk.gyro_dps[gyro[acc], 0], GYRO_DPS[acc & gyro], atol=1e-6)
    assert np.isnan(block.chunk.gyro_dps[(block.chunk.t_s > 9.02) & (block.chunk.t_s < 11.98)]).all()
