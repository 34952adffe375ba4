import csv
import json
import re
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.app.config.detection import Detection
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.simulate.gait import simulate
from fogwatch.rt.events import Event, EventType
from fogwatch.rt.samples import Chunk
from support.sessions import NOON, TWO_FREEZES, events_of, mark, store, trembling, walk, watched

HOSTILE = "=1+1 <script>alert(1)</script> $\\x$ ../# {{ 7 * 7 }}"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def report(*arguments, expect=0):
    result = CliRunner().invoke(cli, ["report", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == expect, result.output
    return result


def figures(*arguments):
    return json.loads(report(*arguments, "--json").stdout)["patients"]


def text_of(path):
    return " ".join(re.sub(r"<style.*?</style>|<[^>]+>", " ", Path(path).read_text(), flags=re.S).split())


def by_hand(changes, at=NOON, patient="bed-3"):
    """A stream that goes through these states, as {t: state}, and ends at the last of them."""
    info, chunk = walk(at=at)
    *opening, frame = watched([info, chunk.slice(0, 2)], patient)[:3]
    items = [*opening, replace(frame, chunk=Chunk(np.array([0.0, max(changes)]), chunk.acc_g[:2]))]
    episode = None
    for t, state in changes.items():
        found = []
        if episode:
            reason = "signal_lost" if state == "unknown" else "recovered"
            found, episode = [(EventType.FREEZE_END, {"episode": episode, "reason": reason})], None
        if state == "freezing":
            episode = f"{patient}{at}{t}"
            found = [(EventType.FREEZE_START, {"episode": episode, "onset_t": t - 1})]
        items += [
            Event(type=kind, patient=patient, source="hand", t=t, time=NOON, details=details)
            for kind, details in [*found, (EventType.STATE, {"state": state})]
        ]
    return items


MORNING = {10: "still", 110: "moving", 150: "freezing", 160: "moving", 180: "freezing", 210: "unknown"}
MORNING |= {300: "still", 400: "unknown"}


def test_figures_match_a_case_worked_by_hand():
    items = by_hand(MORNING)
    items += [mark(items, 0, "true"), mark(items, 0, "false"), mark(items, 0, "acknowledged")]
    (found,) = figures(store(Path("s"), items, live=(20, 80)), "-o", "page.html")
    expected = {
        "episodes": 2,
        "marked_false": 1,
        "frozen_s": 40,
        "active_s": 100,
        "monitored_s": 300,
        "not_monitored_s": 20 + 10 + 90 + 80,
        "frozen_share_of_active": 0.4,
        "frozen_share_of_monitored": 0.133333,
        "median_duration_s": 20,
        "longest_duration_s": 30,
    }
    assert {key: found[key] for key in expected} == expected
    text = text_of("page.html")
    assert "Frozen, of active time 40.0% 40.0 s of 1 min 40 s" in text
    assert "Without the false ones: 1 episode, 30.0% of active time" in text
    assert "12:03:00 ≥ 30.0 s signal lost" in text
    assert "40% of the recorded time was not monitored" in text
    assert "Day by day" not in text


def test_days_follow_the_local_clock_through_midnight_and_summer_time():
    Path("week").mkdir()
    evening = datetime(2026, 3, 28, 22, 57, 25, tzinfo=UTC)  # Berlin's midnight falls within the first freeze
    store(Path("week/b"), by_hand(MORNING, evening))
    store(Path("week/a"), by_hand({1: "moving", 86400: "unknown"}, evening + timedelta(seconds=400)))
    (found,) = figures("week", "week/a", "--timezone", "Europe/Berlin", "-o", "page.html")
    days = [(day["date"], day["episodes"], day["frozen_s"]) for day in found["days"]]
    assert days == [("2026-03-28", 1, 5), ("2026-03-29", 1, 35), ("2026-03-30", 0, 0)]
    assert found["days"][1]["monitored_s"] + found["days"][1]["not_monitored_s"] == 23 * 3600
    assert "Day by day" in text_of("page.html")
    assert "UTC+01:00 and UTC+02:00" in text_of("page.html")


def test_the_time_of_day_is_the_bedside_clocks(monkeypatch):
    path = store(Path("s"), by_hand(MORNING), live=(0, 0))
    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("TZ", "Asia/Tokyo")
        time.tzset()
        report(path, "--json", "--csv", "episodes.csv")
    time.tzset()
    assert "2026-03-02T12:02:30.000+00:00" in Path("episodes.csv").read_text()


def test_time_that_two_files_share_counts_once():
    paths = [store(Path(name), by_hand(MORNING)) for name in "ab"]
    assert figures(*paths, "-o", "page.html") == figures(paths[0])
    assert "Recordings overlap" in text_of("page.html")


def test_a_patient_whose_sensor_never_answered_has_no_zero():
    path = store(Path("s"), [*by_hand(MORNING), *watched([], "bed-4")], live=(0, 0))
    (silent,) = figures(path, "--patient", "bed-4", "-o", "page.html")
    assert (silent["episodes"], silent["frozen_share_of_active"]) == (None, None)
    assert silent["not_monitored_s"] == 400
    assert "Episodes detected unknown" in text_of("page.html")
    assert [found["patient"] for found in figures(path)] == ["bed-3", "bed-4"]
    assert "one of bed-3, bed-4" in report(path, "--patient", "bed-5", expect=2).stderr


def test_a_crash_in_a_freeze_ends_it_with_the_last_sample():
    items = by_hand({10: "moving", 50: "freezing", 70: "moving"})[:-2]
    (found,) = figures(store(Path("s"), items, closed=False), "-o", "page.html")
    assert (found["episodes"], found["frozen_s"], found["longest_duration_s"]) == (1, 20, 20)
    assert "s was cut off" in text_of("page.html")


def test_any_recording_is_put_through_the_detector_and_gets_no_invented_date():
    write_plain_csv(simulate(TWO_FREEZES), "walk.csv")
    (found,) = figures("walk.csv", "--detector", "freeze-index", "--patient", "bed-9", "-o", ".")
    assert (found["patient"], found["days"]) == ("bed-9", [])
    assert found["episodes"] == len(events_of(watched(walk(rate_hz=100.0)), EventType.FREEZE_START)) >= 2
    assert "time of day were not recorded" in text_of("walk.html")


def test_tremor_has_its_own_section_and_a_wrist_says_nothing_of_freezing():
    info, chunk = trembling(200)
    items = watched([info, chunk.slice(0, 2500), chunk.slice(5000, 10_000)], detection=Detection())
    (found,) = figures(store(Path("s"), items), "-o", "page.html")
    (tremor,) = found["tremor"]
    assert found["episodes"] is None
    assert tremor["measured_s"] == pytest.approx(150 - 2 * 4, abs=3)
    assert tremor["present_share"] == pytest.approx(96 / 142, abs=0.02)
    assert tremor["median_frequency_hz"] == pytest.approx(5, abs=0.05)
    assert tremor["median_amplitude_g"] == pytest.approx(0.1, rel=0.05)
    assert "Rest tremor: bed-3" in text_of("page.html")
    assert "Episodes detected" not in text_of("page.html")


def test_users_text_stays_text_and_the_page_needs_nothing_else():
    items = by_hand(MORNING)
    items.append(mark(items, 1, "true", HOSTILE))
    report(store(Path("<img src=x>"), items, name=HOSTILE), "-o", "page.html", "--csv", "episodes.csv")
    html = Path("page.html").read_text()
    assert not re.search(r'<script|<img|<link|href="(?!#)|url\((?!#)', html)
    assert html.count("=1+1 &lt;script&gt;alert(1)&lt;/script&gt; $\\x$ ../# {{ 7 * 7 }}") == 3
    with Path("episodes.csv").open(newline="") as file:
        assert [row["note"] for row in csv.DictReader(file)] == ["", f"'{HOSTILE}"]


def test_nothing_is_replaced_by_accident():
    path = store(Path("s.fogwatch"), by_hand(MORNING))
    Path("s.html").write_text("mine")
    assert "--overwrite" in report(path, expect=2).stderr
    assert Path("s.html").read_text() == "mine"
    assert "never replaced" in report(path, "-o", path, "--overwrite", expect=2).stderr
    assert "recorded with" in report(path, "--json", "--threshold", 2, expect=2).stderr
    assert "no time zone" in report(path, "--timezone", "../Mars", expect=2).stderr
    report(path, "--overwrite")
    assert "Freezing of gait: bed-3" in text_of("s.html")
