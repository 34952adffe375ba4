"""Whether a hand trembles now, how fast and how much."""

from collections.abc import Sequence
from typing import NamedTuple, NotRequired

import numpy as np

from ...rt.errors import InputError
from ...rt.events import Details, EventKind, Finding
from ...rt.samples import Chunk, Floats, StreamInfo
from ...rt.signal.quality import SampleCheck
from ...rt.signal.resample import Resampler

MIN_AMPLITUDE_G = 0.01
"""At 5 Hz, a movement of 0.3 mm from end to end."""
BAND_HZ = (3.0, 8.0)

_RATE_HZ = 100.0
_WINDOW, _HOP = 400, 100
_HALF_WIDTH_HZ = 0.75
_CONTEXT_HZ = (0.5, 17.0)
_MIN_SHARE = 0.6  # of the power in the context, for a peak with its second harmonic
_CONFIRM = 2  # readings in a row, before presence changes
_CONFIRM_END = 3  # longer than it takes to notice a stuck sensor
_MAX_MEAN_G = 5.0  # over a second; beyond it the units are wrong

_TAPER = np.hanning(_WINDOW + 1)[:-1]
_HZ = np.fft.rfftfreq(_WINDOW, 1 / _RATE_HZ)


class TremorReading(Details):
    """A reading of rest tremor, once a second."""

    present: bool | None
    """Null while it cannot be measured."""
    frequency_hz: float | None
    """Null without a tremor."""
    amplitude_g: float | None
    """RMS."""
    message: NotRequired[str]
    """In words, when `present` changes."""


TREMOR = EventKind("tremor", TremorReading, topic="tremor", table="tremor")


class Peak(NamedTuple):
    amplitude_g: float
    frequency_hz: float
    rhythmic: bool


def strongest_peak(acc_g: Floats) -> Peak:
    """In the tremor band of one window, (400, 3). Summing over the axes makes it blind to orientation."""
    spectrum = np.fft.rfft((acc_g - acc_g.mean(axis=0)) * _TAPER[:, None], axis=0)
    power = (np.abs(spectrum) ** 2).sum(axis=1) * 2 / (_WINDOW * (_TAPER**2).sum())
    top = int(np.where((BAND_HZ[0] <= _HZ) & (BAND_HZ[1] >= _HZ), power, -1).argmax())
    near = np.abs(_HZ - _HZ[top]) <= _HALF_WIDTH_HZ
    if not power[top] > 0:
        return Peak(0.0, float(_HZ[top]), False)
    frequency_hz = float(np.average(_HZ[near], weights=power[near]))
    harmonic = np.abs(_HZ - 2 * frequency_hz) <= _HALF_WIDTH_HZ
    context = (_CONTEXT_HZ[0] <= _HZ) & (_CONTEXT_HZ[1] >= _HZ)
    rhythmic = (
        power[near | harmonic].sum() >= _MIN_SHARE * power[context].sum()
        and power[top] >= power[near].max()  # not the flank of a peak outside the band
        and power[near].sum() >= 0.25 * power[harmonic].sum()  # nor noise beneath a faster vibration
    )
    return Peak(float(np.sqrt(power[near].sum())), frequency_hz, bool(rhythmic))


def require_acceleration(info: StreamInfo) -> None:
    if not info.acc:
        cause = "tremor is measured in acceleration, and this has rotation alone"
        raise InputError(cause, "Record with the accelerometer on.", info.name)


class TremorAnalysis:
    """One `tremor` finding a second, on the last four seconds. Of several `sensors`, the worse one counts.

    A tremor is a peak at 3-8 Hz of at least `min_amplitude_g` (RMS over the three axes, within 0.75 Hz) that
    holds, with its second harmonic, 60% of the power at 0.5-17 Hz. It takes two readings in a row to begin,
    and three to end. `present` is None whenever a sensor without a usable signal could be hiding a tremor.
    Gravity makes no difference. Raises `InputError` for a stream without acceleration.
    """

    eager = False

    def __init__(
        self, info: StreamInfo, sensors: Sequence[int] = (0,), *, min_amplitude_g: float = MIN_AMPLITUDE_G
    ) -> None:
        require_acceleration(info)
        self._info = info
        self._sensors = list(sensors)
        self._min_amplitude_g = min_amplitude_g
        self._t = 0.0
        self._present: bool | None = None
        self._forget()

    def _forget(self) -> None:
        self._check: SampleCheck | None = None
        self._resample = Resampler(self._info.rate_hz, _RATE_HZ)
        self._recent: Floats = np.empty((0, len(self._sensors), 3))
        self._against = 0
        self._tremor: Peak | None = None

    def push(self, chunk: Chunk) -> list[Finding]:
        if not len(chunk):
            return []
        self._t = float(chunk.t_s[-1])
        if self._check is None:
            self._check = SampleCheck(len(self._sensors), float(chunk.t_s[0]), gravity=self._info.gravity)
        checked = self._check(chunk.t_s, chunk.acc_g[:, self._sensors])
        even, newest = self._resample(chunk.t_s, checked.values.reshape(len(chunk), -1))
        before = len(self._recent)
        recent = np.concatenate([self._recent, even.reshape(-1, len(self._sensors), 3)])
        findings, start = [], 0
        while start + _WINDOW <= len(recent):
            row = newest[start + _WINDOW - 1 - before]
            t = float(chunk.t_s[row])
            sound = t - np.maximum(checked.missing_t[row], checked.flat_t[row]) > _WINDOW / _RATE_HZ
            findings += self._read(t, recent[start : start + _WINDOW].swapaxes(0, 1)[sound])
            start += _HOP
        self._recent = recent[start:]
        return findings

    def interrupt(self) -> list[Finding]:
        self._forget()
        return [] if self._present is None else [self._finding(self._t, None, None)]

    def _read(self, t: float, windows_g: Floats) -> list[Finding]:
        levels_g = np.linalg.norm(windows_g, axis=2).reshape(-1, _WINDOW // _HOP, _HOP).mean(axis=2)
        peaks = [strongest_peak(window) for window in windows_g[levels_g.max(axis=1) < _MAX_MEAN_G]]
        tremors = [peak for peak in peaks if peak.rhythmic and peak.amplitude_g >= self._min_amplitude_g]
        if not tremors and len(peaks) < len(self._sensors):
            self._against = 0
            return [self._finding(t, None, None)]
        present = bool(tremors)
        self._tremor = max(tremors, default=self._tremor)
        self._against = self._against + 1 if present != self._present else 0
        if 0 < self._against < (_CONFIRM_END if self._present else _CONFIRM):
            if self._present is None:
                return []
            present = self._present
        else:
            self._against = 0
        return [self._finding(t, present, self._tremor if present else max(peaks))]

    def _finding(self, t: float, present: bool | None, peak: Peak | None) -> Finding:
        details: TremorReading = {
            "present": present,
            "frequency_hz": round(peak.frequency_hz, 2) if peak and present else None,
            "amplitude_g": round(peak.amplitude_g, 5) if peak else None,
        }
        if present != self._present:
            self._present = present
            details["message"] = "No tremor." if peak else "Tremor is not being measured."
            if peak and present:
                details["message"] = f"Tremor at {peak.frequency_hz:.1f} Hz, {peak.amplitude_g:.3f} g RMS."
        return TREMOR.at(t, details)
