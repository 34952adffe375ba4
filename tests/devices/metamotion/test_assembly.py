import struct

import numpy as np

from fogwatch.devices.metamotion.assembly import Assembler, SampleQueue
from fogwatch.devices.metamotion.protocol import Module, SensorSetup, Version
from fogwatch.rt.clock import ArrivalClock
from fogwatch.rt.samples import Chunk

MODULES = {Module.ACCELEROMETER: Version(1, 1), Module.GYROSCOPE: Version(0, 1)}


def assembled(gyro_lost):
    """Ten seconds in which both sensors count their samples. Returns the two counts, side by side."""
    acc = SampleQueue(SensorSetup.find(MODULES, Module.ACCELEROMETER, 100, 8), ArrivalClock(100))
    gyro = SampleQueue(SensorSetup.find(MODULES, Module.GYROSCOPE, 100, 1000), ArrivalClock(100))
    assembler, chunks = Assembler(acc, gyro), []
    for first in range(0, 999, 3):
        at_s, counts = (first + 2) / 100, struct.pack("<9h", *np.repeat(range(first, first + 3), 3))
        for queue in [acc] if gyro_lost(at_s) else [acc, gyro]:
            assert queue.push(at_s, queue.sensor.header + counts)
            chunks += filter(None, [assembler.chunk(at_s)])
    whole = Chunk.join(chunks)
    return whole.acc_g[:, 0, 0] * 4096, whole.gyro_dps[:, 0, 0] * 32.8


def test_the_sensors_are_in_step_again_after_one_of_them_lost_frames():
    acc, gyro = assembled(lambda t: 3 < t < 4)
    np.testing.assert_array_equal(acc, range(len(acc)))
    assert np.isnan(gyro[320:380]).all()
    np.testing.assert_allclose(gyro[:290], acc[:290], atol=0.5)
    np.testing.assert_allclose(gyro[500:], acc[500:], atol=0.5)


def test_a_silent_gyroscope_does_not_stop_the_accelerometer():
    acc, gyro = assembled(lambda t: True)
    assert len(acc) == 999  # none is still waiting for it
    assert np.isnan(gyro).all()
