"""When a board's frames reach the host, simulated without waiting for them."""

from typing import NamedTuple

import numpy as np

from fogwatch.rt.clock import ArrivalClock


class Timed(NamedTuple):
    t_s: np.ndarray
    true_s: np.ndarray
    loss_pct: np.ndarray
    """The clock's running estimate, after each frame."""
    rate_hz: float


def timed(
    duration_s, *, rate_hz=100, drift=0.0, interval_s=0.0075, loss=0.0, outages=(), stalls=(), pack=3, seed=0
):
    """What the driver's clock makes of a stream. An outage loses frames; a stall delays them.

    Each is (start, length) in seconds. Every frame is also delayed at random, by 2 ms on average.
    """
    random = np.random.default_rng(seed)
    true_s = np.arange(int(duration_s * rate_hz / pack) * pack).reshape(-1, pack) / (rate_hz * (1 + drift))
    kept = random.random(len(true_s)) >= loss
    for start_s, length_s in outages:
        kept &= (true_s[:, -1] < start_s) | (true_s[:, -1] >= start_s + length_s)
    true_s = true_s[kept]
    phase = random.random()
    at_s = (np.ceil(true_s[:, -1] / interval_s - phase) + phase) * interval_s
    at_s += random.exponential(0.002, len(at_s))
    for start_s, length_s in sorted(stalls):
        at_s[(at_s >= start_s) & (at_s < start_s + length_s)] = start_s + length_s
    order_s = 2e-4 * np.arange(len(at_s))  # frames keep their order, and each takes a moment to handle
    at_s = np.maximum.accumulate(at_s - order_s) + order_s

    clock, times, losses = ArrivalClock(rate_hz), [], []
    for arrival_s in at_s.tolist():
        times.append(clock.push(arrival_s, pack))
        losses.append(clock.loss_pct or 0.0)
    t_s = np.concatenate(times)
    return Timed(t_s, true_s.ravel()[: len(t_s)], np.array(losses), clock.rate_hz)


def busy_host(duration_s, seed=0):
    """Stalls of 20 ms to 1.2 s, about one a second."""
    random = np.random.default_rng(seed)
    count = int(duration_s)
    lengths_s = np.exp(random.uniform(np.log(0.02), np.log(1.2), count))
    return list(zip(random.uniform(0, duration_s, count), lengths_s, strict=True))
