"""The expected bytes are those of the tests in MbientLab's own SDKs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fogwatch.devices.metamotion import protocol
from fogwatch.devices.metamotion.protocol import Module, SensorSetup, Version
from support.metawear import EmulatedBoard

ACC, GYRO = Module.ACCELEROMETER, Module.GYROSCOPE
BMI160 = {ACC: Version(1, 1), GYRO: Version(0, 1)}
BMI270 = {ACC: Version(4, 0), GYRO: Version(1, 0)}
UNPACKED = {ACC: Version(1, 0), GYRO: Version(0, 0)}

ACC_PACK = "62 b7 53 0d e9 fd 16 d0 4d 0e 57 02 8a ff a1 05 0a 01"
ACC_G = [(-4.539, 0.833, -0.131), (-2.995, 0.894, 0.146), (-0.029, 0.352, 0.065)]
GYRO_PACK = "09 15 ad 26 08 de 8a 1a 0d 26 65 e4 8d 20 ac 27 73 ec"
GYRO_DPS = [(164.177, 301.860, -265.122), (207.134, 296.982, -215.457), (254.055, 309.634, -152.591)]


def text(frames):
    return ", ".join(frame.hex(" ") for frame in frames)


@pytest.mark.parametrize(
    ("modules", "module", "rate_hz", "full_scale", "expected"),
    [
        (BMI160, ACC, 200, 8, "03 03 29 08"),
        (BMI160, ACC, 100, 16, "03 03 28 0c"),
        (BMI270, ACC, 200, 8, "03 03 a9 02"),
        (BMI270, ACC, 100, 16, "03 03 a8 03"),
        (BMI160, GYRO, 200, 2000, "13 03 29 00"),
        (BMI270, GYRO, 50, 125, "13 03 27 04"),
    ],
)
def test_configuration(modules, module, rate_hz, full_scale, expected):
    assert SensorSetup.find(modules, module, rate_hz, full_scale).write_config.hex(" ") == expected


@pytest.mark.parametrize(
    ("modules", "module", "full_scale", "frame", "expected"),
    [
        (UNPACKED, ACC, 4, "03 04 16 c4 94 a2 2a d0", [(-1.872, -2.919, -1.495)]),
        (BMI160, ACC, 8, f"03 1c {ACC_PACK}", ACC_G),
        (BMI270, ACC, 8, f"03 05 {ACC_PACK}", ACC_G),
        (UNPACKED, GYRO, 500, "13 05 3e 43 ff 7f 00 80", [(262.409, 499.497, -499.512)]),
        (BMI160, GYRO, 1000, f"13 07 {GYRO_PACK}", GYRO_DPS),
        (BMI270, GYRO, 1000, f"13 05 {GYRO_PACK}", GYRO_DPS),
    ],
)
def test_samples(modules, module, full_scale, frame, expected):
    sensor, frame = SensorSetup.find(modules, module, 100, full_scale), bytes.fromhex(frame)
    np.testing.assert_allclose(sensor.decode(frame), expected, atol=1e-3)
    assert sensor.decode(frame[:-1]) is None
    assert sensor.decode(b"\x15" + frame[1:]) is None


def test_start_and_stop_order():
    assert text(SensorSetup.find(BMI160, ACC, 100, 8).start) == "03 1c 01, 03 02 01 00, 03 01 01"
    assert text(SensorSetup.find(BMI270, GYRO, 100, 500).stop) == "13 01 00, 13 02 00 01, 13 05 00"


def test_other_frames():
    replies = ["03 80 01 01", "03 80 04 00", "16 80"]
    assert [protocol.version(bytes.fromhex(reply)) for reply in replies] == [(1, 1), (4, 0), None]
    assert protocol.battery_pct(bytes.fromhex("11 8c 63 34 10")) == 99
    assert protocol.FAST_LINK.hex(" ") == "11 09 06 00 06 00 00 00 58 02"
    assert protocol.motor_pulse(5000).hex(" ") == "08 01 f8 88 13 00"
    pattern = "02 03 00 02 1f 00 00 00 32 00 00 00 f4 01 00 00 0a"
    assert text(protocol.flashes(10, 50, 500)) == f"02 02 01, {pattern}, 02 01 01"


@given(st.sampled_from([b"", b"\x03\x1c", b"\x11\x8c", b"\x03\x80"]), st.binary(max_size=20))
def test_any_bytes_give_a_sound_value_or_none(header, payload):
    frame = header + payload
    samples = SensorSetup.find(BMI160, ACC, 100, 8).decode(frame)
    assert samples is None or (samples.shape == (3, 3) and abs(samples).max() <= 8)
    assert 0 <= (protocol.battery_pct(frame) or 0) <= 100
    assert (protocol.version(frame) is None) == (len(frame) < 4)


@pytest.mark.parametrize(("profile", "modules"), [("C", BMI160), ("S", BMI270), ("unpacked", UNPACKED)])
@pytest.mark.parametrize("rate_hz", protocol.RATES_HZ)
def test_the_emulator_agrees_at_every_rate_and_range(profile, modules, rate_hz):
    settings = [(ACC, g) for g in protocol.RANGES_G] + [(GYRO, dps) for dps in protocol.RANGES_DPS]
    for module, full_scale in settings:
        board = EmulatedBoard(
            "C0:00:00:00:00:01", profile, acc=lambda t: (1.5, 0, -1), gyro=lambda t: (90, 0, -60)
        )
        sensor = SensorSetup.find(modules, module, rate_hz, full_scale)
        for command in [sensor.write_config, *sensor.start]:
            board.command(command)
        samples = np.concatenate([sensor.decode(f) for f in board.transmit(0) + board.transmit(0.12 - 1e-6)])
        expected = (1.5, 0, -1) if module is ACC else (90, 0, -60)
        np.testing.assert_allclose(samples, [expected] * round(0.12 * rate_hz), rtol=1e-3)
        assert not board.complaints


@pytest.mark.parametrize(
    "command",
    ["03", "03 03 a8 02", "03 03 28", "03 05 01", "03 02 01", "11 cc", "fe 02", "0f 08", "08 01 ff 00 01 00"],
)
def test_the_emulator_flags_a_wrong_command(command):
    board = EmulatedBoard("C0:00:00:00:00:01")
    board.command(bytes.fromhex(command))
    assert board.complaints == [command]


@pytest.mark.parametrize("left_out", range(3))
def test_the_emulator_needs_all_three_switches(left_out):
    board = EmulatedBoard("C0:00:00:00:00:01")
    for number, command in enumerate(["03 1c 01", "03 02 01 00", "03 01 01"]):
        if number != left_out:
            board.command(bytes.fromhex(command))
    assert board.transmit(0) + board.transmit(1) == []
