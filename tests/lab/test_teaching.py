"""Teaching, on a person whose freezes the untaught model often misses. Accuracy is in the benchmark."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import fogwatch
from fogwatch.app.cli import cli
from fogwatch.lab.analysis import analyse_with
from fogwatch.lab.settings import Detection
from fogwatch.lab.teaching import still_needed, teach
from fogwatch.lab.teaching.outcome import Verdict
from fogwatch.models.freeze import load_detector
from fogwatch.models.freeze.calibration import Calibration
from fogwatch.models.freeze.catalogue import unseen_by
from fogwatch.models.freeze.swing import SwingDetector
from fogwatch.replay.readers import open_recordings
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.scoring.figures import figures
from fogwatch.rt.errors import InputError
from fogwatch.rt.files import write_versioned
from fogwatch.rt.pipeline import Pipeline
from fogwatch.rt.recording import UNLABELLED, Block, Recording
from fogwatch.rt.samples import Placement, StreamInfo
from support import shaking
from support.lessons import by_button, part, relabelled
from support.signals import of_type, run

MODEL = unseen_by(None, "daphnet", "S02")
UNTAUGHT = Detection.of(MODEL)


@pytest.fixture(scope="module")
def walks(data):
    """The first six labelled minutes of each of two runs."""
    runs = (open_recordings(str(data / f"daphnet/S02R0{run}.txt"))[0] for run in (1, 2))
    starts = ((each, int((each.load().freeze >= 0).argmax())) for each in runs)
    return [part(each.worn_at(Placement.ANKLE), start, start + 64 * 360) for each, start in starts]


@pytest.fixture(scope="module")
def taught(walks):
    return teach([by_button(walks[0], np.random.default_rng(0))], UNTAUGHT, person="p2")


def scored(recording, calibration):
    detector = load_detector(MODEL, recording.info, calibration=calibration)
    return figures(analyse_with(recording, detector).tally(chance=False))


def test_a_held_button_teaches_what_holds_on_a_later_walk(walks, taught):
    before, after = (scored(walks[1], each) for each in (None, taught.calibration))
    assert after["gm"] > before["gm"] + 0.05
    assert after["specificity"] > 0.8
    assert (
        f"It now catches {taught.after.caught} of your {taught.after.freezes} freezes"
        in taught.sentences()[0]
    )
    assert (taught.calibration.person, taught.calibration.recordings[0].name) == ("p2", "S02R01.txt")


def test_a_taught_model_stays_quiet_in_daily_life(data, taught):
    names = ["sitting", "standing", "ascending-stairs", "descending-stairs", "walking-in-parking-lot"]
    chunks = [
        open_recordings(str(data / f"daily/p1__{name}__right-leg.csv"))[0].load().chunk for name in names
    ]
    lives = [(25, chunk) for chunk in chunks]
    lives += [(100, make(60, seed=1)) for make in (shaking.seated_tremor, shaking.vehicle)]
    for rate_hz, chunk in lives:
        info = StreamInfo(name="life", rate_hz=rate_hz, placements=(Placement.ANKLE,), gyro=True)
        assert not of_type(
            run(info, chunk, detector=MODEL, calibration=taught.calibration)[0], "freeze_start"
        )


def test_unlabelled_time_teaches_nothing(walks):
    """The same review of a first half, whatever the second holds."""
    block, half = walks[0].load(), 64 * 240
    labels = np.where(np.arange(len(block.chunk)) < half, block.freeze, UNLABELLED).astype(np.int8)
    other = block.chunk.slice(0, len(labels))
    other = type(other)(other.t_s, np.concatenate([other.acc_g[:half], walks[1].load().chunk.acc_g[half:]]))
    first, second = (
        teach([Recording.of(walks[0].info, Block(chunk, labels))], UNTAUGHT) for chunk in (block.chunk, other)
    )
    assert first.calibration.sensors == second.calibration.sensors


def test_few_or_wrong_labels_leave_the_model_as_it_is(walks):
    labels = walks[0].load().freeze
    one = labels * (np.cumsum(np.diff(labels, prepend=0) == 1) == 1)
    by_chance = [np.random.default_rng(seed).random(90).repeat(256) < 0.15 for seed in range(3)]
    outcomes = [
        teach([relabelled(walks[0], each)], UNTAUGHT) for each in (0 * labels, one, 1 - labels, *by_chance)
    ]
    assert [each.calibration for each in outcomes] == [None] * 6
    assert [each.verdict for each in outcomes[:3]] == [Verdict.TOO_LITTLE] * 2 + [Verdict.NOT_LIKE_FREEZES]


def test_a_model_that_is_as_good_stays(walks, taught, tmp_path):
    write_versioned(taught.calibration, tmp_path / "now.json")
    again = teach(
        [by_button(walks[0], np.random.default_rng(0))],
        Detection.of(MODEL, calibration=tmp_path / "now.json"),
    )
    assert again.calibration is None
    assert "did not help" in again.sentences()[0]


def test_people_with_and_without_a_model_of_their_own_share_a_batch(walks, taught):
    stream = Pipeline(walks[1].info, None).windows
    stream.add(walks[1].load().chunk.slice(0, 640))
    windows = next(stream.cut()).windows
    both = [windows.acc_g[-1:], windows.gyro_dps[-1:]]
    alone, batch = (
        [load_detector(MODEL, walks[1].info, calibration=each) for each in (None, taught.calibration)]
        for _ in range(2)
    )
    assert batch[0].batch_key == batch[1].batch_key
    scores = SwingDetector.score_many(batch, *(each.repeat(2, axis=0) for each in both))
    assert scores == pytest.approx([each.score(*both)[0] for each in alone], rel=1e-4)
    assert scores[0] != pytest.approx(scores[1], rel=0.01)


def test_the_command_teaches_and_evaluate_knows_the_lesson(walks, tmp_path, caplog):
    def command(*arguments):
        result = CliRunner().invoke(cli, [*map(str, arguments), "--placement=ankle", f"--detector={MODEL}"])
        assert result.exit_code == 0, result.output
        return " ".join(result.output.split())

    lesson, copy, later, made = (tmp_path / name for name in ("p2_a.csv", "copy.csv", "p2_b.csv", "p2.json"))
    for recording, path in zip([walks[0], *walks], [lesson, copy, later], strict=True):
        write_plain_csv(recording, path)
    assert "It now catches" in command("calibrate", lesson, "-o", made)
    assert json.loads(made.read_text())["person"] == "p2"
    assert "The calibration was made from copy.csv" in command("evaluate", copy, "--calibration", made)
    assert "was made from" not in command("evaluate", later, "--calibration", made)

    found = [fogwatch.detect(later, placement="ankle", detector=MODEL, calibration=c) for c in (None, made)]
    labelled = walks[1].load().freeze.mean()
    assert abs(found[1].time_frozen - labelled) < abs(found[0].time_frozen - labelled)
    load_detector(None, walks[1].info, calibration=made, threshold=0.61)
    assert "The threshold 0.61 replaces" in caplog.text


def test_a_head_of_the_wrong_size_is_refused(taught, tmp_path):
    fields = json.loads(taught.calibration.model_dump_json())
    fields["sensors"][0]["heads"]["acceleration"]["weights"].pop()
    (tmp_path / "cut.json").write_text(json.dumps(fields))
    with pytest.raises(InputError, match="needs 192 weights"):
        Calibration.read(tmp_path / "cut.json")


def test_a_lesson_says_what_it_lacks():
    assert (
        still_needed(4, 20, 100)
        == "It still needs 1 more freeze and 20 s more of walking and turning without a freeze."
    )
    assert still_needed(5, 20, 120) == ""
