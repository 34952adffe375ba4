"""Onset errors on simulated trials: `python tests/benchmarks/onset_simulated.py`.

Each seed is a leg with its own angle and tremor, and five trials: one for each of four random latencies
of 0.2-1.2 s, and one without movement. A trial is found if it has a latency, whatever its outcome.

Brisk starts build up to 0.25-0.8 g in 50-150 ms, and slow ones to 0.12-0.3 g in 0.5-1 s. A third of each are
swings of the shank through as many radians. `SIGNALS` gives the noise and the tremor in g; the tremor wanders
around 4-6.5 Hz. Errors are absolute, and an event's delay is from the true onset, in signal time. The cost of
live detection is measured on packets of 30 ms.
"""

import itertools
import time

import click
import numpy as np

from fogwatch.models.onset import OnsetDetector, OnsetFilter, OnsetRule
from fogwatch.models.onset.offline import measure_trials
from fogwatch.replay.simulate.cued import Pace, cued_trials

SIGNALS = {"clean": (0.005, 0.0), "noisy": (0.02, 0.0), "tremor": (0.01, 0.1), "strong tremor": (0.01, 0.25)}


def trials(seeds, rate_hz, pace, signals):
    for signal, seed in itertools.product(signals, seeds):
        noise_g, tremor_g = SIGNALS[signal]
        latencies_s = [*np.random.default_rng(seed).uniform(0.2, 1.2, 4), None]
        options = {"rate_hz": rate_hz, "pace": pace, "noise_g": noise_g, "tremor_g": tremor_g}
        yield cued_trials(latencies_s, seed=seed, **options), latencies_s


def errors(cases, **method):
    """Found, median and 95th percentile of the absolute error, and onsets in trials without movement."""
    errors_ms, moved, invented = [], 0, []
    for recording, latencies_s in cases:
        results = measure_trials(recording.info, recording.load().chunk, **method)
        for result, true_s in zip(results, latencies_s, strict=True):
            moved += true_s is not None
            if true_s is None:
                invented.append(result.latency_s is not None)
            elif result.latency_s is not None:
                errors_ms.append(1000 * abs(result.latency_s - true_s))
    median, worst = np.percentile(errors_ms, [50, 95])
    return f"{len(errors_ms)}/{moved} | {median:.0f} / {worst:.0f} | {sum(invented)}/{len(invented)}"


def delays(cases):
    """From the true onset to the event, in signal time."""
    delays_ms = []
    for recording, latencies_s in cases:
        findings = OnsetDetector(recording.info).push(recording.load().chunk)
        results = (finding for finding in findings if finding.type == "trial")
        for result, true_s in zip(results, latencies_s, strict=False):
            if true_s is not None and result.details.get("latency_s") is not None:
                delays_ms.append(1000 * (result.t - result.details["go_t"] - true_s))
    return f"{np.median(delays_ms):.0f} / {max(delays_ms):.0f}"


def live_cost(rate_hz):
    """CPU seconds for each second of signal, in packets of 30 ms."""
    recording = cued_trials([0.4] * 6, rate_hz=rate_hz)
    chunk, detector, size = recording.load().chunk, OnsetDetector(recording.info), round(0.03 * rate_hz)
    began_s = time.process_time()
    for first in range(0, len(chunk), size):
        detector.push(chunk.slice(first, first + size))
    return (time.process_time() - began_s) / recording.duration_s


@click.command(help=__doc__)
@click.option("--seeds", nargs=2, default=(1000, 1025), show_default=True, help="From, and up to.")
def main(seeds):
    seeds = range(*seeds)
    print(
        "| Hz | Start | Signal | Found | Error, ms | Invented | Event, ms | Paper: found | error | invented |"
    )
    for rate_hz, pace, signal in itertools.product((500, 100), Pace, SIGNALS):
        cases = list(trials(seeds, rate_hz, pace, [signal]))
        ours, paper = errors(cases), errors(cases, rule=OnsetRule.PAPER)
        print(f"| {rate_hz} | {pace} | {signal} | {ours} | {delays(cases)} | {paper} |", flush=True)
    print("\n| Filter | Found | Error, ms | Invented | Paper: found | error | invented |")
    cases = list(trials(seeds, 500, Pace.BRISK, ["clean", "noisy", "tremor"]))
    for kind in OnsetFilter:
        both = (errors(cases, rule=rule, filter=kind) for rule in OnsetRule)
        print(f"| {kind} | {' | '.join(both)} |", flush=True)
    print("\nOf one core, live:", *(f"{live_cost(hz):.1%} at {hz} Hz;" for hz in (100, 1000)))


if __name__ == "__main__":
    main()
