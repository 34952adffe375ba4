from collections import Counter

import numpy as np
import pytest

from fogwatch.replay.datasets import find_items
from fogwatch.replay.readers import open_recordings
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.scoring.timeline import LabelLog
from fogwatch.replay.simulate.gait import simulate
from fogwatch.rt.errors import InputError


@pytest.mark.parametrize(
    ("name", "people", "files", "episodes", "placements"),
    [
        ("daphnet", 7, 11, 139, {("ankle", "thigh", "back")}),
        ("tdcsfog", 49, 637, 905, {("back",)}),
        ("turning", 25, 52, 109, {("ankle",)}),
        ("daily", 4, 152, 0, {("thigh",), ("back",)}),
    ],
)
def test_the_public_sets(data, name, people, files, episodes, placements):
    items = find_items(data / name, open_recordings)
    assert Counter(item.dataset for item in items) == {name: files}
    assert len({item.person for item in items}) == people
    assert {item.recording.info.placements for item in items} == placements
    found = 0
    for item in items:
        log, block = LabelLog(item.recording.info.rate_hz), item.recording.load()
        log.add(block)
        found += len(log.timeline().episodes)
        assert 0.6 < np.linalg.norm(block.chunk.acc_g[:, 0], axis=1).mean() < 2.5
    assert found == episodes


def test_daily_activities_as_published(tmp_path):
    folder = tmp_path / "data" / "a09" / "p7"
    folder.mkdir(parents=True)
    for segment in (1, 2):
        np.savetxt(folder / f"s0{segment}.txt", np.tile(np.arange(45) * 9.80665, (125, 1)), delimiter=",")
    items = find_items(tmp_path, open_recordings)
    assert [(item.who, *item.recording.info.placements) for item in items] == [
        ("daily/p7", place) for place in ("back", "thigh", "thigh")
    ]
    leg = items[1].recording.load()
    np.testing.assert_allclose(leg.chunk.acc_g[249, 0], [27, 28, 29])
    assert (leg.chunk.t_s[-1], set(leg.freeze)) == (9.96, {0})


def test_a_folder_of_ones_own(tmp_path, caplog):
    (tmp_path / "p2").mkdir()
    for name in ("p1_monday.csv", "p1_tuesday.csv", "p2/walk.csv", "p3.csv"):
        write_plain_csv(simulate(duration_s=5), tmp_path / name)
    (tmp_path / "notes.txt").write_text("Recorded in the corridor.\n")
    assert [item.person for item in find_items(tmp_path, open_recordings)] == ["p1", "p1", "p2", "p3"]
    assert "notes.txt" in caplog.text


def test_a_folder_without_labels(tmp_path):
    with pytest.raises(InputError, match="no labelled recording"):
        find_items(tmp_path, open_recordings)
