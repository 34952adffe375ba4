"""A day that the phone's page has saved. The fixture is the page's own file of a simulated walk."""

import gzip
from pathlib import Path

import pytest

from fogwatch.replay.readers import open_recordings
from fogwatch.rt.errors import InputError

VERSION_1 = Path(__file__).with_name("phone-version-1.csv.gz")


def test_version_1_gives_the_person_the_date_the_placement_and_the_dose():
    (recording,) = open_recordings(VERSION_1)
    assert (recording.format, recording.info.placements) == ("fogwatch-phone", ("ankle",))
    assert recording.patient.startswith("phone-")
    (dose,) = recording.marks
    assert dose.details["mark"] == "dose"
    assert (dose.time - recording.info.started_at).total_seconds() == dose.t < 0
    assert len(recording.load().chunk) == gzip.decompress(VERSION_1.read_bytes()).count(b"\n") - 2


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (b'"format_version":1', b'"format_version":2', "Upgrade"),
        (b'"ankle"', b'"ear"', "first line is damaged"),
    ],
)
def test_a_later_or_damaged_file_is_refused(tmp_path, old, new, said):
    (path := tmp_path / "day.csv").write_bytes(gzip.decompress(VERSION_1.read_bytes()).replace(old, new))
    with pytest.raises(InputError, match=said):
        open_recordings(path)
