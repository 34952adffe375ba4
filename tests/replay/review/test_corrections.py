import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from fogwatch.replay.readers import open_recordings
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.review import Review, read_review, with_corrections, write_review
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.errors import InputError
from fogwatch.rt.recording import Block, Recording

VERSION_1 = Path(__file__).with_name("version-1.review.json")
ONE_FREEZE = Review(length_s=60, episodes=[{"start_s": 1, "end_s": 2, "verdict": "accepted"}])


def written(path, *, labelled=False, seconds=60):
    walk = simulate([(Activity.WALKING, seconds - 10), (Activity.FREEZING, 10)], rate_hz=50)
    write_plain_csv(walk if labelled else Recording.of(walk.info, Block(walk.load().chunk)), path)
    return open_recordings(str(path))[0]


def labels_at(recording, *times_s):
    return [recording.load().freeze[round(50 * t_s)] for t_s in times_s]


def test_version_1_gives_labels_and_leaves_unreviewed_time_unlabelled(tmp_path):
    recording = written(tmp_path / "a.csv")
    assert with_corrections(recording) is recording
    shutil.copy(VERSION_1, tmp_path / "a.csv.review.json")
    corrected = with_corrections(recording)
    assert corrected.labelled
    assert labels_at(corrected, 2, 7, 12, 17, 19, 25, 31, 55) == [-1, 0, 1, -1, 0, -1, 0, -1]
    assert corrected.notes == [
        "The review's corrections were used: 1 accepted, 1 rejected, and 16 s of 60 s reviewed. "
        "The rest is unlabelled."
    ]
    assert read_review(recording).episodes[0].note == "In the doorway"


def test_a_files_own_labels_stand_where_nobody_reviewed(tmp_path):
    recording = written(tmp_path / "a.csv", labelled=True)
    write_review(recording, ONE_FREEZE)
    assert labels_at(with_corrections(recording), 0.5, 1.5, 55) == [0, 1, 1]


def test_corrections_of_a_recording_of_another_length_are_doubted(tmp_path):
    recording = written(tmp_path / "a.csv", seconds=30)
    write_review(recording, ONE_FREEZE)
    corrected = with_corrections(recording)
    corrected.load()
    assert "lasted 60 s when it was reviewed" in corrected.notes[-1]


def test_corrections_are_found_through_the_folder_which_does_not_take_them_for_a_recording(tmp_path):
    recording = written(tmp_path / "a.csv")
    before = (tmp_path / "a.csv").read_bytes()
    write_review(recording, ONE_FREEZE)
    (in_folder,) = open_recordings(str(tmp_path))
    assert (read_review(in_folder), in_folder.notes) == (ONE_FREEZE, [])
    write_review(in_folder, Review(length_s=60))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_each_recording_of_a_zip_has_its_own_corrections(tmp_path):
    written(tmp_path / "a.csv")
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as both:
        for name in ("first.csv", "second.csv"):
            both.write(tmp_path / "a.csv", name)
    first, second = open_recordings(str(tmp_path / "both.zip"))
    write_review(second, ONE_FREEZE)
    assert (read_review(first), read_review(second)) == (None, ONE_FREEZE)


def test_alerts_that_were_mostly_reviewed_give_way_and_the_others_stay_undecided():
    review = Review(length_s=60, episodes=[{"start_s": 10, "end_s": 14, "verdict": "accepted"}])
    for alert, expected in [
        ((9, 15), [(10, 14, "accepted")]),
        ((8, 30), [(10, 14, "accepted"), (14, 30, "undecided")]),
        ((1, 3), [(1, 3, "undecided"), (10, 14, "accepted")]),
    ]:
        merged = review.merged_with(np.array([alert], float))
        assert [(*episode.span, episode.verdict) for episode in merged] == expected
        assert Review(length_s=60, episodes=merged).without_alerts(np.array([alert], float)) == review


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"format_version": 1', '"format_version": 2', "newer than this fogwatch"),
        ('"format_version": 1,', "", "no format version"),
        ("14.0", "17.0", "must not overlap"),
        ("14.0", "NaN", "finite"),
        ("}", "", "not valid JSON"),
    ],
)
def test_a_damaged_file_is_named_and_never_replaced(tmp_path, old, new, words):
    recording, path = written(tmp_path / "a.csv", seconds=11), tmp_path / "a.csv.review.json"
    path.write_text(damaged := VERSION_1.read_text().replace(old, new))
    for use in (with_corrections, lambda recording: write_review(recording, ONE_FREEZE)):
        with pytest.raises(InputError, match=f"a.csv.review.json.*{words}"):
            use(recording)
    assert path.read_text() == damaged


def test_a_huge_file_is_refused_unread(tmp_path):
    recording = written(tmp_path / "a.csv", seconds=11)
    with (tmp_path / "a.csv.review.json").open("wb") as file:
        file.truncate(6 * 2**30)
    with pytest.raises(InputError, match="larger than the limit of 64 MB"):
        read_review(recording)
