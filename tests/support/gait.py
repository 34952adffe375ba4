"""Gait measures of public recordings, and the references that they are compared with."""

import numpy as np
import pandas as pd
from scipy import signal

from fogwatch.models.freeze import load_detector
from fogwatch.models.walking.analysis import Gait
from fogwatch.models.walking.bouts import typical as typical_of
from fogwatch.rt.pipeline import Pipeline
from fogwatch.rt.samples import Chunk, StreamInfo


def events_of(info, chunk, *, freezes=True):
    """From the pipeline that `detect` runs."""
    pipeline = Pipeline(info, load_detector(None, info) if freezes else None, analyses=[Gait().start(info)])
    return pipeline.push(chunk).events + pipeline.stop().events


def measure(info, chunk, *, freezes=True):
    """The tables `bouts` and `turns`."""
    return Gait().tables(events_of(info, chunk, freezes=freezes))


def active_s(events):
    """The spans in which the state was `moving` or `freezing`."""
    states = [event for event in events if event.type == "state"]
    changes = np.diff([event.details["state"] in ("moving", "freezing") for event in states], prepend=False)
    return np.array([event.t for event in states])[changes].reshape(-1, 2)


def signal_of(table, placement, *, gyro=True):
    """The info and the samples of a table in plain CSV's columns."""
    acc_g, gyro_dps = (table.filter(like=name).to_numpy() for name in ("acc_", "gyro_"))
    gyro = gyro and bool(gyro_dps.size)
    rate_hz = 1 / table.time_s.diff().median()
    info = StreamInfo(name="walk", rate_hz=rate_hz, placements=(placement,), gyro=gyro)
    return info, Chunk(table.time_s.to_numpy(), acc_g, gyro_dps if gyro else None)


def typical(bouts, key):
    """A measure of a whole walk, as the report gives it, or NaN."""
    return np.array(typical_of(bouts, key), float).item()


def shank_strides_s(back_path):
    """Stride times from the mid-swing peaks of the same walk's shank gyroscopes, at their full 100 Hz."""
    strides_s = []
    for side in ("left", "right"):
        table = pd.read_csv(str(back_path).replace("__back", f"__{side}-ankle"))
        rotation = table.filter(like="gyro_").fillna(0).to_numpy()
        swing = rotation @ np.linalg.eigh(np.cov(rotation.T))[1][:, -1]
        swing = signal.sosfiltfilt(signal.butter(2, 3, fs=100, output="sos"), swing)
        swing *= np.sign((swing**3).mean())
        peaks, _ = signal.find_peaks(swing, height=0.4 * np.percentile(swing, 98), distance=60)
        strides_s += list(np.diff(table.time_s.to_numpy()[peaks]))
    return np.array(strides_s)
