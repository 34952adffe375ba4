"""Flips one random bit in a session, many times over, and counts what the reader makes of it.

Usage: python tests/benchmarks/session_damage.py [FLIPS]
"""

import logging
import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from fogwatch.lab.analysis import Plan, analyse_all
from fogwatch.lab.totals import PatientTotals
from fogwatch.lab.trials import Selection, find_trials
from fogwatch.replay.store import read_session
from fogwatch.rt.errors import InputError

FIXTURES = Path(__file__).parents[1] / "replay/store"


def content(path):
    streams = read_session(str(path))
    for result in analyse_all(find_trials(Selection.of(path)), Plan(as_recorded=True)):
        if result.error:
            raise result.error.__cause__ or result.error
        PatientTotals([result]).to_dict()
    chunks = [stream.recording.load().chunk for stream in streams if stream.recording]
    samples = {row.tobytes() for c in chunks for row in np.column_stack([c.t_s, c.acc_g.reshape(len(c), -1)])}
    rest = [
        (s.patient, s.patient_name, s.settings, s.started_at, s.threshold, s.events, s.simulated)
        for s in streams
    ]
    return bool(streams[0].losses), samples, rest


def outcome(path, whole):
    try:
        told, samples, rest = content(path)
    except InputError:
        return "refused"
    if not samples <= whole[1]:
        return "WRONG SAMPLES"
    if told:
        return "recovered, and told"
    return (
        "SAMPLES LOST IN SILENCE" if samples != whole[1] else "harmless" if rest == whole[2] else "unnoticed"
    )


def main(flips):
    logging.disable()
    chance = random.Random(0)
    for fixture in sorted(FIXTURES.glob("version-*.fogwatch")):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "whole")).write_bytes(original := fixture.read_bytes())
            whole, counts = content(path), Counter()
            for number in range(flips):
                damaged = bytearray(original)
                damaged[chance.randrange(len(damaged))] ^= 1 << chance.randrange(8)
                (path := Path(folder, str(number))).write_bytes(damaged)
                counts[outcome(path, whole)] += 1
                path.unlink()
        print(fixture.name, dict(counts))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1200)
