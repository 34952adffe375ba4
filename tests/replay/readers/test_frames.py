"""DataFrames and arrays."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fogwatch.replay.readers import Hints, recording_of
from fogwatch.rt.errors import InputError
from fogwatch.rt.units import GyroUnit
from support.exports import ACC_G, FREEZE, GYRO_DPS, NOON, T_S, G

BOTH = np.column_stack([ACC_G * G, GYRO_DPS])
FRAME = pd.DataFrame(BOTH, columns=["acc_x", "acc_y", "acc_z", "gx (deg/s)", "gy (deg/s)", "gz (deg/s)"])
ELAPSED = pd.to_timedelta(T_S, "s")


@pytest.mark.parametrize(
    ("data", "hints"),
    [
        (BOTH, {"rate_hz": 50, "gyro_unit": GyroUnit.DEG_S}),
        (BOTH.tolist(), {"rate_hz": 50, "gyro_unit": GyroUnit.DEG_S}),
        (pd.DataFrame(BOTH), {"rate_hz": 50, "gyro_unit": GyroUnit.DEG_S}),
        (FRAME, {"rate_hz": 50}),
        (FRAME.assign(timestamp=(1000 * T_S).round().astype(int), remark="calm"), {}),
        (FRAME.assign(time=T_S).convert_dtypes(), {}),
        (FRAME.assign(time=T_S).astype(str), {}),
        (FRAME.set_index(T_S), {}),
        (FRAME.set_index(ELAPSED), {}),
        (FRAME.set_index((NOON + ELAPSED).tz_convert("Asia/Tokyo")), {}),
        (pd.concat({"left_sensor": FRAME}, axis=1), {"rate_hz": 50}),
    ],
    ids=lambda _: "",
)
def test_the_same_walk_in_any_form(data, hints):
    recording = recording_of(data, Hints(**hints))
    chunk = recording.load().chunk
    assert recording.info.rate_hz == 50
    assert recording.info.started_at in (None, NOON)
    assert_allclose(chunk.t_s, T_S, atol=1e-6)
    assert_allclose(chunk.acc_g[:, 0], ACC_G)
    assert_allclose(chunk.gyro_dps[:, 0], GYRO_DPS)


def test_labels_and_rotation_alone():
    assert_array_equal(recording_of(FRAME.assign(t=T_S, fog=FREEZE == 1)).load().freeze, FREEZE)
    recording = recording_of(np.radians(GYRO_DPS), Hints(rate_hz=50, gyro_unit=GyroUnit.RAD_S))
    assert not recording.info.acc
    assert_allclose(recording.load().chunk.gyro_dps[:, 0], GYRO_DPS)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (ACC_G, "does not say its sampling rate"),
        (ACC_G.T, r"its shape is \(3, 800\).*Transpose"),
        (FRAME["acc_x"], r"its shape is \(800,\)"),
        ({"x": 1}, "this dict is no array of numbers"),
        (FRAME, "no column gives the time"),
        (FRAME.iloc[:0], "no samples"),
        (FRAME.assign(t=T_S, freeze=2 * FREEZE), "row 301: freeze holds '2', which is not 1, 0 or empty"),
    ],
    ids=lambda _: "",
)
def test_what_is_wrong_is_said(data, message):
    with pytest.raises(InputError, match=message):
        recording_of(data).load()


def test_rows_dropped_from_a_frame_stay_a_gap():
    kept = (T_S < 4) | (T_S > 6)
    assert_allclose(
        recording_of(FRAME[kept], Hints(rate_hz=50, acc_unit="m/s^2")).load().chunk.t_s, T_S[kept]
    )
    assert_allclose(recording_of(FRAME[::2], Hints(rate_hz=25)).load().chunk.t_s, T_S[::2])
