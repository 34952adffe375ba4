"""How far the MetaMotion driver's sample times are from the truth, on simulated links.

Run from the repository's root: PYTHONPATH=tests python tests/benchmarks/sample_times.py
"""

import numpy as np

from fogwatch.rt.samples import MAX_GAP_S
from support.airtime import busy_host, timed

DURATION_S, RUNS = 120, 10
LINKS = {
    "7.5 ms interval": lambda seed: {},
    "30 ms interval": lambda seed: {"interval_s": 0.03},
    "50 ms interval": lambda seed: {"interval_s": 0.05},
    "Host stalls of up to 1.2 s, one a second": lambda seed: {"stalls": busy_host(DURATION_S, seed)},
    "One outage of 1 s": lambda seed: {"outages": [(60, 1)]},
    "1 % of frames lost": lambda seed: {"loss": 0.01},
    "5 % of frames lost": lambda seed: {"loss": 0.05},
    "20 % of frames lost": lambda seed: {"loss": 0.2},
}


def main():
    print(
        "| Link | Time error, ms: median / 99 % | Worst rate error, % | Mean loss reported, % | Gaps a run |"
    )
    print("|---|---|---|---|---|")
    drifts = np.linspace(-0.015, 0.015, RUNS)
    for name, link in LINKS.items():
        runs = [timed(DURATION_S, drift=drift, seed=seed, **link(seed)) for seed, drift in enumerate(drifts)]
        median, worst = np.percentile(np.concatenate([1000 * abs(r.t_s - r.true_s) for r in runs]), [50, 99])
        rate = max(abs(run.rate_hz / (1 + drift) - 100) for run, drift in zip(runs, drifts, strict=True))
        loss = np.mean([run.loss_pct[len(run.loss_pct) // 10 :].mean() for run in runs])
        gaps = np.mean([(np.diff(run.t_s) > MAX_GAP_S).sum() for run in runs])
        print(f"| {name} | {median:.0f} / {worst:.0f} | {rate:.2f} | {loss:.1f} | {gaps:g} |")


if __name__ == "__main__":
    main()
