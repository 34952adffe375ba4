import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fogwatch.app.saving import Guard
from fogwatch.rt.errors import InputError

SESSION = Path(__file__).parents[1] / "replay/store/version-1.fogwatch"


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data/p1").mkdir(parents=True)
    for name in ["own.txt", "far.csv", "data/p1/walk.txt", "Accelerometer.csv", "Gyroscope.csv"]:
        Path(name).write_text("samples")
    Path("data/link.csv").symlink_to("../far.csv")
    Path("alias.txt").hardlink_to("own.txt")
    shutil.copy(SESSION, "visit.db")
    Path("visit.db-wal").write_text("log")
    Path("damaged.fogwatch").write_text("no header")


@pytest.mark.parametrize(
    "name",
    [
        *["own.txt", "alias.txt", "data/../own.txt", "data/p1/walk.txt", "far.csv", "Gyroscope.csv"],
        *["visit.db", "visit.db-wal", "damaged.fogwatch", "data"],
    ],
)
def test_overwrite_never_reaches_what_was_stored(name):
    with pytest.raises(InputError, match=r"never replaced\. Give --csv another name"):
        Guard(["own.txt", "data", "Accelerometer.csv", None], overwrite=True).file(Path(name), "--csv")


def test_an_earlier_output_in_an_input_folder_is_replaced_only_when_asked():
    Path("data/r.html").write_text("old")
    Path("data/r.csv").write_text("patient,start\n")
    Path("data/r.csv").chmod(0o600)
    with pytest.raises(InputError, match="Give --html another name, or add --overwrite"):
        Guard(["data"], overwrite=False).page(Path("data/r.html"), "--html")
    guard = Guard(["data"], overwrite=True)
    guard.page(Path("data/r.html"), "--html").write_text("new")
    guard.table(Path("data/r.csv"), "--csv", begins="patient,").write_text("new")
    assert Path("data/r.html").read_text() == Path("data/r.csv").read_text() == "new"
    assert Path("data/r.csv").stat().st_mode & 0o777 == 0o600


def test_a_failed_write_leaves_the_old_file_and_no_litter():
    before = set(Path().iterdir())
    output = Guard(overwrite=True).file(Path("far.csv"), "-o")

    def write_half():
        with output.writing() as temporary:
            temporary.write_text("half")
            raise OSError(28, "No space left")

    with pytest.raises(InputError, match="No space left"):
        write_half()
    assert Path("far.csv").read_text() == "samples"
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize(
    ("kind", "name", "said"),
    [
        ("page", "r.PDF", "print that page from a browser"),
        ("table", "r.xlsx", "ends in .csv"),
        ("file", "nowhere/r.csv", "no such folder"),
        ("file", "r" * 300, "cannot be written"),
        ("file", "data/../taken.csv", "--csv and -o name the same file"),
        ("folder", "data", "a new folder"),
    ],
)
def test_a_name_that_cannot_work_is_refused_before_the_work(kind, name, said):
    guard = Guard(overwrite=True)
    guard.table(Path("taken.csv"), "--csv")
    with pytest.raises(InputError, match=said):
        getattr(guard, kind)(Path(name), "-o")


def test_sigterm_in_mid_write_leaves_nothing_behind(tmp_path):
    script = (
        "import pathlib, signal, sys\n"
        "from fogwatch.app.saving import Output\n"
        "with Output(pathlib.Path(sys.argv[1])).writing() as path:\n"
        "    path.write_text('half')\n"
        "    signal.raise_signal(signal.SIGTERM)\n"
    )
    (folder := tmp_path / "out").mkdir()
    assert subprocess.run([sys.executable, "-c", script, folder / "walk.csv"], check=False).returncode == 143
    assert list(folder.iterdir()) == []
