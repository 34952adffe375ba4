import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import fogwatch
from fogwatch.app.cli import cli
from fogwatch.app.reports.evaluation.tables import headline
from fogwatch.models.freeze.freeze_index import freeze_index
from fogwatch.replay.readers import open_recordings
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.review import Review, write_review
from fogwatch.replay.simulate.gait import Activity, simulate
from support.browser import PHONE, chromium


def evaluate(*arguments, expect=0):
    options = ["--detector=freeze-index", "--jobs=1"]
    result = CliRunner().invoke(cli, ["evaluate", *options, *map(str, arguments)])
    assert result.exit_code == expect, (result.output, result.exception)
    return result


def scored(*arguments):
    return json.loads(evaluate(*arguments, "--json").stdout)


@pytest.fixture(scope="module")
def result(study):
    return fogwatch.evaluate(study, labels=study / "labels.csv", detector="freeze-index", offline=True)


def test_a_sheet_of_labels_gives_the_figures_of_a_paper(study, result):
    labels, (group,) = pd.read_csv(study / "labels.csv"), result.to_dict()["groups"]
    whole, people = group["pooled"], result.to_frame("people")
    assert (whole["people"], whole["recordings"], whole["episodes"]) == (6, 12, len(labels))
    assert people.frozen_labelled_s.sum() == pytest.approx((labels.end_s - labels.start_s).sum(), abs=0.5)
    differences = people.time_frozen_detected - people.time_frozen_labelled
    assert whole["time_frozen_bias"] == pytest.approx(differences.mean(), abs=1e-3)
    assert whole["time_frozen_upper_limit"] == pytest.approx(
        differences.mean() + 1.96 * differences.std(), abs=1e-3
    )
    low, high = whole["intervals"]["time_frozen_icc"]
    assert low < whole["time_frozen_icc"] < high
    episodes = result.to_frame("episodes")
    assert whole["f1_at_50"] == pytest.approx(2 * episodes.matched.sum() / len(episodes))
    assert result.plot().axes[0].lines[1].get_ydata() == pytest.approx(100 * differences.to_numpy(), abs=0.02)


def test_offline_scores_what_detect_finds(study, result):
    episodes = result.to_frame("episodes").query("kind == 'detected' and source.str.endswith('p6_walk2.csv')")
    found = fogwatch.detect(study / "p6_walk2.csv", detector="freeze-index").episodes
    assert len(found) == 3
    np.testing.assert_allclose(episodes[["start_s", "end_s"]], found, atol=0.001)


def test_a_result_records_its_settings(study):
    changes = ["--threshold=2", "--filter=none", "--gain=1.1", "--rotate", "--resample=64", "--seed=7"]
    arguments = [study / "p6_walk2.csv", "--labels", study / "labels.csv", *changes]
    got = scored(*arguments)
    expected = {"threshold": 2, "filter": "none", "gain": 1.1, "rotate": True, "resample_hz": 64, "seed": 7}
    assert got["settings"].items() >= (expected | {"mode": "live", "labels": ["labels.csv"]}).items()
    assert got["groups"][0]["thresholds"] == [2]
    said = evaluate(*arguments, "--methods").stdout
    for words in ("threshold 2 (given)", "multiplied by 1.1", "to 64 Hz", "seed 7", fogwatch.__version__):
        assert words in said


def test_the_methods_credit_the_training_data(study):
    assert "trained on daphnet (Bächlin" in fogwatch.detect(study / "p1_walk1.csv", detector="cnn").methods()


def test_by_condition(study):
    groups = scored(study, "--labels", study / "labels.csv", "--by", "medication")["groups"]
    assert [(group["condition"], group["pooled"]["episodes"]) for group in groups] == [
        ({"medication": "off"}, 18),
        ({"medication": "on"}, 12),
    ]


def test_named_files_are_groups_of_their_own_and_a_folder_is_pooled(tmp_path):
    files = [tmp_path / "p1_on.csv", tmp_path / "p2_on.csv"]
    for seed, file in enumerate(files):
        write_plain_csv(simulate(duration_s=30, seed=seed), file)

    def groups(*paths):
        return [(g["dataset"], [one["person"] for one in g["people"]]) for g in scored(*paths)["groups"]]

    assert groups(*files) == [("p1_on", ["p1"]), ("p2_on", ["p2"])]
    assert groups(tmp_path) == [(tmp_path.name, ["p1", "p2"])]
    assert len(fogwatch.evaluate(files, detector="freeze-index").to_dict()["groups"]) == 1


def test_labels_take_an_offset_and_what_was_assumed_reaches_the_results(study, tmp_path):
    path, page = study / "p6_walk2.csv", tmp_path / "page.html"
    (sheet := tmp_path / "video.csv").write_text("start,end,code\n1:45,1:51,FOG\n1:55,1:59,turn\n")
    found = scored(path, "--labels", sheet, "--offset", "1:30", "--html", page)
    assert found["notes"][0]["recordings"] == [str(path)]
    assert "not taken as freezes" in found["notes"][0]["note"]
    assert "p6_walk2.csv: video.csv: These were not taken as freezes" in page.read_text()
    episodes = fogwatch.evaluate(path, labels=sheet, offset_s=90, detector="freeze-index").to_frame(
        "episodes"
    )
    assert episodes.query("kind == 'labelled'").start_s.tolist() == pytest.approx([15], abs=0.03)
    assert found["groups"][0]["pooled"]["episodes"] == 1


def test_a_reviews_corrections_are_the_labels(study, tmp_path):
    path = shutil.copy(study / "p6_walk2.csv", tmp_path)
    assert "no labelled recording" in evaluate(tmp_path, expect=2).stderr
    (recording,) = open_recordings(path)
    episodes = [{"start_s": 15, "end_s": 21, "verdict": "accepted"}]
    write_review(recording, Review(length_s=recording.duration_s, episodes=episodes, checked=[(0, 36)]))
    whole = scored(tmp_path)["groups"][0]["pooled"]
    assert (whole["episodes"], whole["labelled_hours"]) == (1, pytest.approx(0.01, abs=1e-4))
    assert "a review's corrections of p6_walk2.csv" in evaluate(tmp_path).stdout


@pytest.fixture
def ankles(tmp_path):
    """Both ankles of one trial. The left one is lost halfway."""
    whole = simulate(duration_s=60, rate_hz=50)
    write_plain_csv(whole, tmp_path / "anna__turn__right-ankle.csv")
    write_plain_csv(whole, left := tmp_path / "anna__turn__left-ankle.csv")
    frame = pd.read_csv(left)
    frame.loc[frame.time_s > 30, frame.columns.str.match("acc|gyro")] = np.nan
    frame.to_csv(left, index=False)
    return tmp_path


def test_a_trials_files_are_scored_alone_and_together(ankles):
    alone, both = scored(ankles)["groups"]
    assert [(each["sensors"], each["pooled"]["recordings"]) for each in (alone, both)] == [
        ("ankle", 2),
        ("several", 1),
    ]
    for key in ("episodes", "labelled_hours"):  # an episode is one, however many ankles saw it
        assert alone["pooled"][key] == pytest.approx(both["pooled"][key], abs=1e-4)
        assert alone["people"][0][key] == alone["pooled"][key] > 0
    (right,) = scored(ankles / "anna__turn__right-ankle.csv")["groups"]
    assert both["pooled"]["sensitivity"] == pytest.approx(right["pooled"]["sensitivity"], abs=0.02)
    assert both["pooled"]["monitored"] > 0.9 > alone["pooled"]["monitored"]


def test_what_is_withheld_never_reaches_the_detector(ankles):
    def threshold(*options):
        (group,) = scored(ankles / "anna__turn__right-ankle.csv", "--detector=general", *options)["groups"]
        assert group["sensors"] == "ankle"
        return group["thresholds"]

    assert threshold("--without=placement") != threshold()
    assert (
        "no signal is left"
        in evaluate(ankles, "--without=acceleration", "--without=rotation", expect=2).stderr
    )


def test_the_default_that_a_calibration_needs_is_held_out_too(study, tmp_path):
    shutil.copy(study / "p6_walk2.csv", path := tmp_path / "S02R01.csv")  # a person of Daphnet
    old = Path(__file__).parents[1] / "models/version-1/calibration.json"
    labels = pd.DataFrame({"start_s": [15], "end_s": [20]})
    got = fogwatch.evaluate(path, labels=labels, calibration=old).to_dict()
    assert (got["detector"], got["held_out"]) == ("general", True)


def test_labelled_windows_are_those_that_run_live(study):
    path, labels = study / "p6_walk2.csv", pd.read_csv(study / "labels.csv").query("file == 'p6_walk2.csv'")
    windows = fogwatch.labelled_windows(path, labels=labels, step_s=0.4)
    live = fogwatch.detect(path, detector="freeze-index", live=True)
    assert windows.acc_g.shape == windows.gyro_dps.shape == (len(windows.freeze), 85, 3)
    np.testing.assert_allclose(np.diff(windows.t_s), 0.4, atol=0.021)
    np.testing.assert_allclose(
        freeze_index(windows.acc_g), live.scores[live.score_t.searchsorted(windows.t_s)], 1e-3
    )
    frozen = [((labels.start_s <= t_s) & (t_s < labels.end_s)).any() for t_s in windows.t_s]
    assert windows.freeze.tolist() == frozen


async def test_the_page_fits_a_phone_and_names_no_folder(tmp_path):
    (folder := tmp_path / "clinic").mkdir()
    person = "<b>" + "x" * 90
    for seed, name in enumerate([person, "p2", "p3"]):
        write_plain_csv(simulate(seed=seed, duration_s=40, rate_hz=25), folder / f"{name}_walk.csv")
    pd.read_csv(folder / "p2_walk.csv").assign(acc_x_g=0, acc_y_g=1, acc_z_g=0).filter(
        regex="time|acc|freeze"
    ).to_csv(folder / "dead.csv", index=False)
    evaluate(folder, "--html", page_path := tmp_path / "e.html")
    assert str(tmp_path) not in page_path.read_text()
    async with chromium() as browser:
        page = await browser.new_page(viewport=PHONE)
        await page.goto(page_path.as_uri())
        assert await page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        assert await page.locator(".axis").first.locator("span").all_inner_texts() == [
            "0 s",
            "10 s",
            "20 s",
            "30 s",
        ]
        text = await page.inner_text("body")
    for words in (person, "seed 0", "Not scored: dead.csv", "GM is", "ICC(2,1)", "Already on, delay"):
        assert words in text


def test_the_page_never_replaces_a_recording(study):
    own = study / "p1_walk1.csv"
    before = own.read_bytes()
    evaluate(own, "--labels", study / "labels.csv", "--html", own, "--overwrite", expect=2)
    assert own.read_bytes() == before


class Scripted:
    """Scores 1 from 10 to 14 s and from 30 to 34 s, if its first window ends at 3.4 s."""

    def __init__(self):
        self.t = 3.2

    def score(self, acc_g, gyro_dps):
        t = self.t + 0.2 * np.arange(1, len(acc_g) + 1)
        self.t = t[-1]
        return (t % 20 > 10) & (t % 20 < 14)


def test_the_typical_person_leads_and_short_freezes_and_early_recoveries_are_counted(tmp_path):
    freezes = {"p1": [(10, 15)], "p2": [(10, 22), (25, 26)], "p3": [(16, 29)], "p4": [(20, 21.5)]}
    for person in freezes:
        write_plain_csv(simulate([(Activity.WALKING, 45)], rate_hz=25), tmp_path / f"{person}_a.csv")
    rows = [(f"{person}_a", *span) for person, spans in freezes.items() for span in spans]
    result = fogwatch.evaluate(
        tmp_path, labels=pd.DataFrame(rows, columns=["file", "start_s", "end_s"]), detector=Scripted
    )
    (group,) = result.to_dict()["groups"]
    own = [row["sensitivity"] for row in group["people"]]
    assert own[0] > own[1] > own[2] == own[3] == 0
    typical = group["typical"]
    assert (typical["people"], typical["sensitivity"]) == (3, own[1])
    assert (typical["spread"]["sensitivity"]["lowest"], typical["spread"]["sensitivity"]["highest"]) == (
        0,
        own[0],
    )
    assert typical["any_freeze"] == {"people": 4, "sensitivity": own[1] / 2, "under_half": 3}
    by_length = [(row["episodes"], row["caught"]) for row in group["caught_by_length"]]
    assert by_length == [(2, 0), (0, None), (1, 1), (2, 0.5)]
    assert (group["pooled"]["recoveries"], group["pooled"]["early_recoveries"]) == (8, 1)
    assert headline(group)[0].startswith("The typical person")
