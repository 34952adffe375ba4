"""The dashboard as a carer sees and hears it."""

import re

import pytest

from . import bedside
from .browser import expect

FREE_PORT = {"port": 0}

# What a listener would hear: each note's pitch, when it starts, and when it stops.
EAR = """
window.notes = [];
for (const call of ["start", "stop"]) {
  const real = OscillatorNode.prototype[call];
  OscillatorNode.prototype[call] = function (at) {
    this.note ??= notes[notes.push({ hz: this.frequency.value }) - 1];
    this.note[call] = at ?? "cut";
    real.call(this, at);
  };
}
window.heard = (low, high) => notes.filter((note) => note.hz >= low && note.hz <= high);
"""
FREEZE_NOTES, TECHNICAL_NOTES, BEATS = "heard(700, 1200)", "heard(300, 500)", "heard(1500, 1500)"


async def turn_sound_on(page):
    if await page.locator("#sound.off").count():
        await page.click("#sound")
    await expect(page.locator("#sound")).to_have_text("Sound is on")


def tile(page, patient):
    return page.locator(f'.tile[data-id="{patient}"]')


def state(page, patient):
    return tile(page, patient).locator(".state")


async def open_patient(page, patient):
    await tile(page, patient).get_by_role("link").click()
    await expect(tile(page, patient)).to_have_class(re.compile("selected"))  # another may have been open
    await expect(page.locator("#patient")).to_be_visible()


@pytest.fixture
def real_patients(monkeypatch):
    """Nothing is remembered of a simulated patient, so a test of restarts passes its puppets off as real."""
    session = bedside.Session
    monkeypatch.setattr(bedside, "Session", lambda **fields: session(**fields | {"simulated": False}))
