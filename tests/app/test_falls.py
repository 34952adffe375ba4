"""One fall after a freeze, as each command shows it."""

import csv
import json
import re

import pytest

import fogwatch as library
from fogwatch.replay.simulate.gait import Activity
from fogwatch.rt.events import Event, EventType
from fogwatch.rt.falls import fall_rows
from support.cli import fogwatch, replay_events
from support.falling import IMPACT_S, chunk_of, doing, fall, standing, walking, write_csv

DETECTOR = "--detector=freeze-index"


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """The plain file, a session of it, and the events of that replay."""
    folder = tmp_path_factory.mktemp("fall")
    samples = chunk_of(walking(6), doing(Activity.FREEZING, 8), fall(12), standing(3), walking(10))
    path, session = write_csv(folder / "fall.csv", samples), folder / "fall.fogwatch"
    return path, session, replay_events(path, DETECTOR, "--placement=ankle", "--record", session)


def test_detect_finds_the_same_fall_in_the_file_and_in_its_session(recorded, tmp_path):
    path, session, events = recorded
    [live] = [event for event in events if event["type"] == "fall"]
    [row] = json.loads(fogwatch("detect", session, "--json", "--csv", tmp_path / "out").stdout)["falls"]
    assert row["start_s"] == live["impact_t"] == pytest.approx(14 + IMPACT_S, abs=0.1)
    assert (row["after_freeze"], row["outcome"]) == (True, "got_up")
    assert library.detect(path, placement="ankle", detector="freeze-index").to_dict()["falls"] == [row]
    with (tmp_path / "out-trials.csv").open(encoding="utf-8-sig") as file:
        assert [each["falls"] for each in csv.DictReader(file)] == ["1"]


def test_the_report_and_the_export_list_it(recorded, tmp_path):
    _, session, _ = recorded
    assert "falls 1;" in fogwatch("report", session, "--no-offline", "-o", f"{tmp_path}/new/").stdout
    text = " ".join((tmp_path / "new/fall.html").read_text("utf-8").split())
    assert "1 fall was detected, 1 just after a freeze" in text
    assert "got up and walked" in text
    fogwatch("export", session, "--format=elan", "-o", tmp_path / "tiers.txt")
    assert re.search(r"^fall\t14\.\d+\t3\d\.\d+\tfall: got up", (tmp_path / "tiers.txt").read_text(), re.M)


def test_a_verdict_on_a_fall_is_kept_and_can_be_taken_back(recorded):
    events = list(map(Event.from_dict, recorded[2]))
    found = next(event for event in events if event.type == "fall")

    def verdict(*words):
        about = {"type": EventType.MARK, "patient": "p", "source": "", "t": 0.0, "time": found.time}
        marks = [Event(**about, details={"mark": word, "episode": found.details["fall"]}) for word in words]
        return fall_rows([*events, *marks])[0]["verdict"]

    assert [verdict("false", "acknowledged"), verdict("true", "undone")] == ["false", None]


def test_where_falls_are_not_watched_nothing_says_that_there_was_none(recorded, tmp_path):
    path, _, _ = recorded
    events = replay_events(path, DETECTOR, "--no-falls", "--record", session := tmp_path / "off.fogwatch")
    [news] = [event for event in events if event["type"].startswith("fall")]
    assert (news["type"], news["watched"]) == ("fall_watch", False)
    assert library.detect(session).to_dict()["falls"] is None
    fogwatch("report", session, "--no-offline", "-o", tmp_path / "report.html")
    assert "Falls were not watched" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("folder", "placement"), [("falls-waist", "back"), ("falls-pocket", "pocket")])
def test_most_acted_falls_are_caught_and_few_other_trials_are_false(data, folder, placement):
    def fell(path):
        return bool(library.detect(path, placement=placement, detector="freeze-index").to_dict()["falls"])

    falls, others = (sorted((data / folder).glob(f"*__{kind}-*.csv"))[::7] for kind in ("fall", "daily"))
    assert sum(map(fell, falls)) >= 0.9 * len(falls) > 0
    assert sum(map(fell, others)) <= 2
