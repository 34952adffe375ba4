"""fogwatch's gait measures beside mobgap's, at the lower back: accuracy and CPU time.

    python tests/benchmarks/walking_mobgap.py DATA_FOLDER

Install mobgap beside fogwatch in an environment of its own. `by_mobgap` runs the stages that fogwatch
has too: gait sequences, initial contacts, cadence and turns, as in its pipeline for impaired walking.
"""

import sys
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from mobgap.cadence import CadFromIcDetector
from mobgap.data import GaitDatasetFromData
from mobgap.gait_sequences import GsdIonescu
from mobgap.initial_contacts import IcdIonescu, refine_gs
from mobgap.pipeline import MobilisedPipelineImpaired
from mobgap.turning import TdElGohary

sys.path.insert(0, str(Path(__file__).parent.parent))

from fogwatch.rt.pipeline import Pipeline
from support.gait import measure, shank_strides_s, signal_of, typical

RATE = {"sampling_rate_hz": 100.0}


def by_fogwatch(table):
    return measure(*signal_of(table, "back"), freezes=False)["bouts"]


def without_gait(table):
    """The resampling, filters and sensor checks, which detecting freezes needs in any case."""
    info, chunk = signal_of(table, "back")
    with patch("fogwatch.rt.signal.windows.find_steps", lambda acc_g, *_: np.zeros((4, len(acc_g)))):
        Pipeline(info, None).push(chunk)
    return []


def in_mobgap_units(table, *axes):
    columns = [f"{signal}_{axis}" for signal in ("acc", "gyr") for axis in axes]
    return pd.DataFrame(table.iloc[:, 1:7].to_numpy() * np.repeat([9.80665, 1], 3), columns=columns)


def all_of_mobgap(table):
    """Its whole pipeline, which also finds stride length and speed. The heights only make it run."""
    person = {"height_m": 1.75, "sensor_height_m": 1.0, "cohort": "PD"}
    data = {"walk": {"LowerBack": in_mobgap_units(table, "x", "y", "z")}}
    walk = GaitDatasetFromData(
        data, 100.0, {"walk": person}, {"walk": {"measurement_condition": "laboratory"}}
    )
    MobilisedPipelineImpaired().run(walk[0])
    return []


def by_mobgap(table):
    body = in_mobgap_units(table, "is", "ml", "pa")
    cadence = CadFromIcDetector(**CadFromIcDetector.PredefinedParameters.impaired_walking)
    bouts = []
    for start, end in GsdIonescu().detect(body, **RATE).gs_list_[["start", "end"]].to_numpy():
        sequence = body.iloc[start:end]
        TdElGohary().detect(sequence, **RATE)
        if len(contacts := IcdIonescu().detect(sequence, **RATE).ic_list_) > 1:
            refined, inner = refine_gs(contacts)
            first, last = refined[["start", "end"]].to_numpy()[0]
            found = cadence.clone().calculate(sequence.iloc[first:last], initial_contacts=inner, **RATE)
            span = {"start_s": (start + first) / 100, "end_s": (start + last) / 100, "steps": len(contacts)}
            bouts.append(span | {"cadence_spm": found.cadence_per_sec_.cadence_spm.median()})
    return bouts


def references(path, table):
    """(start, end, cadence, steps) of each stretch of walking."""
    if "heel_strike" not in table:
        strides_s = shank_strides_s(path)
        return [(0, np.inf, 120 / np.median(strides_s), len(strides_s) + 2)]
    strikes_s = table.time_s[table.heel_strike == 1]
    bouts = (own_s for _, own_s in strikes_s.groupby((strikes_s.diff() > 2.5).cumsum()) if len(own_s) >= 6)
    return [(own_s.min(), own_s.max(), 120 / own_s.diff(2).median(), np.nan) for own_s in bouts]


def main(data):
    warnings.simplefilter("ignore")
    for name in ("stroke", "steps"):
        tables = {path: pd.read_csv(path) for path in sorted((data / name).glob("*back.csv"))}
        hours = sum(map(len, tables.values())) / 100 / 3600
        for method in (by_fogwatch, without_gait, by_mobgap, all_of_mobgap):
            method(next(iter(tables.values())))  # imports and compilation are not timed
            began_s = time.process_time()
            found = {path: method(table) for path, table in tables.items()}
            cpu_s, errors = time.process_time() - began_s, []
            for path, table in tables.items():
                for start_s, end_s, cadence_spm, steps in references(path, table):
                    near = [b for b in found[path] if b["start_s"] < end_s and b["end_s"] > start_s]
                    counted = sum(bout["steps"] for bout in near)
                    errors.append((typical(near, "cadence_spm") - cadence_spm, 100 * (counted / steps - 1)))
            errors = pd.DataFrame(errors, columns=["cadence", "steps %"]).abs()
            print(f"{name}, {method.__name__}: {cpu_s / hours:.2f} CPU s an hour, {len(errors)} stretches")
            if method in (by_fogwatch, by_mobgap):
                print(errors.agg(["count", "median", "mean"]).round(2).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
