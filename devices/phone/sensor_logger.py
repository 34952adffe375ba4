"""The Sensor Logger app's HTTP push. Unlike a browser, the app goes on with the screen off."""

import time
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, Field, model_validator

from ...rt.samples import MAX_GAP_S, STANDARD_GRAVITY_M_S2, Floats, Placement
from ..ordering import SampleBatch
from .pushed import SILENT_S, Number, PushedSource

# Android gives the total. iOS gives it in two parts, with the sign reversed, which no detector minds.
_TOTAL, _LINEAR, _GRAVITY, _GYRO = "totalacceleration", "accelerometer", "gravity", "gyroscope"
_MOTION = (_TOTAL, _LINEAR, _GRAVITY, _GYRO)
_REMEMBERED_S, _REMEMBERED_ROWS = 2.0, 500
_LONGEST_PERIOD_S = 1.0
_NO_GRAVITY = "sends no acceleration with gravity. Switch on Accelerometer and Gravity in it."


class _Axes(BaseModel):
    x: Number
    y: Number
    z: Number


class Reading(BaseModel):
    """One entry of a push. For a motion sensor, `values` becomes (seconds, x, y, z)."""

    name: str
    time: Number | None = None
    """Nanoseconds since 1970."""
    values: Any = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.name in _MOTION:
            if self.time is None:
                raise ValueError("it has no time")
            axes = _Axes.model_validate(self.values)
            self.values = (self.time / 1e9, axes.x, axes.y, axes.z)
        return self


class Push(BaseModel):
    """What the app sends, once in each batch period."""

    device: str = Field(default="", alias="deviceId", max_length=200)
    session: str = Field(default="", alias="sessionId", max_length=200)
    payload: list[Reading]


class SensorLoggerSource(PushedSource):
    """A phone with the Sensor Logger app, as a live source. The web server calls `push`."""

    name = "sensor-logger"
    guessed_clock = True
    _SUBJECT = "Sensor Logger"
    _UNSTARTED = "has sent no motion yet. Give it the push URL and start a recording."
    _SILENT = (
        "has stopped sending. Check the Wi-Fi, that it records, and that it pushes at least once a second."
    )

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._recording = ("", "")
        self._recent: dict[str, Floats] = dict.fromkeys(_MOTION, np.empty((0, 4)))
        """Each sensor's rows of time, x, y and z. Sensors are cut into batches at different times."""

    def push(self, body: bytes) -> None:
        """Take one `Push` as JSON. Raises `Refused`."""
        push = self._read(Push, body)
        rows = {name: _rows(push.payload, name) for name in _MOTION}
        if not any(map(len, rows.values())):  # such as the app's test message, which must not pair a phone
            return
        self._admit(push.device, deliberate=True)  # it sends only during a recording that someone started
        if (recording := (push.device, push.session)) != self._recording:
            self._recording = recording
            self._receiver.restart(self._info(Placement.POCKET))
        self._remember(rows)
        self._note_battery(push.payload)

        total = bool(len(self._recent[_TOTAL]))
        if not (total or (len(self._recent[_LINEAR]) and len(self._recent[_GRAVITY]))):
            self._lose(_NO_GRAVITY)
        elif len(acc := rows[_TOTAL if total else _LINEAR]):
            t_s = acc[:, 0]
            acc_m_s2 = acc[:, 1:] if total else acc[:, 1:] + _at(t_s, self._recent[_GRAVITY])
            columns = [acc_m_s2 / STANDARD_GRAVITY_M_S2]
            if len(self._recent[_GYRO]):
                columns.append(np.degrees(_at(t_s, self._recent[_GYRO])))
            # A push is not late until its own period has passed.
            self.silent_after_s = SILENT_S + min(float(t_s[-1] - t_s[0]), _LONGEST_PERIOD_S)
            self._take([SampleBatch(t_s, np.hstack(columns)[:, None], time.monotonic())])

    def _remember(self, rows: dict[str, Floats]) -> None:
        now_s = max(new[-1, 0] for new in rows.values() if len(new))
        for name, new in rows.items():
            old = self._recent[name][-_REMEMBERED_ROWS:]
            self._recent[name] = _in_order(np.concatenate([old[abs(old[:, 0] - now_s) < _REMEMBERED_S], new]))

    def _note_battery(self, readings: Sequence[Reading]) -> None:
        for reading in readings:
            match reading.name, reading.values:
                case "battery", {"batteryLevel": float(level) | int(level)} if 0 <= level <= 1:
                    self._put(self._receiver.alarms.battery(round(100 * level)))


def _rows(readings: Sequence[Reading], name: str) -> Floats:
    return _in_order(np.array([each.values for each in readings if each.name == name]).reshape(-1, 4))


def _in_order(rows: Floats) -> Floats:
    return rows[np.unique(rows[:, 0], return_index=True)[1]]


def _at(t_s: Floats, rows: Floats) -> Floats:
    """One sensor's values at another's times; NaN where it had not begun or has ended."""
    values = np.column_stack([np.interp(t_s, rows[:, 0], axis) for axis in rows[:, 1:].T])
    values[(t_s < rows[0, 0] - MAX_GAP_S) | (t_s > rows[-1, 0] + MAX_GAP_S)] = np.nan
    return values
