"""Damages files of every format, and checks that each gives a sound recording or a clear refusal."""

import gzip
import json
import random
import warnings

import numpy as np

from fogwatch.replay.readers import Hints, open_recordings
from fogwatch.replay.readers.survey import Survey
from fogwatch.rt.errors import InputError
from fogwatch.rt.units import AccUnit, TimeUnit

from . import exports, laboratories
from .exports import ACC_G, GYRO_DPS, SAVED_AS, T_S, G, save, text

TOKENS = [
    *(bytes([byte]) for byte in b",;\t \n\r\"'.-+e:#\0\xff\x0c\x1c0"),
    *(
        word.encode()
        for word in ["nan", "inf", "-inf", "1e308", "-1e308", "1e-320", "9" * 400, "n/a", "²", "\u2028", "٣"]
    ),
    b"\xff\xff\xff\x7f",
    b"\n" * 50,
]
HINTS = [
    *[Hints()] * 12,
    Hints(rate_hz=50),
    Hints(columns=("1", "2", "3", "4")),
    Hints(acc_unit=AccUnit.G, time_unit=TimeUnit.NS),
    Hints(freeze_column="2"),
    Hints(stream="a", markers="."),
]


def originals(folder):
    """Exports of each format, as their files' names and contents."""
    exports.bids(folder)
    short, radians = slice(150), np.radians(GYRO_DPS)
    starts = [["event", "experiment time", "system time"], ["START", "0", "1.7e9"], ["START", "1", "1.8e9"]]
    tables = [
        {"walk.csv": exports.plain()},
        {"S01R01.txt": exports.daphnet()},
        {"acc.csv": exports.metabase(), "gyro.csv": exports.metabase(GYRO_DPS, "deg/s")},
        {"dates.csv": [row[1:2] + row[3:] for row in exports.metabase()]},
        {"Raw Data.csv": exports.phyphox(), "meta/time.csv": starts},
        {"Accelerometer.csv": exports.sensor_logger(radians), "Gravity.csv": exports.sensor_logger()},
        {"a.csv": exports.cells("Time,AccV,AccML,AccAP,Turn", 50 * T_S, G * ACC_G, exports.FREEZE)},
    ]
    streams = [
        ("imu acc", "ACC", [(axis, "g") for axis in "XYZ"], T_S[short], ACC_G[short]),
        ("imu gyro", "GYRO", [(axis, "dps") for axis in "XYZ"], T_S[short], GYRO_DPS[short]),
        ("cues", "Markers", [], [1.0, 2.0], ["go", "stop"]),
    ]
    return [
        *({name: rows[short] for name, rows in files.items()} for files in tables),
        *(
            {"walk.txt": each[short] if isinstance(each, list) else each[: each.find("\n", 9000) + 1 or None]}
            for each in (laboratories.WITH_GYRO | laboratories.DATED).values()
        ),
        {"run.xdf": exports.xdf(*streams)},
        {str(path.relative_to(folder)): path.read_bytes()[:12_000] for path in sorted(folder.rglob("*.*"))},
    ]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5, 30])):
        at = rng.randrange(min(len(content), rng.choice([100, 600, 10**9])) + 1)
        span = rng.choice([1, 1, 3, 20, 2000])
        match rng.randrange(7):
            case 0:
                content[at : at + 1] = rng.randbytes(1)
            case 1:
                content[at:at] = rng.choice(TOKENS)
            case 2:
                token = rng.choice(TOKENS)
                content[at : at + len(token)] = token
            case 3:
                del content[at : at + span]
            case 4:
                content[at:at] = content[max(at - span, 0) : at] * rng.choice([1, 10])
            case 5:
                del content[at:]
            case 6 if len(content) < 100_000:
                content = content.replace(content[at : at + 2] or b"0", rng.choice(TOKENS)[:8])
    return bytes(content)


def mixed_up(rows, rng):
    """Whole cells and columns, which reach further into a reader than stray bytes do."""
    rows, column = [list(row) for row in rows], rng.randrange(len(rows[0]))
    token = rng.choice(TOKENS).decode(errors="ignore")
    first = rng.choice([0, 1, rng.randrange(len(rows))])
    for row in rows[first : first + rng.choice([1, 2, 30, 1000])]:
        row[column] = token
    return rows


def trial(seed, exported, folder):
    """True if it was read, and False if it was refused. `folder` must be empty."""
    rng = random.Random(seed)
    files = dict(rng.choice(exported))
    victim = rng.choice(list(files))
    content = files[victim]
    if isinstance(content, list):
        content = mixed_up(content, rng) if rng.random() < 0.5 else content
        try:
            content = rng.choice([text, rng.choice(list(SAVED_AS.values()))])(content)
        except UnicodeError:
            content = text(content)
    content = content.encode() if isinstance(content, str) else content
    content = damaged(content, rng) if rng.random() < 0.7 else content
    files[victim] = gzip.compress(content, mtime=0) if rng.random() < 0.05 else content
    paths = [save(folder / "export" / name, each) for name, each in files.items()]
    path = rng.choice([rng.choice(paths), paths[0], folder / "export", None]) or exports.zipped(
        folder / "export"
    )
    if path.suffix == ".zip" and rng.random() < 0.5:
        save(path, damaged(path.read_bytes()[::-1], rng)[::-1])  # its directory is at the end
    return survives(path, rng.choice(HINTS))


def survives(path, hints):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("error", UserWarning)
        try:
            for recording in open_recordings(str(path), hints):
                _check(recording)
        except InputError as error:
            assert error.path and error.cause and error.remedy, error  # noqa: PT017, PT018
            return False
    return True


def _check(recording):
    survey, before_s = Survey(recording), -np.inf
    for block in recording.blocks():
        t_s = block.chunk.t_s
        assert (np.diff(t_s, prepend=before_s) > 0).all()
        assert np.abs(t_s).max() < 2e9
        assert block.chunk.acc_g.shape == (len(t_s), len(recording.info.placements), 3)
        assert (block.freeze is not None) == recording.labelled
        assert block.freeze is None or np.isin(block.freeze, [-1, 0, 1]).all()
        before_s = t_s[-1]
        survey.add(block)
    assert survey.samples
    json.dumps(survey.facts(), allow_nan=False)
