from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.replay.readers.opening import open_recordings
from support.phone import links_in


def demo(folder, monkeypatch, *arguments):
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    done = CliRunner().invoke(cli, ["demo", "--embedded-port=0", "--dashboard-port=0", *arguments])
    assert done.exit_code == 0, done.output
    return done


def test_the_demo_shows_every_part_and_says_that_it_is_simulated(tmp_path, monkeypatch):
    said = demo(tmp_path, monkeypatch, "--speed=30").stdout
    for text in ("SIMULATED", "demo --phone", "cue on", "bed-3  ALARM", *(f"bed-{n}  FREEZE" for n in "123")):
        assert text in said
    assert "imulated" in next(tmp_path.glob("*/demo.html")).read_text()
    recordings = open_recordings(str(next(tmp_path.glob("*/demo.fogwatch"))))
    assert [recording.info.simulated for recording in recordings] == [True] * 3


def test_a_phone_can_join_the_demo(tmp_path, monkeypatch):
    on_loopback = ["--phone-host=127.0.0.1", "--phone-port=0"]
    done = demo(tmp_path, monkeypatch, "--phone", *on_loopback, "--speed=max", "--duration=10")
    assert links_in(done.stderr)["guest"].startswith("https://127.0.0.1:")


def test_in_real_time_there_is_a_patient_to_teach(tmp_path, monkeypatch):
    assert "press Teach" in " ".join(demo(tmp_path, monkeypatch, "--duration=10").stdout.split())
    recordings = open_recordings(str(next(tmp_path.glob("*/demo.fogwatch"))))
    own = [each for each in recordings if each.patient == "teach-me"]
    assert all(each.info.simulated for each in own)
    assert sum(each.duration_s for each in own) > 5
