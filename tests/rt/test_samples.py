"""What people pass to the Python API is taken, or refused with the cause."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fogwatch.models.freeze import load_detector
from fogwatch.rt.errors import InputError
from fogwatch.rt.pipeline import Pipeline
from fogwatch.rt.samples import Chunk, Placement, StreamInfo
from support.cli import comparable
from support.signals import one_freeze, run

INFO, CLEAN = one_freeze()
INFO, T_S, ACC_G = replace(INFO, gyro=False), CLEAN.t_s, CLEAN.acc_g[:, 0]


@pytest.mark.parametrize("given", [("back",), ["Back"], "back", Placement.BACK])
def test_a_placement_may_be_a_name(given):
    (placement,) = StreamInfo(name="s", rate_hz=100, placements=given).placements
    assert placement is Placement.BACK


def test_an_unknown_placement_is_refused():
    with pytest.raises(InputError, match=r"'hip' is no placement\. Give one of ankle, thigh, back"):
        StreamInfo(name="s", rate_hz=100, placements=("hip",))


@pytest.mark.parametrize(
    ("t_s", "acc_g"),
    [
        (T_S, ACC_G),
        (T_S.tolist(), ACC_G.tolist()),
        (pd.Series(T_S, index=np.arange(len(T_S)) + 7), pd.DataFrame(ACC_G)),
        (pd.Series(pd.to_timedelta(T_S, unit="s")), ACC_G),
        (pd.Timestamp("2026-03-02", tz="Europe/Paris") + pd.to_timedelta(T_S, unit="s"), ACC_G),
    ],
)
def test_rows_of_three_lists_and_pandas_give_the_same_events(t_s, acc_g):
    assert comparable(run(INFO, Chunk(t_s, acc_g))[0]) == comparable(run(INFO, Chunk(T_S, CLEAN.acc_g))[0])


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ((T_S, ACC_G.T), "acc_g has the shape"),
        ((T_S[1:], ACC_G), "acc_g has the shape"),
        ((T_S, np.hstack([ACC_G, ACC_G])), "acc_g has the shape"),
        ((T_S, ACC_G, np.stack([ACC_G, ACC_G], axis=1)), "gyro_dps has the shape"),
        ((ACC_G, ACC_G), "t_s has the shape"),
        ((["soon"], [[0, 0, 1]]), "not an array of numbers"),
        ((T_S, np.stack([ACC_G, ACC_G], axis=1)), "one placement for each sensor"),
    ],
)
def test_other_shapes_are_refused(arrays, words):
    with pytest.raises(InputError, match=words):
        Pipeline(INFO, None).push(Chunk(*arrays))


@pytest.mark.parametrize("packet", [1, 3, 2000])
def test_times_in_milliseconds_are_refused(packet):
    with pytest.raises(InputError, match="divide milliseconds by 1000"):
        run(INFO, Chunk(np.rint(T_S * 1000).astype(int), ACC_G), cuts=range(0, len(T_S), packet))


def test_a_path_may_name_the_source():
    info = replace(INFO, name=Path("walk.csv"))
    events = Pipeline(info, load_detector("freeze-index", info)).push(Chunk(T_S, ACC_G)).events
    assert {json.loads(event.to_json())["source"] for event in events} == {"walk.csv"}


def test_scores_are_nan_until_the_first_window_is_full():
    update = Pipeline(INFO, load_detector("freeze-index", INFO)).push(Chunk(T_S, ACC_G))
    assert np.isnan(update.scores).tolist() == [t < 3.3 for t in update.score_t]


def test_rotation_that_is_ignored_is_told_once(caplog):
    run(INFO, Chunk(T_S, ACC_G, ACC_G), cuts=[100, 200])
    assert caplog.text.count("gyro=True") == 1
