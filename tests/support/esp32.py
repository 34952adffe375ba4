"""Runs examples/esp32/main.py in a thread, with stand-ins for the board and for MicroPython's modules.

The stand-in for `umqtt.simple` speaks real MQTT, through paho.
"""

import builtins
import queue
import struct
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import paho.mqtt.client as paho

SOURCE = (Path(__file__).parents[2] / "examples/esp32/main.py").read_text()
TICKS_PERIOD = 2**30


class PowerCut(BaseException):
    pass


class Board:
    """`buzzes` counts the buzzer's pulses. `acc_g` is a 100 Hz signal for the MPU-6050, or None for none."""

    def __init__(self, acc_g):
        self.buzzes, self.buzzing, self.registers = 0, False, {}
        self.off = threading.Event()
        self.network_runs = threading.Event()
        self.network_runs.set()
        self._acc_g, self._began_s = acc_g, time.monotonic()

    def value(self, on):
        self.buzzes += bool(on) and not self.buzzing
        self.buzzing = bool(on)

    def writeto_mem(self, address, register, data):
        if self._acc_g is None or address != 0x68:
            raise OSError("ENODEV")
        self.registers[register] = data[0]

    def readfrom_mem(self, address, register, size):
        assert (address, register, size, self.registers[0x6B] & 0x40) == (0x68, 0x3B, 14, 0)
        per_g = 16384 >> (self.registers[0x1C] >> 3)
        per_dps = 131 / 2 ** (self.registers[0x1B] >> 3)
        acc_g = self._acc_g[int((time.monotonic() - self._began_s) * 100) % len(self._acc_g)]
        gyro_dps = np.array([10, 0, -10])
        return struct.pack(">7h", *np.round([*acc_g * per_g, 0, *gyro_dps * per_dps]).astype(int))

    def init(self, period, callback):
        def tick():
            while not self.off.wait(period / 1000 - time.monotonic() % (period / 1000)):
                callback(self)

        threading.Thread(target=tick, daemon=True).start()

    def sleep_ms(self, ms):
        if self.off.wait(ms / 1000):
            raise PowerCut

    def ticks_ms(self):
        return (int((time.monotonic() - self._began_s) * 1000) - 500) % TICKS_PERIOD  # it soon wraps

    def modules(self):
        def pin(*_, **__):
            return self

        pin.OUT = 1
        wifi = SimpleNamespace(PM_NONE=0, active=bool, config=dict, isconnected=lambda: True)
        return {
            "machine": SimpleNamespace(Pin=pin, I2C=pin, Timer=pin),
            "network": SimpleNamespace(STA_IF=0, WLAN=lambda _: wifi),
            "umqtt.simple": SimpleNamespace(MQTTClient=lambda *given, **named: Umqtt(self, *given, **named)),
            "time": SimpleNamespace(
                sleep_ms=self.sleep_ms,
                ticks_ms=self.ticks_ms,
                ticks_diff=lambda new, old: (new - old + 2**29) % TICKS_PERIOD - 2**29,
            ),
        }


class Umqtt:
    def __init__(self, board, client_id, server, port, user, password, keepalive):
        self.sock, self._board, self._inbox = None, board, queue.SimpleQueue()
        self._paho = paho.Client(paho.CallbackAPIVersion.VERSION2, client_id)
        self._paho.username_pw_set(user, password)
        self._paho.on_message = lambda _client, _data, message: self._inbox.put(message)
        self._address = (server, port, keepalive)
        self.set_last_will, self.subscribe = self._paho.will_set, self._paho.subscribe
        self.publish = self._paho.publish

    def set_callback(self, callback):
        self._callback = callback

    def connect(self):
        self._paho.connect(*self._address)
        self.sock = self._paho.socket()

    def check_msg(self):
        self._board.network_runs.wait()
        if self._paho.loop(0):
            raise OSError(-1)
        if not self._inbox.empty():
            message = self._inbox.get()
            self._callback(message.topic.encode(), message.payload)


@contextmanager
def esp32(port, *, acc_g=None, source=SOURCE, **settings):
    """Yields the `Board`. `settings` replace the program's constants."""
    board = Board(acc_g)
    modules = board.modules()

    def importing(name, *rest):
        return modules.get(name) or __import__(name, *rest)

    program = {"__name__": "esp32", "__builtins__": vars(builtins) | {"__import__": importing}}
    program["print"] = lambda *words: None  # it would land in the output of a command under test
    exec(compile(source, "main.py", "exec"), program)
    program.update(BROKER="127.0.0.1", PORT=port, **settings)

    def run():
        try:
            program["main"]()
        except PowerCut:
            return

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield board
    finally:
        board.off.set()
        board.network_runs.set()
        thread.join()
