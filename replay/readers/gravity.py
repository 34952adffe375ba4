"""The unit of acceleration, which gravity checks for free."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...rt.errors import Advice, InputError
from ...rt.samples import Floats
from ...rt.units import PER_G, AccUnit
from .hints import Hints
from .notes import Notes

_WINDOW_S = 3.0
_SWINGING_G = 1.9


class Scale(NamedTuple):
    per_g: float
    gravity: bool
    unit: str


def has_signal(acc: Floats) -> NDArray[np.bool_]:
    """For (…, 3): neither missing nor the three zeros of a sensor that is off."""
    peak = np.abs(acc).max(axis=-1)
    return np.asarray((peak > 0) & (peak < 1e12))


def without_zero(acc: Floats, hints: Hints, unit: AccUnit | float | None, path: str) -> Floats:
    """Return (samples, 3) less the reading for 0 g. Raises `InputError` if it is needed and not given.

    Counts without a sign lie around the middle of their range, such as 128, on all three axes at once.
    """
    if hints.acc_zero is not None or isinstance(unit, AccUnit) or not len(acc):
        return acc - (hints.acc_zero or 0)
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
    return acc


def acc_scale(
    acc: Floats,
    rate_hz: float,
    unit: AccUnit | float | None,
    usual: AccUnit | float | None,
    *,
    insist: bool,
    path: str,
    notes: Notes,
) -> Scale:
    """Settle the unit of (samples, 3): averaged over seconds, a worn sensor reads 1 g or, without gravity, 0.

    With `insist`, the user gave the unit, so a mismatch is only a note. `usual` is the device's own unit.
    """
    acc = acc[has_signal(acc)]
    if not len(acc):
        notes.add("The acceleration is missing or zero at the start, so its unit could not be checked.")
        return _scale(unit or usual or AccUnit.G, gravity=True)
    size = max(1, min(len(acc), round(_WINDOW_S * rate_hz)))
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
    if unit is None:
        if fitting and steady:
            notes.add(
                f"The file gives no unit of acceleration. Gravity reads {level:.4g}, so it is {fitting}."
            )
            return _scale(fitting, gravity=True)
        reason = f"gravity reads {level:.4g}" if steady else "there is no gravity to tell it by"
        remedy = Advice("Give {acc_unit} g, mg or m/s2, or the number that the sensor reads for 1 g.")
        if (acc > 0).all():
            remedy = Advice("{} If the counts have an offset, give {acc_zero} too.", remedy)
        raise InputError(f"the unit of acceleration is not stated, and {reason}", remedy, path)

    scale = _scale(unit, gravity=True)
    level_g, magnitude_g = level / scale.per_g, magnitude / scale.per_g
    # Without gravity, a still sensor's offset is steady too, and may be about 1 mg.
    too_small = fitting and steady and level_g < 0.5 and (unit != AccUnit.MG or level > 0.9 * magnitude)
    if too_small or level_g > 5 or magnitude_g > 20:
        doubt = f"the acceleration is said to be in {scale.unit}, but it averages {magnitude:.4g}"
        doubt += f", as it would in {fitting}" if fitting else ", which no worn sensor does"
        if not insist:
            remedy = Advice(
                "Give {acc_unit} {}, or correct the file.", fitting or "g, mg, m/s2 or the reading for 1 g"
            )
            raise InputError(doubt, remedy, path)
        notes.add(Advice("Check {acc_unit}: {}.", doubt))
    elif level_g > 0.5 and not 0.7 < level_g < most_g:
        notes.add(f"Gravity reads {level_g:.2f} g. Check the sensor's calibration and the unit.")
    return scale._replace(gravity=level_g > 0.5)


def _scale(unit: AccUnit | float, *, gravity: bool) -> Scale:
    if isinstance(unit, str):
        return Scale(PER_G[unit], gravity, str(unit))
    return Scale(unit, gravity, f"1/{unit:g} g")
