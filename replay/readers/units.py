"""Units, their spellings, and the check that gravity gives for free."""

import math
import re
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...rt.errors import InputError
from ...rt.samples import STANDARD_GRAVITY_M_S2, Floats
from .notes import Notes


class AccUnit(StrEnum):
    G = "g"
    MG = "mg"
    M_S2 = "m/s2"


class GyroUnit(StrEnum):
    DEG_S = "deg/s"
    RAD_S = "rad/s"


class TimeUnit(StrEnum):
    S = "s"
    MS = "ms"
    US = "us"
    NS = "ns"


Unit = AccUnit | GyroUnit | TimeUnit

PER_G = {AccUnit.G: 1.0, AccUnit.MG: 1000.0, AccUnit.M_S2: STANDARD_GRAVITY_M_S2}
PER_DEG_S = {GyroUnit.DEG_S: 1.0, GyroUnit.RAD_S: math.pi / 180}
PER_S = {TimeUnit.S: 1.0, TimeUnit.MS: 1e3, TimeUnit.US: 1e6, TimeUnit.NS: 1e9}

_SPELLINGS: dict[Unit, str] = {
    AccUnit.G: r"g|gs|gforce",
    AccUnit.MG: r"mg|millig",
    AccUnit.M_S2: r"m(et(er|re)s?)?(per|p)?s(ec(ond)?)?(2|s|squared)|мс2",
    GyroUnit.DEG_S: r"dps|(deg(rees?)?|°|º|o)(per|p)?s(ec(ond)?)?1?",
    GyroUnit.RAD_S: r"rad(ians?)?(per|p)?s(ec(ond)?)?1?|радс",
    TimeUnit.S: r"s|secs?|seconds?|с",
    TimeUnit.MS: r"ms|msecs?|millis(ec(ond)?s?)?",
    TimeUnit.US: r"[uµμ]s(ec)?|micros(ec(ond)?s?)?",
    TimeUnit.NS: r"ns(ec)?|nanos(ec(ond)?s?)?",
}
_SPELLING = {unit: re.compile(pattern) for unit, pattern in _SPELLINGS.items()}
_WINDOW_S = 3.0


def unit_named(text: str) -> Unit | None:
    text = text.lower().replace("â", "")  # UTF-8 that a spreadsheet took for Windows-1252
    if text.strip() == "m/s":
        return None
    bare = re.sub(r"[\s/^*·._'⁻-]", "", text).replace("²", "2").replace("¹", "1")
    return next((unit for unit, spelling in _SPELLING.items() if spelling.fullmatch(bare)), None)


class Scale(NamedTuple):
    per_g: float
    gravity: bool
    unit: str


def has_signal(acc: Floats) -> NDArray[np.bool_]:
    """For (…, 3): neither missing nor the three zeros of a sensor that is off."""
    peak = np.abs(acc).max(axis=-1)
    return np.asarray((peak > 0) & (peak < 1e12))


def acc_scale(
    acc: Floats, rate_hz: float, unit: AccUnit | float | None, *, insist: bool, path: str, notes: Notes
) -> Scale:
    """Settle the unit of (samples, 3): averaged over seconds, a worn sensor reads 1 g or, without gravity, 0.

    With `insist`, the user gave the unit, so a mismatch is only a note.
    """
    acc = acc[has_signal(acc)]
    if not len(acc):
        notes.add("The acceleration is missing or zero at the start, so its unit could not be checked.")
        return _scale(unit or AccUnit.G, gravity=True)
    size = max(1, min(len(acc), round(_WINDOW_S * rate_hz)))
    windows = acc[: len(acc) // size * size].reshape(-1, size, 3)
    level = float(np.median(np.linalg.norm(windows.mean(axis=1), axis=1)))
    magnitude = float(np.median(np.linalg.norm(windows, axis=2).mean(axis=1)))
    fitting = next((each for each, per_g in PER_G.items() if 0.7 < level / per_g < 1.3), None)
    steady = level > 0.6 * magnitude

    if unit is None:
        if fitting and steady:
            notes.add(
                f"The file gives no unit of acceleration. Gravity reads {level:.4g}, so it is {fitting}."
            )
            return _scale(fitting, gravity=True)
        reason = f"gravity reads {level:.4g}" if steady else "there is no gravity to tell it by"
        remedy = "Give --acc-unit g, mg or m/s2, or the number that the sensor reads for 1 g."
        raise InputError(f"the unit of acceleration is not stated, and {reason}", remedy, path)

    scale = _scale(unit, gravity=True)
    level_g, magnitude_g = level / scale.per_g, magnitude / scale.per_g
    # Without gravity, a still sensor's offset is steady too, and may be about 1 mg.
    too_small = fitting and steady and level_g < 0.5 and (unit != AccUnit.MG or level > 0.9 * magnitude)
    if too_small or level_g > 5 or magnitude_g > 20:
        doubt = f"the acceleration is said to be in {scale.unit}, but it averages {magnitude:.4g}"
        doubt += f", as it would in {fitting}" if fitting else ", which no worn sensor does"
        if not insist:
            remedy = (
                f"Give --acc-unit {fitting or 'g, mg, m/s2 or the reading for 1 g'}, or correct the file."
            )
            raise InputError(doubt, remedy, path)
        notes.add(f"Check --acc-unit: {doubt}.")
    elif level_g > 0.5 and not 0.7 < level_g < 1.3:
        notes.add(f"Gravity reads {level_g:.2f} g. Check the sensor's calibration and the unit.")
    return scale._replace(gravity=level_g > 0.5)


def _scale(unit: AccUnit | float, *, gravity: bool) -> Scale:
    if isinstance(unit, str):
        return Scale(PER_G[unit], gravity, str(unit))
    return Scale(unit, gravity, f"1/{unit:g} g")
