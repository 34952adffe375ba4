"""A Motion-BIDS data set: a subject for each patient, and a run for each stream."""

import json
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ...rt.errors import InputError
from ...rt.recording import Recording
from ...rt.samples import MAX_GAP_S, STANDARD_GRAVITY_M_S2, Floats
from ..grouping import grouped
from ..store.stream import Stream
from .annotations import Exported, Tier, annotations
from .channels import quantities, sensor_names, unbroken

_README = """Worn motion sensors, exported by fogwatch (research software, not a certified medical device).

In the events, `alert` is a detector's output and `freeze` a label. Rows of n/a in the motion data
stand for a gap. The latency channel gives each row's time since the first.
"""
_LEVELS = {
    Tier.FREEZE: "Labelled as freezing of gait",
    Tier.LABELLED: "Time that has labels",
    Tier.ALERT: "The detector's freeze alert, not confirmed",
    Tier.FALL: "A detected fall, from the impact to the last news of it",
    Tier.MARK: "What a carer said of an alert",
    Tier.DOSE: "Medication was taken. The note gives the time, which may lie outside the run",
    Tier.NOTE: "Any other mark, likewise",
    Tier.UNKNOWN: "Not monitored: whether there was a freeze is unknown",
    Tier.GAP: "No samples",
    Tier.CUE: "A cue was commanded",
    Tier.GO: "A go signal",
    Tier.ONSET: "Detected onset of movement",
    Tier.TREMOR: "Detected tremor",
}
_KINDS = {"acc": ("ACCEL", "m/s^2"), "gyro": ("GYRO", "rad/s")}
_LONGEST_GAP_ROWS = 100_000_000


def subject_of(patient: str) -> str:
    """Return the name of a patient ID's folder: `bed-3` is `sub-bed3`."""
    return "sub-" + re.sub("[^A-Za-z0-9]", "", patient)


def write_bids(runs: Sequence[Exported], folder: Path) -> None:
    """Write each stream's recording as a run in `folder`. One with no samples has only events, under `beh`.

    Raises `InputError` if two patients' IDs would become one subject, or a gap is too long to fill.
    """
    subjects = grouped(runs, lambda run: subject_of(run.stream.patient))
    for subject, own in subjects.items():
        if len(patients := sorted({run.stream.patient for run in own})) > 1:
            cause = (
                f"BIDS allows only letters and digits, so {' and '.join(patients)} would both be {subject}"
            )
            raise InputError(cause, "Export them one at a time, with --patient.")
        scans = []
        for number, run in enumerate(own, 1):
            recording = run.recording
            kind, tracking = ("motion", "_tracksys-imu") if recording else ("beh", "")
            (folder / subject / kind).mkdir(parents=True, exist_ok=True)
            stem = f"{kind}/{subject}_task-monitoring{tracking}_run-{number}"
            if recording:
                _write_motion(run.stream, recording, f"{folder / subject / stem}")
            _write_events(run, f"{folder / subject / stem}")
            when = f"{run.began:%Y-%m-%dT%H:%M:%S.%f}Z" if run.began else "n/a"
            scans.append([f"{stem}_{'motion' if recording else 'events'}.tsv", when])
        _tsv(folder / subject / f"{subject}_scans.tsv", ["filename", "acq_time"], scans)
    _tsv(folder / "participants.tsv", ["participant_id"], [[subject] for subject in subjects])
    description = {
        "Name": "fogwatch recordings",
        "BIDSVersion": "1.10.0",
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": "fogwatch", "Version": version("fogwatch")}],
    }
    _json(folder / "dataset_description.json", description)
    (folder / "README").write_text(_README, encoding="utf-8")


def _write_motion(stream: Stream, recording: Recording, stem: str) -> None:
    info, names = recording.info, sensor_names(recording)
    kinds = [(kind, *_KINDS[kind]) for kind in quantities(info)]
    channels = [
        [f"{name}_{kind}_{axis}", axis, kind_type, name, unit, place or "n/a"]
        for kind, kind_type, unit in kinds
        for name, place in zip(names, info.placements, strict=True)
        for axis in "xyz"
    ]
    channels.append(["latency", "n/a", "LATENCY", "n/a", "s", "n/a"])
    _tsv(
        f"{stem}_channels.tsv", ["name", "component", "type", "tracked_point", "units", "placement"], channels
    )
    with Path(f"{stem}_motion.tsv").open("w", encoding="ascii", newline="") as file:
        rows = _write_samples(recording, file, len(channels))
    length_s = stream.last_t - stream.first_t
    sidecar = {
        "TaskName": "monitoring",
        "TrackingSystemName": "imu",
        "SamplingFrequency": info.rate_hz,
        "SamplingFrequencyEffective": round((rows - 1) / length_s, 4) if length_s else info.rate_hz,
        "RecordingDuration": round(length_s, 6),
        "MissingValues": "n/a",
        "MotionChannelCount": len(channels),
        "ACCELChannelCount": 3 * len(names) * info.acc,
        "GYROChannelCount": 3 * len(names) * info.gyro,
        "LATENCYChannelCount": 1,
        "TrackedPointsCount": len(names),
        "GravityIncluded": info.gravity,
        "FreezeDetector": {"Name": stream.detector, "Threshold": stream.threshold},
        "Simulated": stream.simulated,
    }
    _json(f"{stem}_motion.json", sidecar)


def _write_events(run: Exported, stem: str) -> None:
    events = [
        [f"{note.begin_s:.3f}", f"{note.end_s - note.begin_s:.3f}", note.tier, note.caption.replace('"', "'")]
        for note in annotations(run)
    ]
    _tsv(f"{stem}_events.tsv", ["onset", "duration", "trial_type", "note"], events)
    columns = {
        "trial_type": {"Description": "The kind of event", "Levels": _LEVELS},
        "note": {"Description": "The kind, and how an alert ended or what a carer wrote"},
    }
    _json(f"{stem}_events.json", columns)


def _write_samples(recording: Recording, file: TextIO, channels: int) -> int:
    """Gaps get rows of their own, for programs that count rows and ignore the latency channel."""
    line = "%.9g\t" * (channels - 1) + "%.6f\n"

    def write(t_s: Floats, values: Floats) -> int:
        rows = np.column_stack([np.where(np.isfinite(values), values, np.nan), t_s])
        file.write("".join(line % tuple(row) for row in rows.tolist()).replace("nan", "n/a"))
        return len(t_s)

    count, last_s, info = 0, 0.0, recording.info
    for piece in unbroken(recording):
        if (gap_s := piece.t_s[0] - last_s) > MAX_GAP_S:
            if (steps := round(gap_s * info.rate_hz)) > _LONGEST_GAP_ROWS:
                cause = f"a gap of {gap_s / 3600:.0f} hours is too long to be written out"
                raise InputError(cause, "Export it as plain CSV.", info.name)
            for first in range(1, steps, 10_000):
                t_s = last_s + np.arange(first, min(first + 10_000, steps)) * gap_s / steps
                count += write(t_s, np.full((len(t_s), channels - 1), np.nan))
        gyro_dps = np.full(piece.acc_g.shape, np.nan) if piece.gyro_dps is None else piece.gyro_dps
        parts = [piece.acc_g * STANDARD_GRAVITY_M_S2] * info.acc + [np.radians(gyro_dps)] * info.gyro
        count += write(piece.t_s, np.hstack(parts).reshape(len(piece), -1))
        last_s = piece.t_s[-1]
    return count


def _tsv(path: str | Path, header: list[str], rows: Iterable[Sequence[str]]) -> None:
    Path(path).write_text("".join("\t".join(row) + "\n" for row in [header, *rows]), "utf-8", newline="")


def _json(path: str | Path, content: dict[str, Any]) -> None:
    Path(path).write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
