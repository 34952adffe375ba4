"""Rows on a pseudo-terminal, through unmodified pyserial."""

import json
import os
import signal
import subprocess
import threading
import time

import numpy as np
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.devices import receiving
from fogwatch.devices.serial import SerialSource, source
from fogwatch.devices.serial.rows import RowParser
from fogwatch.rt.units import TimeUnit
from support.cli import FOGWATCH
from support.outlets import collecting, until
from support.signals import of_type, one_freeze, run

tty = pytest.importorskip("tty")

BOOT = b"\x00\xfe\x8c\xe0ets Jul 29 2019 12:21:46\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\n"
HEADER = b"time_s,acc_x_g,acc_y_g,acc_z_g\r\n"


class Device:
    """The far end of a port that is a link, as in /dev/serial/by-id."""

    def __init__(self, folder):
        self.port = folder / "ttyUSB0"

    def plug_in(self):
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        self.port.symlink_to(os.ttyname(self._theirs))

    def unplug(self):
        self.port.unlink()
        os.close(self._ours)
        os.close(self._theirs)

    def write(self, data):
        while data:
            data = data[os.write(self._ours, data) :]

    def greet_until(self, condition):
        """What is written before the port is open is thrown away."""
        for _ in range(3000):
            if condition():
                return
            self.write(b"0,broken\n")
            time.sleep(0.02)
        pytest.fail("the port was never opened")


@pytest.fixture
def device(tmp_path):
    device = Device(tmp_path)
    yield device
    if device.port.is_symlink():
        device.unplug()


def rows(numbers, start_s=0.0):
    return b"".join(f"{start_s + n / 100:.2f},{n},0,1\r\n".encode() for n in numbers)


def parsed(*lines):
    parser = RowParser([1.0] * 7)
    return [row for line in lines if (row := parser.parse(line))]


def test_a_header_is_optional_and_may_state_other_units_and_another_order():
    assert parsed("1.5, 0.1, 0.2, 1", "1.6\t0.1\t0.2\t1")[1] == (1.6, [0.1, 0.2, 1], False)
    assert parsed("2,0,0,1,10,20,30,1")[0].values == [0, 0, 1, 10, 20, 30]
    (row,) = parsed("time_ms,cue,acc_z_mg,acc_y_mg,acc_x_mg", "1500,1,1000,0,500")
    assert row == (1.5, [0.5, 0, 1], True)


@pytest.mark.parametrize("line", ["0.02,1,2", "0.02,1,2,3,4,5,6", "0.02,1,x,3", "1e999,1,2,3"])
def test_a_broken_row_is_never_taken_for_a_sample(line):
    parser = RowParser([1.0] * 7)
    parser.parse("0.01,1,2,3")
    with pytest.raises(ValueError, match=r"values|no time"):
        parser.parse(line)
    assert parser.parse("0.03,1,2,3").values == [1, 2, 3]


def test_a_new_program_s_rows_are_taken_from_the_second_on():
    parser = RowParser([1.0] * 7)
    parser.parse("0.01,1,2,3")
    with pytest.raises(ValueError, match="has 7 values"):
        parser.parse("0.02,1,2,3,4,5,6")
    assert parser.parse("0.03,1,2,3,4,5,6").values == [1, 2, 3, 4, 5, 6]


async def test_a_device_that_comes_late_restarts_and_is_unplugged(device, monkeypatch):
    monkeypatch.setattr(source, "RETRY_S", 0.02)
    monkeypatch.setattr(receiving, "SOUND_S", -60)

    async def plugged_in():
        told = len(items.alarms("malformed"))
        device.plug_in()
        await until(lambda: device.write(b"0,broken\n") or len(items.alarms("malformed")) > told)

    async with collecting(SerialSource(str(device.port), rate_hz=100).stream()) as items:
        await until(lambda: items.alarms("lost"))
        await plugged_in()
        device.write(BOOT + HEADER + rows(range(50), 700))
        await until(lambda: items.count == 50)
        device.write(BOOT + HEADER + rows(range(50, 100)) + rows([99]))
        await until(lambda: items.count == 100)
        device.unplug()
        await until(lambda: items.chunks[-1].interrupted)
        await plugged_in()
        device.write(rows(range(100, 150)))
        await until(lambda: items.count == 150)
    assert items.samples.acc_g[:, 0, 0].tolist() == list(range(150))
    assert (np.diff(items.samples.t_s) > 0).all()
    assert "is not there" in items.alarms("lost")[0].message
    assert [alarm.active for alarm in items.alarms("malformed")] == [True, False] * 2  # the noise raised none
    assert not items.alarms("lost")[-1].active
    assert not items.alarms("clock")


def test_stated_units_serve_where_there_is_no_header():
    sensor = SerialSource("COM3", time_unit=TimeUnit.MS, acc_unit=4096, gyro_unit="mdps")
    assert RowParser(sensor.factors).parse("1500,0,0,4096,0,0,2000") == (1.5, [0, 0, 1, 0, 0, 2], False)


def test_a_first_line_whose_start_was_missed_is_left_out():
    class Port:
        in_waiting = 0

        def __init__(self, *reads):
            self.reads = list(reads)

        def read(self, size):
            return self.reads.pop(0) if size else b""

    assert next(source._lines(Port(b"3.45,0,0,1\n123.46,0,0,1\n"))) == ["123.46,0,0,1"]
    after_silence = source._lines(Port(b"", b"0.00,0,0,1\r"))
    assert [next(after_silence), next(after_silence)] == [[], ["0.00,0,0,1"]]


async def test_a_wrong_baud_rate_and_a_port_in_use_are_named(device, monkeypatch):
    monkeypatch.setattr(source, "GRACE_S", 0.2)
    device.plug_in()
    async with collecting(SerialSource(str(device.port), baud=9600).stream()) as items:
        await until(lambda: device.write(b"\xf8\x80\x1b\xfe" * 40) or items.alarms("malformed"))
        async with collecting(SerialSource(str(device.port)).stream()) as second:
            await until(lambda: second.alarms("lost"))
    assert "uses 9600 baud" in items.alarms("malformed")[0].message
    assert items.alarms("malformed")[0].message.isprintable()
    assert "is in use" in second.alarms("lost")[0].message


def test_doctor_listens_to_the_port(device, monkeypatch):
    monkeypatch.setattr("fogwatch.app.commands.doctor.LOOKING_S", 0.05)

    def examined():
        return CliRunner().invoke(cli, ["doctor", "--serial", str(device.port), "--broker", "none"])

    def send():
        for start in range(0, 10**5, 10):
            if stop.wait(0.02):
                return
            device.write(rows(range(start, start + 10)))

    assert "is not there" in examined().stdout
    device.plug_in()
    stop, sender = threading.Event(), threading.Thread(target=send, daemon=True)
    sender.start()
    result = examined()
    stop.set()
    assert "sends acceleration at 100 Hz" in result.stdout
    assert result.exit_code == 0


def test_run_gives_the_alerts_of_a_replay(device):
    info, chunk = one_freeze()
    expected = of_type(run(info, chunk)[0], "freeze_start", "freeze_end")
    table = np.column_stack([chunk.t_s + 41, chunk.acc_g[:, 0]]).tolist()
    device.plug_in()
    command = [FOGWATCH, "run", "--serial", device.port, "--detector=freeze-index", "--broker=none", "--json"]
    command.append("--placement=ankle")  # it decides how steps are found, and so when the alert ends
    events = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        reader = threading.Thread(target=lambda: events.extend(map(json.loads, process.stdout)))
        reader.start()
        try:
            device.greet_until(lambda: any(event.get("alarm") == "malformed" for event in events))
            device.write(BOOT + HEADER + "".join(",".join(map(str, row)) + "\r\n" for row in table).encode())
            device.greet_until(lambda: of_type(events, "freeze_end"))
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0
        finally:
            process.kill()
            reader.join()
    alerts = of_type(events, "freeze_start", "freeze_end")
    assert [event["t"] for event in alerts] == pytest.approx([event["t"] for event in expected], abs=0.02)
    assert alerts[1]["reason"] == "recovered"
