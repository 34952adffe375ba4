"""An ESP32 as fogwatch's sensor and cueing device, in MicroPython 1.23 or later.

It sends an MPU-6050's samples, plays each cue on a buzzer, and says so. Without the MPU-6050 it only plays.
docs/guides/cueing-device.md has the wiring and the steps. It has no TLS, and has not met a real board.
"""

import json
import struct
import time

import machine
import network
from umqtt.simple import MQTTClient

WIFI_NAME = "your network"
WIFI_PASSWORD = "its password"
BROKER = "192.168.1.20"  # as `fogwatch broker` prints it
PORT = 1884
PATIENT = "bed-3"  # also the login
PASSWORD = "from broker/logins/bed-3"
NAME = "esp32"  # different for each device of one patient

BUZZER_PIN, SDA_PIN, SCL_PIN = 25, 21, 22
TICK_MS = 20  # one sample a tick: 50 Hz
BATCH, MAX_WAITING = 5, 50  # samples
PULSE_MS = 100
READY_EVERY_MS = 2000
WRAP_MS = 2**32


class Uptime:
    """Milliseconds since the start. `time.ticks_ms` itself wraps at a value that differs between boards."""

    def __init__(self):
        self._last = (time.ticks_ms(), 0)

    def now_ms(self):
        ticks, total_ms = self._last
        now = time.ticks_ms()
        total_ms += time.ticks_diff(now, ticks)
        self._last = (now, total_ms)
        return total_ms


class Player:
    """Obeys the compact cue commands. What it has to say waits in `answers`, as (status, cue ID)."""

    def __init__(self, buzzer):
        self.answers = []
        self._buzzer = buzzer
        self._last_id = None
        self._cue = None  # (ID, start, length, beat), the last three in ms

    def command(self, cue, now_ms):
        if cue["cmd"] == "stop":
            self.stop()
        elif cue.get("to", NAME) == NAME and cue["id"] != self._last_id:
            self._last_id = cue["id"]
            # On a counter that wraps, a time that has passed looks very far ahead.
            if "by" in cue and (cue["by"] - now_ms) % WRAP_MS > 5000:
                self.answers.append(("expired", cue["id"]))
            else:
                self._cue = (
                    cue["id"],
                    now_ms,
                    min(cue["for_ms"], 60_000),
                    max(int(60_000 / cue["bpm"]), 200),
                )
                self.answers.append(("playing", cue["id"]))

    def stop(self):
        cue, self._cue = self._cue, None
        self._buzzer.value(0)
        if cue:
            self.answers.append(("stopped", cue[0]))

    def tick(self, now_ms):
        if self._cue is None:
            self._buzzer.value(0)
            return
        _, start_ms, length_ms, beat_ms = self._cue
        if now_ms - start_ms >= length_ms:
            self.stop()
        else:
            self._buzzer.value((now_ms - start_ms) % beat_ms < PULSE_MS)


class Mpu6050:
    """Samples wait in `waiting`, as (ms, registers). A sensor that fails sends nothing: fogwatch notices."""

    ADDRESS = 0x68
    # Wake up, filter at 21 Hz, ±1000 deg/s and ±8 g.
    SET_UP = ((0x6B, 0x01), (0x1A, 0x04), (0x1B, 0x10), (0x1C, 0x10))
    PER_G, PER_DPS = 4096, 32.8

    def __init__(self, i2c):
        self.waiting = []
        self._i2c = i2c
        self._awake = False
        self._next_ms = 0

    def tick(self, now_ms):
        if now_ms < self._next_ms or len(self.waiting) >= MAX_WAITING:
            return
        try:
            if self._awake:
                self.waiting.append((now_ms, self._i2c.readfrom_mem(self.ADDRESS, 0x3B, 14)))
            else:
                for register, value in self.SET_UP:
                    self._i2c.writeto_mem(self.ADDRESS, register, bytes([value]))
                self._awake, self._next_ms = True, now_ms + 100
        except OSError:
            self._awake, self._next_ms = False, now_ms + 1000

    def take_message(self):
        samples, self.waiting = self.waiting, []
        times, acc, gyro = [], [], []
        for at_ms, registers in samples:
            ax, ay, az, _temperature, gx, gy, gz = struct.unpack(">7h", registers)
            times.append(f"{at_ms // 1000}.{at_ms % 1000:03d}")  # a 32-bit float would lose the ms in hours
            acc.append(f"[{ax / self.PER_G:.4f},{ay / self.PER_G:.4f},{az / self.PER_G:.4f}]")
            gyro.append(f"[{gx / self.PER_DPS:.2f},{gy / self.PER_DPS:.2f},{gz / self.PER_DPS:.2f}]")
        return '{"t":[' + ",".join(times) + '],"acc":[' + ",".join(acc) + '],"gyro":[' + ",".join(gyro) + "]}"


def topic(leaf):
    return "fogwatch/" + PATIENT + "/" + leaf


def serve(client, uptime, player, sensor):
    """One connection, until it fails."""

    def on_command(_topic, payload):
        try:
            player.command(json.loads(payload), uptime.now_ms())
        except (ValueError, KeyError, TypeError, ZeroDivisionError):
            print("Ignored:", payload)

    def say(status, cue_id=None):
        message = {"player": NAME, "status": status, "ms": uptime.now_ms() % WRAP_MS}
        if cue_id:
            message["id"] = cue_id
        client.publish(topic("player"), json.dumps(message))

    client.set_callback(on_command)
    client.set_last_will(topic("player"), json.dumps({"player": NAME, "status": "offline"}))
    client.connect()
    client.subscribe(topic("beat"))
    print("Connected")
    player.answers, sensor.waiting, ready_ms = [], [], 0  # what waited is too old to send
    while True:
        client.check_msg()
        while player.answers:
            say(*player.answers.pop(0))
        if uptime.now_ms() >= ready_ms:
            ready_ms = uptime.now_ms() + READY_EVERY_MS
            say("ready")
        if len(sensor.waiting) >= BATCH:
            client.publish(topic("samples"), sensor.take_message())
        time.sleep_ms(5)


def join_wifi():
    wifi = network.WLAN(network.STA_IF)
    wifi.active(True)
    wifi.config(pm=wifi.PM_NONE)  # a radio that saves power gets its cues late
    if not wifi.isconnected():
        wifi.disconnect()
        wifi.connect(WIFI_NAME, WIFI_PASSWORD)
    for _ in range(150):
        if wifi.isconnected():
            return
        time.sleep_ms(100)
    raise OSError("no Wi-Fi")


def main():
    uptime = Uptime()
    player = Player(machine.Pin(BUZZER_PIN, machine.Pin.OUT, value=0))
    sensor = Mpu6050(machine.I2C(0, sda=machine.Pin(SDA_PIN), scl=machine.Pin(SCL_PIN)))

    def tick(_timer):
        now_ms = uptime.now_ms()
        player.tick(now_ms)
        sensor.tick(now_ms)

    # A timer keeps the beat, and ends it, even while the network holds up the loop below.
    machine.Timer(0).init(period=TICK_MS, callback=tick)
    while True:
        client = MQTTClient(PATIENT + "-" + NAME, BROKER, PORT, PATIENT, PASSWORD, keepalive=5)
        try:
            join_wifi()
            serve(client, uptime, player, sensor)
        except Exception as error:  # umqtt raises several kinds; MQTTException(5) is a wrong login
            print("Trying again after", repr(error))
        finally:
            player.stop()
            if client.sock:
                client.sock.close()
        time.sleep_ms(1000)


if __name__ == "__main__":
    main()
