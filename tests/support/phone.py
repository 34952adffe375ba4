"""Phones for tests: Chromium with emulated motion sensors, and senders that need no browser."""

import asyncio
import itertools
import re
import time
from contextlib import asynccontextmanager, suppress

import numpy as np

from fogwatch.app.config import file as config
from fogwatch.app.gateway.session import Patient, Session
from fogwatch.app.printing import stderr
from fogwatch.rt.live.inbox import Feed, Frame
from fogwatch.rt.samples import STANDARD_GRAVITY_M_S2
from support.browser import PHONE, expect
from support.gateway import Gateway

SENSORS = ("accelerometer", "linear-acceleration", "gyroscope")
SWAY_DPS = 10
NO_GYROSCOPE = "Object.defineProperty(DeviceMotionEvent.prototype, 'rotationRate', { get: () => null });"
BEAT_HZ = 1200
BEATS = f"notes.filter((note) => note.hz === {BEAT_HZ}).map((note) => note.atS)"
PATIENT_MS = 120_000  # on a busy machine the link times out, and the window begins anew
DEAF_S = 1.05
"""The page ignores a press that follows another within up to a second."""

# Chromium has no loudspeaker, motor or lock button here, so the page's use of them is noted.
SPIES = """
window.notes = []; window.pulses = []; window.wakeLocks = 0;
const start = OscillatorNode.prototype.start, stop = OscillatorNode.prototype.stop, due = new Set();
OscillatorNode.prototype.start = function (atS) {
  const note = { hz: this.frequency.value, atS };
  this.onended = () => due.delete(this) && notes.push(note);
  due.add(this);
  start.call(this, atS);
};
OscillatorNode.prototype.stop = function (atS = 0) {
  if (!atS) due.delete(this);
  stop.call(this, atS);
};
window.notesDue = (hz) => [...due].filter((node) => node.frequency.value === hz).length;
navigator.vibrate = (ms) => pulses.push(ms);
navigator.wakeLock.request = async () => {
  await new Promise((resume) => setTimeout(resume, 50));
  if (window.savesBattery) throw new DOMException("", "NotAllowedError");
  const lock = { released: false, release: () => lock.released || (wakeLocks--, (lock.released = true)) };
  wakeLocks++;
  return (window.wakeLock = lock);
};
window.skip = (seconds, now = Date.now) => (Date.now = () => now() + 1000 * seconds);
window.setHidden = (hidden) => {
  Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
  if (hidden) wakeLock.release();
  document.dispatchEvent(new Event("visibilitychange"));
};
"""

# A busy test machine stalls the browser, and each stall would be a gap that begins the window anew.
# So the reading after a stall is repeated across it. `isHeard` lets a test make gaps of its own.
STEADY = """
window.isHeard = (atMs) => true;
const add = addEventListener, remove = removeEventListener, wrappers = new Map(), STEP_MS = 1000 / 60;
window.addEventListener = (type, listener, options) => {
  if (type !== "devicemotion") return add(type, listener, options);
  let lastMs = Infinity;
  wrappers.set(listener, (event) => {
    const { timeStamp, accelerationIncludingGravity, rotationRate } = event;
    for (let atMs = lastMs + STEP_MS; atMs < timeStamp - STEP_MS / 2; atMs += STEP_MS) {
      if (isHeard(atMs)) listener({ timeStamp: atMs, accelerationIncludingGravity, rotationRate });
    }
    if (isHeard((lastMs = timeStamp))) listener(event);
  });
  add(type, wrappers.get(listener));
};
window.removeEventListener = (type, listener) => remove(type, wrappers.get(listener) ?? listener);
"""


class EmulatedPhone:
    def __init__(self, page, devtools):
        self.page = page
        self.devtools = devtools
        self._moving = None

    def move(self, acc_g, rate_hz, sway_dps=SWAY_DPS):
        """Play (samples, 3) into the browser's accelerometer in real time, again and again."""
        if self._moving:
            self._moving.cancel()
        self._moving = asyncio.create_task(self._play(acc_g, rate_hz, sway_dps))

    async def _play(self, acc_g, rate_hz, sway_dps):
        await self._set("linear-acceleration", [0.0, 0.0, 0.1])  # without all three, Chromium gives no event
        began_s = time.monotonic()
        for step in itertools.count():
            if step % 10 == 0:  # a sway, as a gyroscope that never changes is taken for a broken one
                await self._set("gyroscope", np.radians([sway_dps * np.cos(step), 0, 0]))
            row = int((time.monotonic() - began_s) * rate_hz) % len(acc_g)
            reading = self._set("accelerometer", acc_g[row] * STANDARD_GRAVITY_M_S2)
            await asyncio.gather(reading, asyncio.sleep(1 / 60))

    async def _set(self, sensor, values):
        reading = {"xyz": dict(zip("xyz", map(float, values), strict=True))}
        await self.devtools.send("Emulation.setSensorOverrideReadings", {"type": sensor, "reading": reading})

    async def rest(self):
        if self._moving:
            self._moving.cancel()
            with suppress(asyncio.CancelledError):
                await self._moving

    async def press(self, name, tremble_px=0):
        """Touch a button or a choice once the page takes presses again, as after a person's own pause."""
        control = self.page.locator("button, label").filter(has_text=re.compile(f"^{name}$"), visible=True)
        await expect(control).to_be_enabled()
        await control.scroll_into_view_if_needed()
        await asyncio.sleep(DEAF_S)
        box = await control.bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        await self.touch([(x, y), *[(x + side, y + side) for side in (tremble_px, -tremble_px / 2) if side]])

    async def touch(self, points):
        for step, (x, y) in enumerate(points):
            touch = {"type": "touchMove" if step else "touchStart", "touchPoints": [{"x": x, "y": y}]}
            await self.devtools.send("Input.dispatchTouchEvent", touch)
        await self.devtools.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    async def slide(self, share=1.0):
        """Drag the lock's handle along this share of its track."""
        track, handle = [await self.page.locator(name).bounding_box() for name in ("#lock", "#handle")]
        x, y = handle["x"] + handle["width"] / 2, handle["y"] + handle["height"] / 2
        await self.touch(
            [(x + step / 2 * share * (track["width"] - handle["width"]), y) for step in range(3)]
        )


@asynccontextmanager
async def emulated_phone(browser, link, *, viewport=PHONE, script=""):
    """The page at `link`, whose certificate's warning has been passed. Fails on any error in a script."""
    context = await browser.new_context(
        viewport=viewport, is_mobile=True, has_touch=True, ignore_https_errors=True
    )
    page, errors = await context.new_page(), []
    page.on("pageerror", lambda error: errors.append(error))
    await page.add_init_script(SPIES + STEADY + script)
    phone = EmulatedPhone(page, await context.new_cdp_session(page))
    try:
        for sensor in SENSORS:
            await phone.devtools.send("Emulation.setSensorOverrideEnabled", {"enabled": True, "type": sensor})
        if link:
            await page.goto(link)
        yield phone
    finally:
        await phone.rest()
        await context.close()
    assert not errors, errors


async def says(phone, text):
    await expect(phone.page.locator("main")).to_contain_text(text, timeout=PATIENT_MS)


def report(samples_g=(), from_s=0.0, *, rate_hz=60, phone="one", status="sensing", **more):
    """What the page would send for these (samples, 3), the first of them taken at `from_s`."""
    samples = [
        {"t_s": from_s + row / rate_hz, "acc_m_s2": (acc_g * STANDARD_GRAVITY_M_S2).tolist()}
        for row, acc_g in enumerate(samples_g)
    ]
    return {"phone": phone, "status": status, "samples": samples, **more}


def push(from_s, *, rate_hz=100, device="one", session="first", **sensors):
    """What Sensor Logger would send. Each sensor's (samples, 3) are in the app's own units."""
    payload = [
        {"name": name, "time": round(1e9 * (from_s + row / rate_hz)), "values": {"x": x, "y": y, "z": z}}
        for name, values in sensors.items()
        for row, (x, y, z) in enumerate(np.asarray(values).tolist())
    ]
    return {"messageId": 0, "sessionId": session, "deviceId": device, "payload": payload}


@asynccontextmanager
async def streamed(source):
    """The growing list of a source's items."""
    items = []

    async def collect():
        async for item in source.stream():
            items.append(item)

    task = asyncio.create_task(collect())
    await asyncio.sleep(0)
    try:
        yield items
    finally:
        task.cancel()


class _Witness(Gateway):
    """Keeps the newest frame's `info` as well as the events."""

    async def run(self, inbox):
        async for item in inbox:
            if isinstance(item, Frame):
                self.info = item.info
            else:
                self.events.append(item)


@asynccontextmanager
async def watching(capsys, folder, toml, detector="freeze-index"):
    """`fogwatch run` on loopback, in this loop, with this file. Yields the gateway and the printed links."""
    (path := folder / "phones.toml").write_text(toml)
    loopback = {"phone": {"host": "127.0.0.1", "port": 0, "push_port": 0}, "mqtt": {"broker": "none"}}
    plan = config.plan(str(path), loopback | {"detection": {"detector": detector}})
    patients = [
        Patient(id=e.id, name=e.name, detection=e.detection, sensors=[s.source(e.id) for s in e.sensors])
        for e in plan.patients
    ]
    gateway = _Witness(Session(patients=patients, live=True))
    gateway.feed = Feed(name="the test", signal=True)
    async with plan.serving(gateway.session, gateway):
        tasks = [asyncio.create_task(gateway.session.watch(each, each.sensors[0])) for each in patients]
        try:
            stderr.drain(30)
            gateway.said = capsys.readouterr().err
            yield gateway, links_in(gateway.said)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)


def links_in(text):
    return dict(re.findall(r"On the phone of (\S+), .*?\n(http\S+)", text, re.DOTALL))
