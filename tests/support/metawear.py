"""A MetaWear board, written from the protocol's description. It shares no code with the driver.

It streams only what it was configured to, and lists every command that it finds wrong in `complaints`.
`support.bluez` puts it on the air.
"""

import struct
from collections import deque

import numpy as np

ACC, PROCESSOR, BAROMETER, GYRO, LIGHT, MAG, FUSION = 0x03, 0x09, 0x12, 0x13, 0x14, 0x15, 0x19

_OTHERS = {  # the registers that keep it streaming, its data frame, and the payload that clears each register
    MAG: ({1, 2, 5}, b"\x05" + bytes(6), {1: b"\x00", 2: b"\x00\x01", 5: b"\x00", 9: b"\x00"}),
    FUSION: (
        {1, 3, 7},
        b"\x07" + struct.pack("<4f", 1, 0, 0, 0),
        dict.fromkeys([1, *range(4, 11)], b"\x00") | {3: b"\x00\x7f"},
    ),
    BAROMETER: ({1, 2, 4}, b"\x01" + bytes(4), {1: b"\x00", 2: b"\x00", 4: b"\x00\x00"}),
    LIGHT: ({1, 3}, b"\x03" + bytes(4), {1: b"\x00", 3: b"\x00"}),
    PROCESSOR: ({3}, b"\x03\x00" + bytes(4), {3: b"\x00"}),
}

_R = {
    0x01: "00 00",
    0x02: "00 00",
    0x03: "01 01",
    0x04: "01 00 00 03 01 02",
    0x05: "00 01 03 03 03 03 01",
    0x06: "00 00",
    0x07: "00 00",
    0x08: "00 00",
    0x09: "00 00 1c",
    0x0A: "00 00 1c",
    0x0B: "00 02 08 80 2b 00 00",
    0x0C: "00 00 08",
    0x0D: "00 01",
    0x0F: "00 01 08",
    0x11: "00 03",
    0x12: "00 00",
    0x13: "00 01",
    0x14: "00 00",
    0x15: "00 01",
    0x19: "00 00 03 00 06 00 02 00 01 00",
    0xFE: "00 02",
}
_S = {0x02: "00 01 03 00", 0x03: "04 00", 0x11: "00 0a 07 00", 0x13: "01 00", 0x15: "00 02", 0xFE: "00 05 03"}
_OLD = {0x03: "01 00", 0x11: "00 00", 0x13: "00 00", 0x08: "", 0x15: "", 0x19: ""}
PROFILES = {  # model, firmware, replies to discovery
    "C": ("6", "1.4.5", _R),
    "S": ("8", "1.7.3", _R | _S),
    "unpacked": ("2", "1.1.3", _R | _OLD),
    "no gyroscope": ("2", "1.4.5", _R | {0x13: ""}),
    "MMA8452Q": ("0", "1.1.3", _R | {0x03: "00 01", 0x13: ""}),
}


def swaying(t):
    """Gravity along z and a slow sway; no two samples in a row are alike."""
    return 0.2 * np.sin(6 * t), 0.2 * np.cos(6 * t), 1.0


def counting(t):
    """At ±8 g, x in counts is the hundredths of a second since the start: a lost sample shows."""
    return round(100 * t) / 4096, 0.0, 1.0


class Imu:
    """Config, power, sampling and subscriptions are separate switches, as on the board."""

    def __init__(self, module, version, signal):
        self.module, self.signal = module, signal
        implementation, revision = version[:2]
        if module == ACC and implementation == 4:
            self.plain, self.packed, self.config = 0x04, 0x05, b"\xa8\x02"
            self.scales = {0: 16384, 1: 8192, 2: 4096, 3: 2048}
            self.rates = [*range(0x21, 0x25), *range(0xA5, 0xAD)]
        elif module == ACC:
            self.plain, self.packed, self.config = 0x04, 0x1C if revision else None, b"\x28\x03"
            self.scales = {0x03: 16384, 0x05: 8192, 0x08: 4096, 0x0C: 2048}
            self.rates = [*range(0x81, 0x85), *range(0x25, 0x2D)]
        else:
            self.plain, self.packed = (0x04, 0x05) if implementation else (0x05, 0x07 if revision else None)
            self.config, self.rates = b"\x28\x00", range(0x26, 0x2E)
            self.scales = {0: 16.4, 1: 32.8, 2: 65.6, 3: 131.2, 4: 262.4}
        self.power = self.sampling = False
        self.subscribed = set()
        self.began_s = None
        self.taken = 0
        self._pack = b""

    @property
    def rate_hz(self):
        return 100 * 2.0 ** ((self.config[0] & 0x0F) - 8)

    def write(self, register, payload):
        """False for a command that this chip does not have."""
        if register == 0x01 and payload in (b"\x00", b"\x01"):
            self.power = payload == b"\x01"
        elif register == 0x02 and payload in (b"\x01\x00", b"\x00\x01"):
            self.sampling = payload == b"\x01\x00"
        elif (
            register == 0x03 and len(payload) == 2 and payload[0] in self.rates and payload[1] in self.scales
        ):
            self.config, self.began_s = payload, None
        elif register in (self.plain, self.packed) and payload in (b"\x00", b"\x01"):
            (self.subscribed.add if payload[0] else self.subscribed.discard)(register)
        else:
            return False
        if not (self.power and self.sampling):
            self.began_s = None
        return True

    def frames(self, now_s, speed):
        if not (self.power and self.sampling):
            return
        if self.began_s is None:
            self.began_s, self.taken, self._pack = now_s, 0, b""
        while self.taken <= (now_s - self.began_s) * self.rate_hz * speed:
            scale = self.scales[self.config[1]]
            counts = (
                min(max(round(v * scale), -32768), 32767) for v in self.signal(self.taken / self.rate_hz)
            )
            sample = struct.pack("<3h", *counts)
            self.taken += 1
            if self.plain in self.subscribed:
                yield bytes([self.module, self.plain]) + sample
            if self.packed in self.subscribed:
                self._pack += sample
                if len(self._pack) == 18:
                    frame, self._pack = bytes([self.module, self.packed]) + self._pack, b""
                    yield frame


class EmulatedBoard:
    """`acc` and `gyro` map the seconds since the sensor started to x, y, z in g and deg/s.

    Faults are attributes, which a test may change at any time.
    """

    def __init__(self, address, profile="C", *, acc=swaying, gyro=lambda t: (10.0, -20.0, 30.0), **faults):
        self.address = address
        self.model, self.firmware, replies = PROFILES[profile]
        self.modules = {module: bytes.fromhex(reply) for module, reply in replies.items() if reply}
        self._signals = {ACC: acc, GYRO: gyro}
        self.name = "MetaWear"
        self.rssi = -60
        self.battery_pct = 88
        self.clock_error = 0.0  # 0.01 is a board that runs 1 % fast
        self.lose = lambda frame: False
        self.stalled = False  # frames wait on the board
        self.hung = False  # no samples until it is reset
        self.deaf_to = lambda command: False
        self.in_range = True
        self.metaboot = False
        self.refuses_interval = False
        self.connected = False
        self.interval_s = 0.045
        self.commands, self.complaints, self.pulses_ms, self.patterns_played = [], [], [], []
        self.connections = self.resets = 0
        self.outbox = deque()
        self._power_on()
        for name, value in faults.items():
            assert hasattr(self, name), name
            setattr(self, name, value)

    def _power_on(self):
        present = [module for module in (ACC, GYRO) if module in self.modules]
        self.imus = {module: Imu(module, self.modules[module], self._signals[module]) for module in present}
        self.others = {module: set() for module in _OTHERS}  # the registers that are switched on
        self.pattern, self.led_playing = None, False

    def leave_streams_on(self):
        """As another program might: other rates, other ranges, plain frames, and every other sensor."""
        for imu in self.imus.values():
            imu.config = bytes([imu.config[0], min(imu.scales)])
            imu.power = imu.sampling = True
            imu.subscribed = {imu.plain, imu.packed} - {None}
        self.others |= {module: set(_OTHERS[module][0]) for module in _OTHERS if module in self.modules}
        self.led_playing = True
        return self

    @property
    def idle(self):
        busy = any(imu.power or imu.sampling or imu.subscribed for imu in self.imus.values())
        return not (busy or any(self.others.values()) or self.led_playing)

    def connect(self):
        self.outbox.clear()
        self.connected, self.interval_s = True, 0.045
        self.connections += 1

    def drop_link(self):
        self.connected = False

    def transmit(self, now_s):
        """The frames of one connection event."""
        for imu in self.imus.values():
            frames = list(imu.frames(now_s, 1 + self.clock_error))
            self.outbox += [frame for frame in frames if not (self.hung or self.lose(frame))]
        self.outbox += [bytes([m]) + frame for m, (on, frame, _) in _OTHERS.items() if on <= self.others[m]]
        return [] if self.stalled else [self.outbox.popleft() for _ in range(len(self.outbox))]

    def command(self, frame):
        self.commands.append(frame)
        if not self.deaf_to(frame) and not (2 <= len(frame) <= 20 and self._obey(*frame[:2], frame[2:])):
            self.complaints.append(frame.hex(" "))

    def _obey(self, module, register, payload):
        if register & 0x80:
            value = None if payload else self._read(module, register)
            if value is not None:
                self.outbox.append(bytes([module, register]) + value)
            return value is not None
        if module not in self.modules:
            return False
        if module in self.imus:
            raw_beside_fusion = (register, payload) == (0x01, b"\x01") and 0x01 in self.others[FUSION]
            return self.imus[module].write(register, payload) and not raw_beside_fusion
        if module in self.others:
            self.others[module].discard(register)
            return _OTHERS[module][2].get(register) == payload
        match module, register, len(payload):
            case 0x02, 0x01, 1 if payload[0] == 1 and self.pattern:
                self.led_playing = True
                self.patterns_played.append(self.pattern)
            case 0x02, 0x02, 1 if payload[0] <= 1:
                self.led_playing, self.pattern = False, None if payload[0] else self.pattern
            case 0x02, 0x03, 15:
                self.pattern = struct.unpack("<BBBBHHHHHB", payload)
                colour, two, high, low, rise, on, fall, period, delay, repeat = self.pattern
                timing = rise + on + fall <= period and repeat and (self.modules[0x02][1] or not delay)
                return colour <= 2 and two == 2 and max(high, low) <= 31 and timing
            case 0x08, 0x01, 4 if payload[0] <= 248 and payload[3] <= 1:
                self.pulses_ms.append(int.from_bytes(payload[1:3], "little"))
            case 0x11, 0x09, 8 if self.modules[0x11][1] >= 1:
                shortest, longest, latency, timeout = struct.unpack("<4H", payload)
                if not self.refuses_interval:
                    self.interval_s = longest * 0.00125
                return 6 <= shortest <= longest <= 3200 and latency <= 1000 and 10 <= timeout <= 3200
            case 0xFE, 0x01, 0:
                self._power_on()
                self.resets, self.hung, self.connected = self.resets + 1, False, False
            case 0xFE, 0x06, 0:
                self.connected = False
            case _:  # the bootloader, and the commands that wipe another program's work, among others
                return False
        return True

    def _read(self, module, register):
        if register == 0x80:
            return self.modules.get(module, b"")
        if register == 0x83 and module in self.imus:
            return self.imus[module].config
        if (module, register) == (0x11, 0x8C) and self.modules[0x11][1] >= 3:
            return struct.pack("<BH", self.battery_pct, 3000)
        if (module, register) == (0x11, 0x8B) and self.modules[0x11][1] >= 2:
            return b"\x01" + bytes.fromhex(self.address.replace(":", ""))[::-1]
        return None
