"""Made-up movement for training: what the public recordings lack.

Few recorded people tremble hard, few stop dead without freezing, and none has a resting tremor, rides in a
vehicle, takes the sensor off or feels its motor. A network that has met none of these takes any shaking for
a freeze. Signals here are (samples, sensors, 3), in g or in units of 200 deg/s.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import signal as dsp
from scipy.spatial.transform import Rotation

from ....rt.recording import Labels
from ....rt.samples import Floats
from ..features import Signal
from .augment import UNIT, posture

_LEAD_S = 3.0
_WALKING_G = 0.06


@dataclass(frozen=True)
class Maker:
    signal: Signal
    rate_hz: float
    sensors: int
    rng: np.random.Generator

    def spliced(self, values: Floats, labels: Labels) -> tuple[Floats, Labels]:
        """Real walking, broken now and then by trembling (a freeze), or by a stop with or without shaking."""
        rng, rate_hz, lead = self.rng, self.rate_hz, round(_LEAD_S * self.rate_hz)
        values, labels, stop = values / UNIT[self.signal], labels.copy(), 0
        motion = values - posture(values, self.signal, rate_hz)
        while (start := stop + round(rate_hz * rng.uniform(6, 20))) < len(labels):
            kind = rng.choice(["freeze", "stop", "shaking"], p=[0.45, 0.35, 0.2])
            longest_s = 20 if kind == "shaking" or rng.random() < 0.25 else 9
            stop = min(start + round(rate_hz * rng.uniform(2, longest_s)), len(labels))
            vigour = np.sqrt(np.nan_to_num(motion[start - lead : start] ** 2).mean(axis=(0, 2)))
            if labels[start - lead : stop].any() or vigour.max() < _WALKING_G:
                continue
            part, count = slice(start, stop), stop - start
            new = rng.uniform(0, 0.03) * motion[part]
            if kind == "freeze":
                trembling = self._trembling(count) * vigour[:, None]
                if self.signal is Signal.ROTATION:
                    trembling *= 0.4
                new = self._between(0.17, 1) * (trembling + rng.uniform(0, 0.5) * motion[part])
                labels[part] = 1
            elif kind == "shaking":  # it sets in once the person has settled
                settled = np.clip(np.arange(count) / rate_hz - rng.uniform(1.5, 4), 0, 1)[:, None, None]
                new = new + settled * (self._tremor if rng.random() < 0.7 else self._vehicle)(count)
            fade = self._fade(count, rng.uniform(0.2, 0.8))
            values[part] += fade * (new - motion[part]) * values[part].any(axis=2, keepdims=True)
        return values * UNIT[self.signal], labels

    def buzzed(self, values: Floats) -> Floats:
        """With spells of a board's own cue, which says nothing about freezing either way."""
        values, stop = values.copy(), 0
        while (start := stop + round(self.rate_hz * self.rng.uniform(1, 15))) < len(values):
            stop = min(start + round(self.rate_hz * self.rng.uniform(3, 20)), len(values))
            pulses = self._pulses(stop - start) * UNIT[self.signal]
            values[start:stop] += pulses * values[start:stop].any(axis=2, keepdims=True)
        return values

    def off_their_feet(self, duration_s: float) -> Floats:
        """Somebody who never walks: rest, tremor, a ride, the motor, and the sensor in their hands."""
        rng, count = self.rng, round(duration_s * self.rate_hz)
        motion, turned = np.zeros((count, self.sensors, 3)), np.zeros((count, 3))
        makers: list[Callable[[int], Floats]] = [self._tremor, self._vehicle, self._pulses, self._knocks]
        stop = round(self.rate_hz * rng.uniform(-8, 4))
        while (start := max(stop + round(self.rate_hz * rng.uniform(0.5, 8)), 0)) < count - self.rate_hz:
            kind = rng.choice(4, p=[0.3, 0.3, 0.1, 0.3])
            stop = min(start + round(self.rate_hz * rng.uniform(4, 12 if kind == 3 else 45)), count)
            part, fade = slice(start, stop), self._fade(stop - start, self._between(0.05, 2))
            motion[part] += fade * makers[kind](stop - start)
            if kind == 3:
                turning = self._noise(stop - start, 0.1, rng.uniform(0.7, 3)) * self._effort(
                    stop - start, 0.8, 0.7
                )
                turned[part] = (fade * turning)[:, 0] * self._between(0.05, 0.6)
        motion += self._noise(count, 0.1, 1.5) * self._between(0.0003, 0.01)
        if self.signal is Signal.ROTATION:
            return (motion + turned[:, None]) * UNIT[self.signal]
        angles = np.radians(turned.cumsum(axis=0) * UNIT[Signal.ROTATION] / self.rate_hz)
        result: Floats = motion + Rotation.from_rotvec(angles).apply([0, 0, 1.0])[:, None]
        return result

    def _trembling(self, count: int) -> Floats:
        """A freeze's, of about unit size on each axis. Most is broad, and comes and goes."""
        if self.rng.random() < 0.3:  # only what went before tells this from a resting tremor
            tremor = self._tremor(count)
            return tremor / float(tremor.std())
        centre_hz, width_hz = self.rng.uniform(3.5, 7), self.rng.uniform(0.5, 2.5)
        noise = self._noise(count, centre_hz - 0.6 * width_hz, centre_hz + width_hz)
        return noise * self._effort(count, 0.6, 0.5) * np.exp(self.rng.uniform(-0.7, 0.4, (self.sensors, 3)))

    def _tremor(self, count: int) -> Floats:
        """One wandering frequency with its harmonics, or a narrow band of noise, mostly along one line."""
        rng, hz = self.rng, self.rng.uniform(3.2, 7.5)
        if rng.random() < 0.25:
            width_hz = rng.uniform(0.2, 1.2)
            wave = self._noise(count, hz - width_hz, hz + width_hz) * self._shares()
        else:
            wander = self._effort(count, rng.uniform(0.5, 6), self._between(0.002, 0.1))
            phase = 2 * np.pi * hz * wander.cumsum(axis=0) / self.rate_hz
            lag = rng.normal(0, rng.uniform(0, 1.5), (3, self.sensors, 3))
            wave = np.sin(phase + lag[0]) * self._shares()
            for harmonic in (2, 3):
                if harmonic * hz < 0.45 * self.rate_hz:
                    wave += (
                        self._between(0.01, 0.8)
                        / (harmonic - 1)
                        * np.sin(harmonic * phase + lag[harmonic - 1])
                        * self._shares()
                    )
        wave *= self._effort(count, rng.uniform(1, 6), rng.uniform(0, 0.5))
        return wave * self._between(0.015, 0.5 if self.signal is Signal.ACCELERATION else 0.35)

    def _vehicle(self, count: int) -> Floats:
        """A body bouncing on its springs, the road's rumble, an engine, bumps, and slow turns and braking."""
        rng, bounce_hz = self.rng, self.rng.uniform(1, 6)
        shaking = self._noise(count, self._between(0.4, 5), rng.uniform(7, 22)) * self._shares()
        shaking += (
            self._between(0.05, 3) * self._noise(count, 0.75 * bounce_hz, 1.3 * bounce_hz) * self._shares()
        )
        engine = np.sin(2 * np.pi * rng.uniform(7, 40) * np.arange(count) / self.rate_hz)
        shaking += self._between(0.02, 1.5) * engine[:, None, None] * self._shares()
        shaking *= (
            self._effort(count, self._between(0.3, 6), rng.uniform(0, 0.5)) / shaking.std() / np.sqrt(3)
        )
        size = (
            self._between(0.015, 0.25) if self.signal is Signal.ACCELERATION else self._between(0.003, 0.06)
        )
        return shaking * size + self._noise(count, 0.03, 0.25) * self._between(0.002, 0.06)

    def _pulses(self, count: int) -> Floats:
        """A motor turns faster than any sensor samples, so it shows at any frequency, or as a thump."""
        rng, t_s = self.rng, np.arange(count) / self.rate_hz
        into_beat_s = t_s % (60 / rng.uniform(50, 160))
        hz = rng.uniform(2, self.rate_hz / 2) + rng.uniform(0, 60) * into_beat_s
        wave = np.sin(
            2 * np.pi * hz * into_beat_s
            + rng.uniform(0, 2 * np.pi) * (1 + (t_s - into_beat_s) * rng.integers(2))
        )
        size = self._between(0.03, 0.8) if self.signal is Signal.ACCELERATION else self._between(0.005, 0.1)
        pulses: Floats = (wave * (into_beat_s < rng.uniform(0.04, 0.25)))[:, None, None] * self._shares()
        return pulses * size

    def _knocks(self, count: int) -> Floats:
        """Fingers at a strap, and an arm that moves the sensor about."""
        fumbling = self._noise(count, self.rng.uniform(1, 4), 20) * self._effort(
            count, self._between(0.1, 0.8), 0.9
        )
        carrying = self._noise(count, 0.3, self.rng.uniform(1.5, 4)) * self._effort(count, 1, 0.5)
        return fumbling * self._between(0.01, 0.15) + carrying * self._between(0.02, 0.25)

    def _noise(self, count: int, from_hz: float, to_hz: float) -> Floats:
        """Of unit size on each axis."""
        band = [from_hz, min(to_hz, 0.48 * self.rate_hz)]
        sections = dsp.butter(int(self.rng.integers(1, 5)), band, "bandpass", fs=self.rate_hz, output="sos")
        settle = round(_LEAD_S * self.rate_hz)
        noise: Floats = dsp.sosfilt(
            sections, self.rng.standard_normal((settle + count, self.sensors, 3)), axis=0
        )
        return noise[settle:] / float(noise.std())

    def _effort(self, count: int, every_s: float, spread: float) -> Floats:
        """A factor near 1 that drifts."""
        knots = np.arange(0, count + every_s * self.rate_hz, every_s * self.rate_hz)
        drift = np.interp(np.arange(count), knots, self.rng.standard_normal(len(knots)))
        factor: Floats = np.exp(spread * drift)[:, None, None]
        return factor

    def _fade(self, count: int, edge_s: float) -> Floats:
        from_edge = np.minimum(np.arange(count), np.arange(count)[::-1])
        return np.minimum(from_edge / (self.rate_hz * edge_s), 1)[:, None, None]

    def _shares(self) -> Floats:
        """How a movement of unit size is spread over the axes."""
        shares = self.rng.standard_normal((self.sensors, 3)) * self.rng.random(
            (self.sensors, 3)
        ) ** self.rng.uniform(0, 2)
        spread: Floats = shares / np.linalg.norm(shares, axis=1, keepdims=True)
        return spread

    def _between(self, low: float, high: float) -> float:
        """Evenly in the logarithm."""
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))
