import sys
from dataclasses import replace

import numpy as np
import pytest

from fogwatch.models.freeze import load_detector
from fogwatch.models.freeze.freeze_index import freeze_index
from fogwatch.rt.errors import InputError
from support.signals import of_type, one_freeze, overwritten, run

INFO, CHUNK = one_freeze()


class Index:
    threshold = 1.5

    def score(self, acc_g, gyro_dps):
        assert acc_g.shape[1:] == gyro_dps.shape[1:] == (85, 3)
        assert not np.isnan(acc_g).any()
        return freeze_index(acc_g)


def test_lost_signal_is_handled_for_it():
    events, scores = run(INFO, overwritten(CHUNK, 13, 14, np.nan), detector=load_detector(Index, INFO))
    start, end = of_type(events, "freeze_start", "freeze_end")[:2]
    assert (start["detector"], 8 < start["t"] < 12, end["reason"]) == ("Index", True, "signal_lost")
    assert np.isnan(scores[14 * 5])
    assert {event["alarm"] for event in of_type(events, "sensor")} == {"lost"}


def test_a_function_is_found_in_the_current_folder(tmp_path, monkeypatch):
    (tmp_path / "my_detector.py").write_text("def always(acc_g, gyro_dps):\n    return [1] * len(acc_g)\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (start,) = of_type(run(INFO, CHUNK, detector="my_detector:always")[0], "freeze_start")
    assert start["detector"] == "my_detector:always"


def test_a_fault_in_it_is_an_alarm_and_never_a_calm_state():
    events, _ = run(INFO, CHUNK, detector=lambda acc_g, gyro_dps: 1 / 0)
    assert "ZeroDivisionError" in of_type(events, "sensor")[0]["message"]
    assert not of_type(events, "state")


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ("no_such_module:score", "cannot be loaded .ModuleNotFoundError"),
        ("math:pi", "is no detector"),
        (type("Swing", (Index,), {"inputs": ["rotation"]}), "needs rotation, which was not measured"),
        (type("Odd", (Index,), {"inputs": "sound"}), "wrong `inputs`"),
    ],
)
def test_what_cannot_run_is_refused(given, said):
    with pytest.raises(InputError, match=said):
        load_detector(given, replace(INFO, gyro=False))
