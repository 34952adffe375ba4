"""Finds where a movement began, in the raw samples up to a change.

Rest is modelled as noise, sway and a tremor whose size and phase wander, each measured in the second
before. Whitening by that model leaves what rest cannot explain. To this are fitted starts of three shapes
(a step, a ramp, a parabola) at every possible time, using no more of the movement than it takes to be
sure, because any start looks like one of those at first and like none of them later.
"""

import math

import numpy as np
import scipy  # its parts load on first use, which spares start-up without --onset

from ...rt.samples import Floats

_CONTEXT_S = 0.5
_MAX_POINTS = 200
_CANDIDATES = 80
_LIKELY, _SURE = 35.0, 120.0  # twice the log-likelihood ratio; rest alone stays under about 25
_SURE_SHARE = 0.01  # of the whole movement's: a stir that small before it is not its start
_TREMOR_HZ = np.arange(3.0, 10.0, 0.1)
_TREMOR_MEMORY_S = 3.0
_SWAY_MEMORY_S = 0.5
_LEAST_NOISE_G = 0.001
_LEAST_SWAY_G = 0.003


def locate(t_s: Floats, acc_g: Floats, rest_until_s: float) -> float | None:
    """The samples begin with rest, which lasts until about `rest_until_s`, and end in movement.

    None if rest explains them after all.
    """
    origin_s = float(t_s[-1])
    t_s, rest_until_s = t_s - origin_s, rest_until_s - origin_s
    earliest_s = rest_until_s - 0.1
    used = t_s > earliest_s - _CONTEXT_S
    stride = math.ceil(used.sum() / _MAX_POINTS)
    t_s, acc_g = _binned(t_s, stride), _binned(acc_g, stride)
    resting = t_s <= max(rest_until_s, t_s[min(8, len(t_s) - 1)])
    acc_g = acc_g - acc_g[resting].mean(axis=0)
    # A tremor has a direction: along the other two principal axes, the start is seen undisturbed.
    acc_g = acc_g @ np.linalg.eigh(acc_g[resting].T @ acc_g[resting]).eigenvectors
    used = t_s > earliest_s - _CONTEXT_S
    covariances = _rest_covariances(t_s[resting], acc_g[resting], t_s[used])

    starts_s = np.linspace(earliest_s, 0, _CANDIDATES, endpoint=False)
    since_s = np.maximum(t_s[used, None] - starts_s, 0)
    shapes = np.hstack([np.sign(since_s), since_s, since_s**2])
    evidence = np.zeros_like(shapes)  # for each shape and start, from the samples up to each row
    for covariance, axis_g in zip(covariances, acc_g[used].T, strict=True):
        root = scipy.linalg.cholesky(covariance, lower=True, check_finite=False)
        white = scipy.linalg.solve_triangular(
            root, np.column_stack([axis_g, shapes]), lower=True, check_finite=False
        )
        match, norm = np.cumsum(white[:, :1] * white[:, 1:], axis=0), np.cumsum(white[:, 1:] ** 2, axis=0)
        evidence += match**2 / (norm + 1e-12)

    best = evidence.max(axis=1)
    if best.max() < _LIKELY:
        return None
    unsure = np.flatnonzero(best < max(_SURE, _SURE_SHARE * best[-1]))
    sure = evidence[min(unsure.max(initial=0) + 2, len(evidence) - 1)]
    return origin_s + float(np.average(np.tile(starts_s, 3), weights=np.exp((sure - sure.max()) / 2)))


def _binned(values: Floats, stride: int) -> Floats:
    whole = values[len(values) % stride :]
    means: Floats = whole.reshape(-1, stride, *values.shape[1:]).mean(axis=1)
    return means


def _rest_covariances(rest_s: Floats, rest_g: Floats, t_s: Floats) -> list[Floats]:
    """For each axis, how rest at the times `t_s` varies together."""
    spectrum = np.exp(2j * np.pi * _TREMOR_HZ[:, None] * rest_s) @ rest_g
    tremor_hz = _TREMOR_HZ[(np.abs(spectrum) ** 2).sum(axis=1).argmax()]
    x = np.interp(rest_s, rest_s[[0, -1]], [-1, 1])[:, None]
    phase = 2 * np.pi * tremor_hz * rest_s[:, None]
    waves = np.hstack([np.cos(phase), np.sin(phase)])
    parts = [
        np.hstack([x**0, x, x**2]),
        np.hstack([waves, x * waves]),
        np.hstack([np.cos(2 * phase), np.sin(2 * phase)]),
    ]
    left_g, powers = rest_g, []
    for count in range(1, len(parts) + 1):
        basis = np.hstack(parts[:count])
        before_g, left_g = left_g, rest_g - basis @ np.linalg.lstsq(basis, rest_g)[0]
        powers.append(((before_g - left_g) ** 2).mean(axis=0))
    # Sensors filter their own noise, which makes neighbours alike: judge it over 40 ms as well.
    block = max(round(0.04 / np.median(np.diff(rest_s))), 1)
    noise = np.maximum(left_g.var(axis=0), block * _binned(left_g, block).var(axis=0))
    noise = noise * len(rest_s) / max(len(rest_s) - basis.shape[1], 1) + _LEAST_NOISE_G**2

    apart_s = np.abs(t_s[:, None] - t_s)
    sway = (1 + apart_s / _SWAY_MEMORY_S) * np.exp(-apart_s / _SWAY_MEMORY_S)
    fading, turn = np.exp(-apart_s / _TREMOR_MEMORY_S), np.cos(2 * np.pi * tremor_hz * apart_s)
    return [
        (4 * slow + _LEAST_SWAY_G**2) * sway
        + fading * (first * turn + second * (2 * turn**2 - 1))
        + white * np.eye(len(t_s))
        for slow, first, second, white in zip(*powers, noise, strict=True)
    ]
