import asyncio
import csv
import json
import re
import shutil
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import fogwatch
from fogwatch.app.cli import cli
from fogwatch.app.config.detection import Detection
from fogwatch.app.reports.clinical import wording
from fogwatch.app.reports.clinical.render import EPISODE_COLUMNS
from fogwatch.replay.readers import open_recordings
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.review import Review, write_review
from fogwatch.replay.simulate.gait import simulate
from fogwatch.replay.store import open_session
from fogwatch.replay.store.history import Episode
from fogwatch.rt.events import EventType
from fogwatch.rt.samples import Chunk
from fogwatch.rt.stays import Subject
from support.browser import PHONE, chromium
from support.sessions import (
    MORNING,
    NOON,
    TWO_FREEZES,
    about,
    by_hand,
    events_of,
    mark,
    store,
    trembling,
    walk,
    watched,
)

HOSTILE = "=1+1 <script>alert(1)</script> $\\x$ ../# {{ 7 * 7 }}"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of a page's time, so tests of its text go without."""
    monkeypatch.setattr("fogwatch.app.reports.clinical.render.svg", lambda figure: "")


def report(*arguments, expect=0):
    result = CliRunner().invoke(cli, ["report", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == expect, result.output
    return result


def figures(*arguments):
    return json.loads(report(*arguments, "--json").stdout)["patients"]


def text_of(path):
    return " ".join(re.sub(r"<style.*?</style>|<[^>]+>", " ", Path(path).read_text(), flags=re.S).split())


@pytest.mark.usefixtures("undrawn")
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
    assert "longest at least 30.0 s" in text
    assert "Mon 2 Mar 2026, 12:03:00" in text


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


@pytest.mark.usefixtures("undrawn")
def test_time_that_two_files_share_counts_once():
    paths = [store(Path(name), by_hand(MORNING)) for name in "ab"]
    (both,), (one,) = figures(*paths, "-o", "page.html"), figures(paths[0])
    assert both | {"sessions": [], "alerts": 0} == one | {"sessions": [], "alerts": 0}
    assert "Recordings overlap" in text_of("page.html")


def test_a_patient_whose_sensor_never_answered_has_no_zero():
    path = store(Path("s"), [*by_hand(MORNING), *watched([], "bed-4")], live=(0, 0))
    (silent,) = figures(path, "--patient", "bed-4", "-o", "page.html")
    assert (silent["episodes"], silent["frozen_share_of_active"]) == (None, None)
    assert silent["not_monitored_s"] == 400
    assert "Episodes detected unknown" in text_of("page.html")
    assert [found["patient"] for found in figures(path)] == ["bed-3", "bed-4"]
    assert "one of bed-3, bed-4" in report(path, "--patient", "bed-5", expect=2).stderr


@pytest.mark.usefixtures("undrawn")
def test_a_crash_in_a_freeze_ends_it_with_the_last_sample():
    items = by_hand({10: "moving", 50: "freezing", 70: "moving"})[:-2]
    (found,) = figures(store(Path("s"), items, closed=False), "-o", "page.html")
    assert (found["episodes"], found["frozen_s"], found["longest_duration_s"]) == (1, 20, 20)
    assert "s was cut off" in text_of("page.html")


@pytest.mark.usefixtures("undrawn")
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


@pytest.mark.usefixtures("undrawn")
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


@pytest.mark.usefixtures("undrawn")
def test_each_session_has_a_row_and_fills_in_where_the_other_had_no_signal():
    first = store(
        Path("a"),
        by_hand({1: "moving", 50: "freezing", 55: "moving", 100: "unknown", 400: "moving", 500: "unknown"}),
    )
    second = store(Path("b"), by_hand(MORNING))
    (found,) = figures(first, second, "-o", "page.html")
    assert [(one["file"], one["episodes"], one["frozen_s"]) for one in found["sessions"]] == [
        ("a", 1, 5),
        ("b", 2, 40),
    ]
    assert (found["episodes"], found["frozen_s"], found["monitored_s"]) == (3, 45, 499 - 90)
    assert "12:00:00 2 40.0 s 40.0% 13.3% 20.0 s ≥ 30.0 s" in text_of("page.html")


@pytest.mark.usefixtures("undrawn")
def test_a_copy_without_a_date_counts_once_and_other_recordings_in_the_folder_count():
    Path("visit").mkdir()
    shutil.copy(store(Path("visit/a"), by_hand(MORNING, None)), "visit/copy")
    write_plain_csv(simulate(TWO_FREEZES, seed=1), "visit/bed-3_walk.csv")
    for _ in range(2):  # its own outputs, in the folder, are no input to the second run
        (found,) = figures(
            "visit", "--detector", "freeze-index", "-o", "visit", "--csv", "visit/e.csv", "--overwrite"
        )
    assert [Path(one["file"]).name for one in found["sessions"]] == ["bed-3_walk.csv", "a"]
    assert "Left out as a repeat of another recording: copy" in text_of("visit/visit.html")
    assert (
        "never replaced" in report("visit", "--csv", "visit/bed-3_walk.csv", "--overwrite", expect=2).stderr
    )


@pytest.mark.parametrize("export", ["monday.csv", "bed-3.csv", "bids"])
def test_a_sessions_export_beside_it_is_no_further_recording(export):
    Path("week").mkdir()
    store(Path("week/monday.fogwatch"), watched(walk()))
    before = figures("week", "--no-offline")
    kind = "csv" if "." in export else export
    assert CliRunner().invoke(cli, ["export", "week", "--format", kind, "-o", export]).exit_code == 0
    shutil.move(export, "week")
    assert figures("week", "--no-offline") == before


def test_people_are_told_apart_or_the_doubt_is_stated():
    names = ["study/Zoë A/1.csv", "study/Zoë A/2.csv", "study/p2_on.csv", "study/p2_off.csv"]
    Path("study/Zoë A").mkdir(parents=True)
    for seed, name in enumerate(names):
        write_plain_csv(simulate(duration_s=10, seed=seed), name)

    def people(*arguments):
        return [(one["patient"], len(one["sessions"])) for one in figures(*arguments, "--no-offline")]

    assert people("study") == [("Zoë A", 2), ("p2", 2)]
    assert people("study", "--patient", "p2") == [("p2", 2)]
    assert people("study/Zoë A", "--patient", "z") == [("z", 2)]
    assert people(*names[1:3]) == [("Zoë A", 1), ("p2", 1)]
    for day in (1, 2):
        write_plain_csv(simulate(duration_s=10, seed=day), f"walk_{day}.csv")
    assert "Nothing says whether" in report("walk_1.csv", "walk_2.csv", "--json", "--no-offline").stderr
    info, chunk = walk(at=None)
    for name, seconds in [("S02R01", 10), ("S02R02", 11), ("S03R01", 12)]:
        store(
            Path(name), watched([replace(info, name=f"{name}.txt"), chunk.slice(0, 50 * seconds)], "replay")
        )
    assert people("S02R01", "S02R02", "S03R01") == [("S02", 2), ("S03", 1)]
    assert people("S02R01", "S02R02") == [("S02", 2)]
    Path("week").mkdir()
    for day, name in enumerate(["monday", "tuesday"]):
        store(Path("week", name), by_hand(MORNING, NOON + timedelta(day), "patient"), live=(0, 0))
    assert people("week") == [("patient", 2)]
    assert "Nothing says" not in report("S02R01", "S02R02", "--json", "--no-offline").stderr


def test_all_notes_and_the_last_verdict_count_even_from_the_file_after_a_restart():
    items = by_hand(MORNING)
    notes = [replace(mark(items, 0, "false", note), id=note) for note in ("one", "two", "three")]
    later = [*by_hand({1: "still", 9: "unknown"}, NOON + timedelta(hours=1)), mark(items, 1, "false")]
    paths = [store(Path("a"), [*items, *notes, mark(items, 0, "undone")]), store(Path("b"), later)]
    (found,) = figures(*paths, "--csv", "e.csv")
    assert (found["marked_false"], found["longest_duration_s"], found["longest_is_cut_off"]) == (1, 10, False)
    assert [(row["mark"], row["note"]) for row in rows_of("e.csv")] == [
        ("", "one; two; three"),
        ("false", ""),
    ]


def rows_of(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_table_always_has_its_header_and_never_a_control_character():
    report(store(Path("calm"), by_hand({1: "still", 9: "unknown"})), "--json", "--csv", "calm.csv")
    assert Path("calm.csv").read_text().startswith("patient,file,time,t,duration_s,reason,cued,mark,note,")
    items = by_hand(MORNING)
    report(store(Path("s"), [*items, mark(items, 0, "true", "a\x1b[2J\0b")]), "--json", "--csv", "e.csv")
    assert rows_of("e.csv")[0]["note"] == "a\ufffd[2J\ufffdb"


@pytest.mark.usefixtures("undrawn")
def test_a_review_and_labels_correct_the_figures_and_say_so():
    path = store(Path("s"), by_hand(MORNING))
    episodes = [(20, 24, "accepted"), (150, 160, "rejected")]
    fields = [dict(zip(("start_s", "end_s", "verdict"), one, strict=True)) for one in episodes]
    write_review(open_session(path)[0], Review(length_s=400, episodes=fields))
    (found,) = figures(path, "-o", "page.html")
    assert (found["corrected"], found["alerts"], found["episodes"], found["confirmed"]) == (True, 2, 2, 1)
    assert (found["frozen_s"], found["active_s"], found["longest_is_cut_off"]) == (34, 104, True)
    assert "corrections were used: 1 accepted, 1 rejected" in text_of("page.html")

    write_plain_csv(simulate(TWO_FREEZES), "walk.csv")
    (before,) = figures("walk.csv", "--detector", "freeze-index", "--no-offline")
    offered = fogwatch.detect("walk.csv", detector="freeze-index").episodes
    first = offered[0]._asdict() | {"verdict": "rejected"}
    write_review(open_recordings("walk.csv")[0], Review(length_s=48, episodes=[first]))
    (found,) = figures("walk.csv", "--detector", "freeze-index", "--no-offline")
    assert found["episodes"] == before["episodes"] - 1

    Path("walk.csv.review.json").unlink()
    Path("labels.csv").write_text("file,start,end\nwalk,17,20\n")
    done = report("walk.csv", "--labels", "labels.csv", "--detector", "freeze-index", "--json")
    (found,) = json.loads(done.stdout)["patients"]
    assert (found["episodes"], found["frozen_s"]) == (1, pytest.approx(3, abs=0.02))
    assert "Labels were used" in done.stderr


@pytest.mark.usefixtures("undrawn")
def test_the_offline_figure_stands_beside_the_live_one():
    path = store(Path("s"), watched(walk()))
    (found,) = figures(path, "-o", "page.html")
    episodes = fogwatch.detect(open_session(path)[0], detector="freeze-index").episodes
    assert found["offline_frozen_s"] == pytest.approx(np.diff(episodes).sum(), abs=1e-2)
    assert found["offline_frozen_s"] == pytest.approx(12, abs=4)
    assert re.search("live alerts Frozen, measured offline", text_of("page.html"))
    assert figures(path, "--no-offline")[0]["offline_frozen_s"] is None


def test_time_frozen_is_given_by_the_hours_since_a_dose(caplog):
    items = by_hand(MORNING)
    items.append(replace(mark(items, 0, ""), time=NOON + timedelta(seconds=170), details={"mark": "dose"}))
    Path("doses.csv").write_text("time\n2026-03-02 8:30\n2026-04-02 08:00\n")
    path = store(Path("s"), items, live=(0, 0))
    (found,) = figures(path, "--doses", "doses.csv", "--timezone", "UTC", "-o", "page.html")
    assert [(one["from_h"], one["episodes"], one["frozen_s"]) for one in found["since_dose"]] == [
        (0, 1, 30),
        (3, 1, 10),
    ]
    assert "dose 3 h 30 min earlier" in text_of("page.html")
    assert "were not used: 2." in caplog.text


@pytest.mark.usefixtures("undrawn")
def test_cues_are_told_played_from_commanded_and_no_effect_is_claimed():
    items = by_hand(MORNING)
    items += [about(items, index, EventType.CUE, command="start") for index in (0, 1)]
    items += [about(items, 0, EventType.CUE_PLAYED, delay_s=delay_s) for delay_s in (0.25, 0.9)]
    (found,) = figures(store(Path("s"), items), "-o", "page.html")
    assert (found["cues_commanded"], found["cues_played"], found["median_cue_delay_s"]) == (2, 1, 0.25)
    text = text_of("page.html").replace("&nbsp;", " ")
    assert "signal lost commanded" in text
    assert "recovered played after 0.25 s" in text
    assert "cannot say whether cues help" in text


@pytest.mark.parametrize(
    ("count", "live", "said"),
    [
        (24, (0, 0), "were 3.0 s shorter than withheld"),
        (19, (0, 0), "too few"),
        (24, None, "drawn in a replay"),
    ],
)
@pytest.mark.usefixtures("undrawn")
def test_only_a_live_trial_that_is_long_enough_shows_an_effect(count, live, said):
    changes = {1: "moving"}
    for n in range(count):
        changes |= {20 * n + 10: "freezing", 20 * n + 12 + 3 * (n % 2) + n // 2 % 3: "moving"}
    items = by_hand(changes)
    items += [about(items, n, EventType.CUE_DRAW, withheld=bool(n % 2), share=0.5) for n in range(count)]
    report(store(Path("s"), items, live=live), "--no-offline")
    assert said in text_of("s.html")


def test_a_sensor_on_a_table_is_not_a_still_person():
    t_s = np.arange(25 * 4200) / 25
    acc_g = np.random.default_rng(0).normal([0, 0, 1], 0.003, (len(t_s), 3))
    acc_g[:, 0] += 0.02 * np.sin(4 * t_s) * (t_s < 2100) * (t_s % 600 < 30)  # the person stirs now and then
    info, _ = walk(rate_hz=25.0)
    *opening, frame = (items := by_hand({0.1: "still", 4200: "unknown"}))[:3]
    path = store(
        Path("s"), [*opening, replace(frame, info=info, chunk=Chunk(t_s, acc_g[:, None])), *items[3:]]
    )
    (found,) = figures(path, "--no-offline")
    assert (found["not_worn_s"], found["monitored_s"]) == (4200 - 1830, pytest.approx(1830, abs=1))


@pytest.mark.usefixtures("undrawn")
def test_an_alarm_has_its_time_and_length_and_no_advice_once_it_is_over():
    info, chunk = walk()
    chunk.acc_g[500:1000] = 0
    report(store(Path("s"), watched([info, chunk])), "--timezone", "UTC", "--no-offline")
    found = re.search(
        r"2026, 12:00:10 (\S+) s The signal \(ankle\) is flat[^.]*\. It ended", text_of("s.html")
    )
    assert 10 < float(found[1]) < 14


def test_a_recording_without_a_date_may_span_weeks():
    report(store(Path("s"), by_hand({1: "moving", 9: "unknown", 30 * 86400: "unknown"}, None)))
    assert "720:00" in text_of("s.html")


def test_the_page_fits_a_phone_and_prints_closed_sections():
    items = by_hand(MORNING)
    report(
        store(Path("s" * 99), [*items, mark(items, 0, "true", "w" * 300)], name="n" * 99), "-o", "page.html"
    )

    async def look():
        async with chromium() as browser:
            page = await browser.new_page(viewport=PHONE)
            await page.goto(Path("page.html").resolve().as_uri())
            width = await page.evaluate("document.documentElement.scrollWidth")
            await page.evaluate("document.body.innerHTML += '<details><p id=shut>text</p></details>'")
            await page.emulate_media(media="print")
            return width, await page.evaluate("shut.checkVisibility()")

    assert asyncio.run(look()) == (PHONE["width"], True)


def test_the_manual_names_the_columns_and_its_sheet_of_doses_is_read():
    manual = (Path(__file__).parents[2] / "docs/reports.md").read_text()
    assert re.findall(r"`(\w+)`", re.search(r"Every episode: (.*)", manual)[1]) == EPISODE_COLUMNS
    Path("doses.csv").write_text(re.search(r"```csv\n(.*?)```", manual, re.S)[1])
    write_plain_csv(simulate(TWO_FREEZES), "walk.csv")
    (found,) = figures("walk.csv", "--patient", "bed-5", "--doses", "doses.csv", "--no-offline")
    assert [(one["from_h"], one["to_h"]) for one in found["since_dose"]] == [(0, 1)]


def test_two_stays_in_one_bed_are_two_people_unless_asked():
    for day, (bed, stay) in enumerate([("bed-3", "a" * 32), ("bed-3", "b" * 32), ("bed-5", "b" * 32)]):
        opening, *items = by_hand(MORNING, NOON + timedelta(day), bed)
        store(Path(str(day)), [replace(opening, subject=Subject(id=bed, stay=stay)), *items])

    def people(*flags):
        return {one["patient"]: len(one["sessions"]) for one in figures(*"012", "--no-offline", *flags)}

    assert people() == {"bed-3-aaaaaaaa": 1, "bed-3-bbbbbbbb": 2}
    assert people("--patient", "bed-3") == {"bed-3-aaaaaaaa": 1, "bed-3-bbbbbbbb": 1}
    assert people("--patient", "bed-3-bbbbbbbb") == {"bed-3-bbbbbbbb": 2}
    assert people("--patient", "bed-3", "--join-stays") == {"bed-3": 2}


@pytest.mark.parametrize(
    ("name", "people"),
    [
        ("", {"bed-3": 2}),
        ("Ann", {"bed-3": 2}),
        ("Bob", {"bed-3-Bob": 1, "bed-3-first": 1}),
    ],
)
def test_a_session_from_before_stays_is_of_the_first_stay_with_its_name(name, people):
    for day, (stay, called) in enumerate([("", name), ("first", name and "Ann"), ("second", name)]):
        opening, *items = by_hand(MORNING, NOON + timedelta(day))
        subject = Subject(id="bed-3", stay=stay, name=called)
        store(Path(str(day)), [replace(opening, subject=subject), *items], name=called)

    def found(files):
        return {one["patient"]: len(one["sessions"]) for one in figures(*files, "--no-offline")}

    assert found("01") == people
    assert found("210")["bed-3-second"] == 1


def test_someone_who_came_to_rest_is_not_said_to_have_recovered():
    episode = Episode(start_t=0, end_t=10, onset_t=0, path="s", reason="still")
    assert (wording.ending(episode), wording.lasted(episode)) == ("has not walked on", "10.0\u00a0s")


@pytest.mark.usefixtures("undrawn")
def test_sessions_are_named_after_their_files_and_their_table_fits_a_laptop():
    long_day = {1: "moving", 50: "freezing", 3500: "moving", 40_000: "freezing", 43_000: "unknown"}
    for day, name in enumerate(["march.fogwatch", "june.fogwatch"]):
        store(Path(name), by_hand(long_day, NOON + timedelta(day)))
    store(Path("walk.fogwatch"), watched(walk(at=NOON + timedelta(3))))
    report("march.fogwatch", "june.fogwatch", "walk.fogwatch", "-o", "page.html")
    assert "1: march.fogwatch" in text_of("page.html")

    async def hidden_px():
        async with chromium() as browser:
            page = await browser.new_page(viewport={"width": 1280, "height": 800})
            await page.goto(Path("page.html").resolve().as_uri())
            boxes = "[...document.querySelectorAll('.scroll')]"
            return await page.evaluate(f"{boxes}.map(box => box.scrollWidth - box.clientWidth)")

    assert set(asyncio.run(hidden_px())) == {0}
