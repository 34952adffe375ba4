import numpy as np
import pytest

from fogwatch.devices.lsl.channels import layout_of
from fogwatch.devices.lsl.finding import Channel, LslStream
from fogwatch.rt.errors import InputError
from fogwatch.rt.samples import Placement


def triple(label, unit="", **fields):
    return [Channel(label=label.format(axis), unit=unit, **fields) for axis in "XYZ"]


def layout(channels, **overrides):
    return layout_of(LslStream(name="imu", channels=channels), **overrides)


@pytest.mark.parametrize(
    ("unit", "one_g"),
    [("[g]", 1), ("milli-g", 1000), ("m·s⁻²", 9.80665), ("meters per second squared", 9.80665)],
)
def test_a_channel_s_unit_sets_its_scale(unit, one_g):
    assert layout(triple("{}", unit)).samples(np.full((1, 3), one_g)) == pytest.approx(np.ones((1, 1, 3)))


def test_a_phone_s_many_channels():
    channels = [
        Channel(label="counter"),
        *triple("Mag{}", "mG"),
        *triple("Gravity {}", "m/s^2"),
        *triple("LinearAcceleration{}", "m/s^2"),
        *triple("Gyro{}", "rad/s"),
        *reversed(triple("Accel{}", "m/s^2")),
    ]
    found = layout(channels)
    assert found.columns == [[15, 14, 13, 10, 11, 12]]
    assert found.gravity
    assert found.samples(np.full((1, 16), 9.80665))[..., :3] == pytest.approx(np.ones((1, 1, 3)))


def test_acceleration_without_gravity_is_told_by_its_label_or_by_the_user():
    assert not layout(triple("linear_acc_{}", "g")).gravity
    assert not layout(triple("{}", "g"), gravity=False).gravity


def test_several_sensors_need_their_placements_and_one_can_be_picked():
    channels = [*triple("LeftShankAcc{}", "mg"), *triple("acc{}", "mg", placement="lower back")]
    assert layout(channels).placements == (Placement.ANKLE, Placement.BACK)
    assert layout(channels, placement=Placement.BACK).columns == [[3, 4, 5]]
    with pytest.raises(InputError, match=r"worn at the thigh.*ankle, back"):
        layout(channels, placement=Placement.THIGH)


def test_what_the_user_states_overrules_the_metadata():
    channels = [*triple("a{}", "g"), *triple("b{}")]
    found = layout(channels, columns=["BX", "5", 6, 1, 2, 3], acc_unit="mg", gyro_unit="deg/s")
    assert found.samples(np.array([[4.0, 5, 6, 1000, 2000, 3000]])).tolist() == [[[1, 2, 3, 4, 5, 6]]]


@pytest.mark.parametrize(
    ("channels", "overrides", "expected"),
    [
        ([Channel()] * 3, {}, "does not state its units.*--acc-unit"),
        (triple("acc{}", "counts"), {}, "'counts' is not a unit.*--acc-unit"),
        (triple("EEG{}", "microvolts"), {}, "'microvolts' is not a unit"),
        (triple("gyro{}", "deg/s"), {"acc_unit": "g"}, "which three channels"),
        ([Channel()] * 6, {"acc_unit": "g"}, "--columns.*1, 2, 3, 4, 5, 6"),
        ([*triple("acc1{}", "g"), *triple("acc2{}", "g")], {}, "several accelerometers.*4 'acc2X'"),
        (triple("{}", "g"), {"columns": ["x", "y", "w"]}, "no one channel 'w'"),
        (triple("{}", "g"), {"columns": [0, 1, 2]}, "no one channel '0'"),
        (triple("{}", "g"), {"columns": [1, 1, 2]}, "three different channels"),
        ([*triple("a{}", "g"), *triple("b{}")], {"columns": range(1, 7)}, "--gyro-unit"),
    ],
)
def test_nothing_is_guessed(channels, overrides, expected):
    with pytest.raises(InputError, match=expected):
        layout(channels, **overrides)
