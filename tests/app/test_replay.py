import json
import signal
import subprocess

import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.simulate.gait import simulate
from support.cli import FOGWATCH, comparable, fogwatch
from support.signals import ONE_FREEZE, of_type


def replay(*arguments, expect=0):
    result = CliRunner().invoke(cli, ["replay", "--speed", "max", "--broker", "none", *map(str, arguments)])
    assert result.exit_code == expect, (result.output, result.exception)
    return result


def events(*arguments):
    return [json.loads(line) for line in replay(*arguments, "--json").stdout.splitlines()]


@pytest.fixture
def walk(tmp_path):
    write_plain_csv(simulate(ONE_FREEZE), tmp_path / "walk.csv")
    return tmp_path / "walk.csv"


@pytest.mark.parametrize("detector", ["freeze-index", "cnn", "lstm", "bilstm", "general", "swing"])
@pytest.mark.parametrize(("filter", "placement"), [("iir", []), ("wavelet", ["--placement", "ankle"])])
def test_every_detector_is_wired_up(data, detector, filter, placement):
    """The networks have seen this person: it is no claim of accuracy."""
    chosen = ["--detector", detector, "--filter", filter, *placement]
    words = replay(data / "daphnet" / "S02R02.txt", *chosen).stdout.replace(",", "").split()
    assert words[words.index("Caught") + 3] == "15"
    assert int(words[words.index("Caught") + 1]) >= 0.7 * 15
    assert float(words[words.index("specificity") + 1]) >= 0.75


def test_events_follow_the_contract(walk):
    start, end = of_type(events(walk, "--patient", "bed-3"), "freeze_start", "freeze_end")
    shared = {"schema", "type", "id", "patient", "source", "t", "time", "episode"}
    assert set(start) == shared | {"score", "detector", "onset_t"}
    assert set(end) == shared | {"duration_s", "reason"}
    assert (start["schema"], start["patient"], start["source"]) == (1, "bed-3", str(walk))
    assert (start["detector"], start["time"][-1]) == ("swing", "Z")


def test_each_file_starts_afresh_and_speed_changes_nothing(walk):
    once = comparable(events(walk))
    assert comparable(events(walk, walk, "--speed", "200")) == once * 2


def test_the_detector_never_sees_a_label(walk, tmp_path):
    bare = tmp_path / "bare.csv"
    bare.write_text("".join(line.rpartition(",")[0] + "\n" for line in walk.read_text().splitlines()))
    assert comparable(events(bare)) == comparable(events(walk))
    assert "1 of 1 labelled episodes" in replay(walk).stdout
    assert "Caught" not in replay(bare).stdout


def test_a_dead_thigh_is_not_reported_as_no_freeze(data):
    said = replay(data / "daphnet" / "S03R03.txt", "--placement", "thigh").stdout
    assert "(thigh) is flat" in said
    assert "not scored: the state was unknown throughout" in said


@pytest.mark.parametrize(("row", "cause"), [("0,0,0", "flat"), ("0.1,0.2,1", "flat"), ("nan,nan,nan", "")])
def test_a_file_with_no_signal_is_an_error(tmp_path, walk, row, cause):
    dead = tmp_path / "dead.csv"
    dead.write_text("time_s,acc_x_g,acc_y_g,acc_z_g\n" + "".join(f"{i / 50},{row}\n" for i in range(500)))
    result = replay(dead, expect=2)
    assert "dead.csv" in result.stderr
    assert cause in result.stderr
    assert "Freeze alerts" not in result.output


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--detector", "resnet"], "Give one of swing, general, cnn, lstm, bilstm, freeze-index"),
        (["--placement", "wrist", "--no-tremor"], "cannot show freezing"),
        (["--threshold", "3"], "between 0 and 1"),
        (["--threshold", "nan"], "threshold"),
        (["--patient", "a/#"], "cannot be a patient ID"),
        (["--speed", "0"], "above 0"),
        (["missing.csv"], "missing.csv"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_plays(walk, arguments, said):
    result = replay(walk, *arguments, expect=2)
    assert said in result.stderr
    assert result.stdout == ""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_episode(tmp_path, number):
    write_plain_csv(simulate([ONE_FREEZE[0], (ONE_FREEZE[1][0], 1200)], rate_hz=25), tmp_path / "long.csv")
    command = [FOGWATCH, "replay", tmp_path / "long.csv", "--json", "--speed", "20", "--broker", "none"]
    with subprocess.Popen(
        [*command, "--detector", "freeze-index"], stdout=subprocess.PIPE, text=True
    ) as process:
        next(line for line in process.stdout if "freeze_start" in line)
        process.send_signal(number)
        rest = [json.loads(line) for line in process.stdout]
    assert process.returncode == 0
    assert [end["reason"] for end in of_type(rest, "freeze_end")] == ["stopped"]


def test_simulated_gait_is_seeded(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        CliRunner().invoke(cli, ["simulate", "gait", str(tmp_path / name), "--duration=20", f"--seed={seed}"])
    a, b, c = ((tmp_path / name).read_text() for name in "abc")
    assert a == b != c


def test_start_up_pays_for_nothing_that_it_does_not_use(walk, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    said = fogwatch("replay", walk, "--speed", "max", "--broker", "none").stderr
    imported = {line.rpartition("|")[2].strip() for line in said.splitlines()}
    assert "onnxruntime" in imported
    heavy = ["torch", "sklearn", "pandas", "matplotlib", "aiohttp", "bleak", "pylsl", "scipy.stats"]
    assert imported.isdisjoint(heavy)
