"""Times a plain run of each study, and checks what the docs say of live tremor and of the gait features.

python tests/benchmarks/studies.py DATA [times] [live] [controls]

DATA holds the folders `gaitpdb` and `tremor`. Exits with 1 if a plain run takes over two minutes.
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from sklearn.metrics import balanced_accuracy_score
from sklearn.pipeline import make_pipeline

from fogwatch.lab.studies import force_timing
from fogwatch.lab.studies.run import StudyRun
from fogwatch.models.study.evaluation import compare
from fogwatch.models.tremor.live import MIN_AMPLITUDE_G, TremorAnalysis
from fogwatch.replay.cohorts.hands import find_people, read_hand
from fogwatch.replay.cohorts.walks import find_walks
from fogwatch.replay.readers import Hints
from support.cohorts import shuffled_groups

LIMIT_S = 120


def cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def times(data):
    slow = False
    for study, folder in (("force-timing", "gaitpdb"), ("force-texture", "gaitpdb"), ("tremor", "tremor")):
        command = [Path(sys.executable).with_name("fogwatch"), "assess", study, data / folder, "--json"]
        began_s, used_s = time.monotonic(), cpu_s()
        found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        wall_s = time.monotonic() - began_s
        slow |= min(wall_s, cpu_s() - used_s) > LIMIT_S  # waiting for a busy machine does not count
        paper, by_person = found["paper"]["accuracy"], found["by_person"]["balanced_accuracy"]
        print(f"{study}: {wall_s:.0f} s, {cpu_s() - used_s:.0f} s of CPU")
        print(f"  accuracy {paper:.3f} by the paper's protocol; balanced accuracy {by_person:.3f} by person")
    return slow


def live(data):
    """The groups are diagnoses, not tremor labels: many patients do not tremble at rest."""
    shown = {}
    for person in find_people(data / "tremor", print):
        hands = [read_hand(path, Hints(), print) for path in (person.dominant, person.other)]
        for threshold_g in (MIN_AMPLITUDE_G / 2, MIN_AMPLITUDE_G):
            trembled = any(
                finding.details["present"]
                for recording, chunk in hands
                for piece in chunk.split_at_gaps()
                for finding in TremorAnalysis(recording.info, min_amplitude_g=threshold_g).push(piece)
            )
            shown.setdefault((threshold_g, person.group), []).append(trembled)
    for (threshold_g, group), people in sorted(shown.items()):
        print(f"live tremor from {threshold_g} g, {group}: {sum(people)} of {len(people)} people")


def controls(data):
    """The gait features on a study that they were not fitted to, and with the groups shuffled."""
    table = force_timing.feature_table(find_walks(data / "gaitpdb", print), StudyRun(data))
    table, method = table.columns(lambda name: name not in force_timing.PAPER_FEATURES), force_timing.OWN
    for study in ("Ga", "Ju", "Si"):
        new = np.char.startswith(table.people, study)
        model = make_pipeline(*method.prepare, method.classifier).fit(table.values[~new], table.labels[~new])
        score = balanced_accuracy_score(table.labels[new], model.predict(table.values[new]))
        print(f"gait features, fitted without {study} and tested on it: balanced {score:.3f}")
    chance = [compare(shuffled_groups(table, seed), method).by_person.balanced_accuracy for seed in range(20)]
    print(f"gait features, 20 shuffles: balanced {np.mean(chance):.3f}, at most {max(chance):.3f}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    parts = {part.__name__: part for part in (times, live, controls)}
    failures = [parts[name](Path(sys.argv[1])) for name in sys.argv[2:] or parts]
    sys.exit(any(failures))
