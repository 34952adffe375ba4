import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.lab.analysis import analyse_with
from fogwatch.lab.calibrate import calibrate
from fogwatch.lab.settings import Detection
from fogwatch.models.freeze import load_detector
from fogwatch.models.freeze.catalogue import unseen_by
from fogwatch.replay.readers import open_recordings
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.scoring.figures import figures
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.errors import InputError
from fogwatch.rt.recording import Block, Recording
from fogwatch.rt.samples import Chunk, Placement

WALK = simulate([(Activity.WALKING, 45)], rate_hz=50)


def fogwatch(*arguments, expect=0):
    result = CliRunner().invoke(cli, list(map(str, arguments)))
    assert result.exit_code == expect, (result.output, result.exception)
    return result


def scored(recording, detector, calibration, **options):
    loaded = load_detector(detector, recording.info, calibration=calibration, **options)
    return figures(analyse_with(recording, loaded).tally())


def unlabelled(recording):
    return Recording.of(recording.info, Block(recording.load().chunk))


@pytest.mark.parametrize("detector", ["swing", "general"])
def test_a_calibrated_detector_still_catches_freezes_and_spares_walking(tmp_path, detector):
    walk, made = tmp_path / "walk.csv", tmp_path / "me.json"
    write_plain_csv(WALK, walk)
    fogwatch("calibrate", walk, "-o", made, "--placement", "ankle", "--detector", detector)
    stored = json.loads(made.read_text())
    assert (stored["format_version"], stored["architecture"], stored["method"]) == (3, detector, "walking")
    later = scored(simulate(seed=1, duration_s=70, rate_hz=50), None, made)
    assert (later["caught"], later["false_alerts_per_hour"]) == (1, 0)

    replay = ["replay", walk, "--speed=max", "--broker=none", "--calibration", made]
    assert "is for ankle, but" in fogwatch(*replay, "--placement=back", expect=2).stderr
    assert f"{detector} detector alone" in fogwatch(*replay, "--detector=cnn", expect=2).stderr
    assert "exists" in fogwatch("calibrate", walk, "-o", made, expect=2).stderr


@pytest.mark.parametrize("labels", [False, True])
def test_a_person_whose_gait_looks_frozen_gets_fewer_needless_alerts(data, labels):
    (recording,) = open_recordings(str(data / "daphnet/S08R01.txt"))
    recording, model = recording.worn_at(Placement.ANKLE), unseen_by(None, "daphnet", "S08")
    block = recording.load()
    half = len(block.chunk) // 2
    first, second = (
        Recording.of(recording.info, Block(block.chunk.slice(a, b), block.freeze[a:b]))
        for a, b in ((0, half), (half, len(block.chunk)))
    )
    # At this setting, an alert is on for nearly half of the lesson's time without a freeze.
    detection = Detection.of(model, sensitivity="sensitive")
    calibration, _ = calibrate([first if labels else unlabelled(first)], detection)
    assert calibration.method == ("taught" if labels else "walking")
    before, after = (scored(second, model, each, sensitivity="sensitive") for each in (None, calibration))
    assert after["specificity"] > before["specificity"] + 0.03
    taught, quiet = (
        load_detector(model, first.info, **each)
        for each in ({"calibration": calibration}, {"sensitivity": "quiet"})
    )
    assert taught.rule.threshold < quiet.rule.threshold


def test_standing_is_no_calibration():
    with pytest.raises(InputError, match="under 30 s of usable walking"):
        calibrate([simulate([(Activity.STANDING, 60), (Activity.WALKING, 10)], rate_hz=25)])


def test_movement_without_steps_is_no_calibration():
    t_s = np.arange(1500) / 25
    acc_g = np.random.default_rng(0).normal([0, 0, 1], 0.1, (len(t_s), 1, 3))
    with pytest.raises(InputError, match="has the rhythm of steps"):
        calibrate([Recording.of(replace(WALK.info, rate_hz=25), Block(Chunk(t_s, acc_g)))])


def test_turning_on_the_spot_and_several_people_are_refused(data, tmp_path):
    trials = [data / f"turning/IMU/{name}_1.txt" for name in ("SUB10", "SUB26")]
    assert (
        "not ordinary walking" in fogwatch("calibrate", trials[0], "-o", tmp_path / "c.json", expect=2).stderr
    )
    assert "of 2 people" in fogwatch("calibrate", *trials, "-o", tmp_path / "c.json", expect=2).stderr
    assert not (tmp_path / "c.json").exists()


def test_files_named_for_several_people_get_a_warning(caplog):
    calibrate([replace(WALK, file=name) for name in ("p1_walk.csv", "p2_walk.csv")])
    assert "suggest 2 people" in caplog.text
