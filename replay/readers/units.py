"""Settles the units of acceleration and rotation, from the file's word, the user's, and the values."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...rt.errors import Advice, InputError
from ...rt.samples import Floats
from ...rt.units import PER_G, AccUnit, GyroUnit
from .hints import Hints
from .motion import Motion
from .notes import Notes

ABSURD = 1e15
"""A larger value counts as missing."""

_WINDOW_S, _ENOUGH_S = 3.0, 30.0
_PATIENCE_ROWS = 500_000
_SWINGING_G = 1.9
_FASTEST_RAD_S = 36  # the usual full scale, 2,000 deg/s
_FASTEST_DEG_S = 4600


class Scale(NamedTuple):
    unit: AccUnit | float
    """A number is the reading for 1 g."""
    gravity: bool = True

    @property
    def per_g(self) -> float:
        return PER_G[self.unit] if isinstance(self.unit, str) else self.unit

    def __str__(self) -> str:
        return str(self.unit) if isinstance(self.unit, str) else f"1/{self.unit:g} g"


def has_signal(acc: Floats) -> NDArray[np.bool_]:
    """For (…, 3): neither missing nor the three zeros of a sensor that is off."""
    peak = np.abs(acc).max(axis=-1)
    return np.asarray((peak > 0) & (peak < 1e12))


def acc_scale(motion: Motion, hints: Hints, notes: Notes) -> Scale | None:
    """Return the acceleration's unit, or None if there is rotation alone. Raises `InputError` if in doubt.

    Averaged over seconds, a worn sensor reads 1 g or, without gravity, 0. That tells or checks the unit.
    """
    if not motion.accs or (acc := _first_acceleration(motion)) is None:
        return None
    unit, usual = hints.acc_unit or motion.acc_unit, motion.layout.usual_units[0]
    path = motion.layout.table.path
    if hints.acc_zero is None and len(acc) and not isinstance(unit or usual, AccUnit):
        _refuse_offset(acc, path)
    acc = acc - (hints.acc_zero or 0)
    acc = acc[has_signal(acc)]
    if not len(acc):
        notes.add("The acceleration is missing or zero at the start, so its unit could not be checked.")
        return Scale(unit or usual or AccUnit.G)
    size = max(1, min(len(acc), round(_WINDOW_S * motion.track.rate_hz)))
    windows = acc[: len(acc) // size * size].reshape(-1, size, 3)
    level = float(np.median(np.linalg.norm(windows.mean(axis=1), axis=1)))
    magnitude = float(np.median(np.linalg.norm(windows, axis=2).mean(axis=1)))
    # A swinging foot or shank adds to gravity. The limit stays below the 2,048 counts of a raw reading.
    swinging = float(np.median(np.linalg.norm(windows, axis=2).std(axis=1))) > 0.15 * magnitude
    most_g = _SWINGING_G if swinging else 1.3
    fitting = next((each for each, per_g in PER_G.items() if 0.7 < level / per_g < most_g), None)
    steady = level > (0.5 if swinging else 0.6) * magnitude

    if unit is None and usual and (fitting == usual or not (fitting and steady)):
        unit = usual
    if unit is None and fitting and steady:
        notes.add(f"The file gives no unit of acceleration. Gravity reads {level:.4g}, so it is {fitting}.")
        return Scale(fitting)
    if unit is None:
        reason = f"gravity reads {level:.4g}" if steady else "there is no gravity to tell it by"
        remedy = Advice("Give {acc_unit} g, mg or m/s2, or the number that the sensor reads for 1 g.")
        if (acc > 0).all():
            remedy = Advice("{} If the counts have an offset, give {acc_zero} too.", remedy)
        raise InputError(f"the unit of acceleration is not stated, and {reason}", remedy, path)

    level_g, magnitude_g = level / Scale(unit).per_g, magnitude / Scale(unit).per_g
    # Without gravity, a still sensor's offset is steady too, and may be about 1 mg.
    too_small = fitting and steady and level_g < 0.5 and (unit != AccUnit.MG or level > 0.9 * magnitude)
    if too_small or level_g > 5 or magnitude_g > 20:
        doubt = f"the acceleration is said to be in {Scale(unit)}, but it averages {magnitude:.4g}"
        doubt += f", as it would in {fitting}" if fitting else ", which no worn sensor does"
        if hints.acc_unit is None:
            choice = fitting or "g, mg, m/s2 or the reading for 1 g"
            raise InputError(doubt, Advice("Give {acc_unit} {}, or correct the file.", choice), path)
        notes.add(Advice("Check {acc_unit}: {}.", doubt))  # the user has the last word
    elif level_g > 0.5 and not 0.7 < level_g < most_g:
        notes.add(f"Gravity reads {level_g:.2f} g. Check the sensor's calibration and the unit.")
    return Scale(unit, gravity=level_g > 0.5)


def _first_acceleration(motion: Motion) -> Floats | None:
    """Half a minute of it, from whichever sensor has most. None if only the gyroscope has any values."""
    wanted = min(max(1, round(_ENOUGH_S * motion.track.rate_hz)), _PATIENCE_ROWS)
    sensors: list[Floats] = [np.empty((0, 3))] * len(motion.accs)
    seen, empty = 0, bool(motion.gyros)
    for rows in motion.read(Notes()):
        acc = rows.values[:, motion.acc].reshape(len(rows.lines), -1, 3).swapaxes(0, 1)
        sensors = [np.concatenate([old, new[has_signal(new)]]) for old, new in zip(sensors, acc, strict=True)]
        seen, empty = seen + len(rows.lines), empty and bool(np.isnan(acc).all())
        if max(map(len, sensors)) >= wanted or seen > _PATIENCE_ROWS:
            return max(sensors, key=len)[:wanted]
    return None if empty else max(sensors, key=len)


def _refuse_offset(acc: Floats, path: str) -> None:
    """Counts without a sign lie around the middle of their range, such as 128, on all three axes at once."""
    mean = acc.mean(axis=0)
    zero = 2.0 ** round(np.log2(max(mean.mean(), 1)))
    per_g = float(np.linalg.norm(mean - zero))
    if zero >= 128 and per_g < 0.65 * zero and (acc >= 0).all() and not (acc % 1).any():
        cause = f"the acceleration seems to be counts with an offset: 0 g reads {zero:.0f} on each axis"
        remedy = Advice(
            "Give {acc_zero} {:.0f} and, for 1 g, {acc_unit} {:.0f} or the maker's figure. "
            "If there is no offset, give {acc_zero} 0.",
            zero,
            2 ** round(np.log2(max(per_g, 1))) if zero == 128 else per_g,
        )
        raise InputError(cause, remedy, path)


def gyro_unit(motion: Motion, scale: Scale | None, hints: Hints, notes: Notes) -> GyroUnit | None:
    """Return the rotation's unit, or None to do without it. Raises `InputError` if nothing else is left."""
    if not motion.gyros:
        return None
    if stated := hints.gyro_unit or motion.gyros[0].gyro_unit:
        return stated
    usual_acc, usual = motion.layout.usual_units
    if scale and scale.unit != usual_acc:  # somebody has converted the file
        usual = None
    if usual is GyroUnit.DEG_S or _is_in_degrees(motion, notes):
        return GyroUnit.DEG_S
    remedy = Advice("Give {gyro_unit} deg/s or rad/s.")
    if not usual and not scale:
        cause = "it holds rotation alone, and does not state its unit"
        raise InputError(cause, remedy, motion.layout.table.path)
    if not usual:
        notes.add(Advice("The gyroscope was left out, as its unit is not stated. {}", remedy))
    return usual


def _is_in_degrees(motion: Motion, notes: Notes) -> bool:
    """Only deg/s can be told from the values: too fast for rad/s, and not the whole numbers of raw counts."""
    seen = 0
    for rows in motion.read(Notes()):
        speeds = np.abs(rows.values[:, motion.gyro])
        speeds = speeds[speeds < ABSURD]
        if (speeds > _FASTEST_RAD_S).sum() >= 10:
            if speeds.max() > _FASTEST_DEG_S or not (speeds % 1).any():
                return False
            notes.add(f"The file gives no unit of rotation. It reaches {speeds.max():.0f}, so it is deg/s.")
            return True
        if (seen := seen + len(rows.lines)) > _PATIENCE_ROWS:
            break
    return False
