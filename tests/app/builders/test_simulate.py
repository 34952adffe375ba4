import numpy as np
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli


def gait(path, words):
    return CliRunner().invoke(cli, ["simulate", "gait", str(path), "--duration", "60", *words.split()])


def test_freezes_come_at_the_chosen_times(tmp_path):
    assert gait(tmp_path / "walk.csv", "--freeze 40:10.5 --freeze 15 --freeze 58:2").exit_code == 0
    table = np.genfromtxt(tmp_path / "walk.csv", delimiter=",", names=True)
    assert len(table) == 6000
    assert list(table["time_s"][1:][np.diff(table["freeze"]) != 0]) == [15, 21, 40, 50.5, 58]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--freeze 58", "does not fit into 60 s"),
        ("--freeze nan", "does not fit"),
        ("--freeze 5:0", "a length above 0"),
        ("--freeze 10 --freeze 12", "before the one before it has ended"),
        ("--freeze soon", "such as 20:6"),
    ],
)
def test_a_freeze_that_cannot_be_is_refused(tmp_path, words, said):
    done = gait(tmp_path / "walk.csv", words)
    assert (done.exit_code, said in done.stderr, list(tmp_path.iterdir())) == (2, True, [])
