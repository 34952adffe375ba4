"""The exported C, built with warnings as errors and with sanitizers, and held to Python."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from fogwatch.models.freeze.calibration import Calibration
from fogwatch.models.freeze.features import Signal
from fogwatch.models.freeze.portable import export_detector, pack_model
from fogwatch.models.freeze.portable.vectors import STAGES, simulated_samples
from fogwatch.rt.errors import InputError
from support.cli import fogwatch
from support.portable import (
    REAL_SETS,
    SANITIZED,
    STRICT,
    Agreement,
    cc,
    execute,
    plain_csv,
    reference,
    replay,
)

TOLERANCE = 0.005  # of a score; docs/guides/porting.md states it
STORED = Path(__file__).parent.parent
WALK = simulated_samples(100, gyro=True)[:2900]


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    """It also holds `replay`, built as the manual says, and the library's objects with sanitizers."""
    folder = tmp_path_factory.mktemp("portable") / "my export"
    assert "cc -std=c99" in fogwatch("export-detector", "-o", folder).stdout
    cc("-O2", *folder.glob("*.c"), "-lm", "-o", folder / "replay")
    cc(*SANITIZED, "-c", *folder.glob("*.c"), "check/check.c", cwd=folder)
    for program in ("replay", "check"):
        cc(*SANITIZED, f"{program}.o", *folder.glob("fog*.o"), "-lm", "-o", f"safe-{program}", cwd=folder)
    return folder


def linked(export, program, source, output):
    """The program, with this source file in place of the export's own."""
    kept = [path for path in export.glob("fog*.o") if path.stem != source.stem]
    cc(*SANITIZED, "-I", export, source, *kept, export / f"{program}.o", "-lm", "-o", output)
    return output


def assert_agrees(ours, pythons):
    agreement = Agreement.of(ours, pythons)
    assert agreement.matched == agreement.alerts
    assert agreement.differences.max() < TOLERANCE


def test_every_stage_agrees_with_its_vectors(export):
    printed = execute("./safe-check", cwd=export).stdout
    assert [line.split()[1] for line in printed.splitlines()[:-1]] == list(STAGES)


def test_the_vectors_hold_every_state_and_kind_of_end(export):
    decisions = np.loadtxt(export / "check/ankle/9-decisions.csv", delimiter=",", skiprows=1)
    assert set(decisions[:, 1]) == {0, 1, 2, 3}
    assert set(decisions[:, 2]) >= {0, 1, 2, 3, 4}
    assert set(decisions[:, 3]) == {0, 1}


@pytest.mark.parametrize(
    ("file", "right", "wrong", "stage"),
    [
        ("fog_resample.c", "9.0f", "8.0f", "2-filtered-acceleration"),
        ("fog_rotation.c", "+ 9)", "+ 8)", "6-rotation-features"),
        ("fog_network.c", "place[i] / 2", "place[i]", "7-networks"),
    ],
)
def test_the_check_names_the_first_stage_that_differs(export, tmp_path, file, right, wrong, stage):
    (tmp_path / file).write_text((export / file).read_text().replace(right, wrong))
    shutil.copytree(export / "check/ankle", tmp_path / "check/ankle")
    (tmp_path / "check/cases.csv").write_text("placement,rate_hz\nankle,100\n")
    check = linked(export, "check", tmp_path / file, tmp_path / "run-check")
    assert (
        f"the first stage that differs is {stage} (ankle, " in execute(check, expect=1, cwd=tmp_path).stdout
    )


def test_real_recordings_give_pythons_alerts_and_scores(export, data):
    picks = {"daphnet": slice(2, 4), "tdcsfog": slice(0, None, 12), "pocket": slice(0, None, 40)}
    alerts = matched = 0
    for name, (pattern, placements) in REAL_SETS.items():
        paths = sorted(data.glob(pattern))[picks.get(name, slice(0, None, 8))]
        agreement = Agreement.on(export / "replay", paths, placements)
        assert agreement.differences.max() < TOLERANCE, name
        alerts, matched = alerts + agreement.alerts, matched + agreement.matched
    assert alerts > 100
    assert matched >= 0.98 * alerts


def test_the_example_prints_alerts_alone(export):
    printed = execute(export / "replay", "ankle", input=plain_csv(WALK)).stdout
    alerts, expected = [json.loads(line) for line in printed.splitlines()], reference(WALK, 100, "ankle")[0]
    assert [alert["type"] for alert in alerts] == ["freeze_start", "freeze_end"] * 2
    for key in ("t", "duration_s", "reason"):
        assert [alert.get(key) for alert in alerts] == pytest.approx([each.get(key) for each in expected])


@pytest.mark.parametrize("rate_hz", [25, 31.25, 52, 104, 416, 1000])
def test_any_rate_on_any_clock(export, rate_hz):
    samples = simulated_samples(rate_hz, gyro=True)[: round(20 * rate_hz)]
    samples[:, 0] += 1.7e9
    ours = replay(export / "replay", "ankle", plain_csv(samples))
    assert_agrees(ours, reference(samples, rate_hz, "ankle"))


@pytest.mark.parametrize("value", [np.nan, 0.0, 0.577, 30.0, np.inf, 1e300])
def test_a_sensor_that_fails_in_a_freeze_is_not_scored(export, value):
    samples = WALK[:1800, :4].copy()
    samples[900:, 1:] = value
    alerts, scores = ours = replay(export / "safe-replay", "ankle", plain_csv(samples))
    assert np.isnan(scores[-25:]).all()
    assert alerts[0]["type"] == "freeze_start"
    assert_agrees(ours, reference(samples, 100, "ankle"))


def test_wild_samples_give_what_python_gives(export):
    rng, samples = np.random.default_rng(1), simulated_samples(50, gyro=True)
    for start in rng.integers(0, len(samples), 12):
        columns = [slice(1, 4), slice(4, 7), slice(1, 7), slice(2, 3)][rng.integers(4)]
        samples[start : start + rng.choice([1, 12, 13, 40]), columns] = rng.choice([np.nan, 0, 3, -np.inf])
    samples = np.delete(samples, np.r_[500:511, 1500:1512, 2000:2013], axis=0)
    assert_agrees(
        replay(export / "safe-replay", "pocket", plain_csv(samples)), reference(samples, 50, "pocket")
    )


def test_the_example_says_when_rotation_carries_on_alone(export):
    done = execute(export / "replay", "ankle", input=plain_csv(WALK * [1, 9.81, 9.81, 9.81, 1, 1, 1]))
    assert "At 3.4 s, the acceleration does not average about 1 g" in done.stderr


def test_the_guides_example_builds(export, tmp_path):
    guide = (STORED.parent.parent / "docs/guides/porting.md").read_text()
    own = "void start_beat(void), stop_beat(void), show_fault(int);\n"
    (tmp_path / "example.c").write_text(own + guide.split("```c\n")[1].split("```")[0])
    cc("-fsyntax-only", "-I", export, tmp_path / "example.c")


def test_plain_csv_may_have_other_columns_and_come_from_a_spreadsheet(export):
    rows = [line.split(",") for line in plain_csv(WALK).splitlines()]
    text = "\ufeff" + "".join(",".join([*row[4:], "freeze", *row[:4]]) + "\r\n" for row in rows) + "\r\n"
    assert (
        replay(export / "safe-replay", "back", text)[0]
        == replay(export / "replay", "back", plain_csv(WALK))[0]
    )


@pytest.mark.parametrize(
    ("placement", "text", "message"),
    [
        ("wrist", plain_csv(WALK[:400]), "ankle|thigh|back|pocket"),
        ("ankle", "", "not plain CSV"),
        ("ankle", "t,x,y,z\n0,0,1,0\n", "not plain CSV"),
        ("ankle", "x" * 9000, "line 1"),
        ("ankle", plain_csv(WALK[:1]), "longer recording"),
        ("ankle", plain_csv(WALK[:9]) + "0.1,one,1,0\n", "line 11: give a number"),
        ("ankle", plain_csv(WALK[:400] * [1000, 1, 1, 1, 1, 1, 1]), "in seconds"),
        ("ankle", plain_csv(WALK[:400, :4] * [1, 9.81, 9.81, 9.81]), "give it in g"),
        ("ankle", plain_csv(WALK[:200]), "nothing could be scored"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_input_is_refused_with_its_cause(export, placement, text, message):
    done = execute(export / "safe-replay", placement, input=text, expect=2)
    assert message in done.stderr
    assert not done.stdout


@pytest.mark.parametrize(
    "settings",
    [
        {"detector": STORED / "version-2/swing", "calibration": STORED / "version-2/calibration.json"},
        {"detector": STORED / "version-2/adapted", "sensitivity": "quiet"},
    ],
    ids=["calibrated", "adapted"],
)
def test_older_models_and_calibrations_export(export, tmp_path, settings):
    export_detector(tmp_path, **settings)
    program = linked(export, "replay", tmp_path / "fog_model.c", tmp_path / "replay")
    assert_agrees(replay(program, "ankle", plain_csv(WALK)), reference(WALK, 100, "ankle", **settings))
    execute(linked(export, "check", tmp_path / "fog_model.c", tmp_path / "run-check"), cwd=tmp_path)
    if "calibration" in settings:
        assert "another place" in execute(program, "back", input=plain_csv(WALK), expect=2).stderr


def test_a_personal_calibration_moves_the_scores_as_in_python(export, tmp_path):
    rng = np.random.default_rng(0)
    heads = {signal: {"weights": rng.normal(0, 0.2, signal.width).tolist(), "bias": -1} for signal in Signal}
    sensors = [{"placement": "ankle", "heads": heads}, {"placement": "back"}]
    person = Calibration(architecture="swing", method="labelled", sensors=sensors)
    export_detector(tmp_path, calibration=person)
    program = linked(export, "replay", tmp_path / "fog_model.c", tmp_path / "replay")
    for placement, moved in ("ankle", True), ("back", False):
        ours = replay(program, placement, plain_csv(WALK))
        assert_agrees(ours, reference(WALK, 100, placement, calibration=person))
        assert (np.nanmax(np.abs(ours[1] - reference(WALK, 100, placement)[1])) > 0.1) == moved


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"detector": "freeze-index"}, "only the swing detector is portable"),
        ({"detector": "general"}, "only the swing detector is portable"),
        ({"detector": "mine:Detector"}, "only the swing detector is portable"),
        ({"calibration": STORED / "version-1/calibration.json"}, "serves the general detector alone"),
        ({"threshold": 2}, "between 0 and 1"),
    ],
)
def test_what_cannot_be_exported_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        pack_model(**settings)


def test_a_refusal_leaves_no_folder_and_an_export_is_never_replaced(export, tmp_path):
    fogwatch("export-detector", "--detector", "cnn", "-o", tmp_path / "out", expect=2)
    assert not list(tmp_path.iterdir())
    assert "never replaced" in fogwatch("export-detector", "-o", export, expect=2).stderr


def test_fast_math_is_refused(export):
    assert "lost signal" in cc("-ffast-math", "-fsyntax-only", export / "fogwatch.c", expect=1).stderr


def test_the_library_builds_for_a_cortex_m4f_and_needs_only_libm(export, tmp_path):
    flags = ["-target", "thumb-linux-musleabihf", "-mcpu=cortex_m4+vfp4d16sp", "-O2", "-c"]
    sources = [path for path in export.glob("fog*.c") if path.name != "fog_model.c"]
    execute(sys.executable, "-m", "ziglang", "cc", *STRICT, *flags, *sources, cwd=tmp_path)
    needed = execute("nm", "--undefined-only", "--format=just-symbols", *tmp_path.glob("*.o")).stdout.split()
    assert "logf" in needed
    libm = {"asinh", "ceil", "exp", "fmax", "fmin", "hypot", "log1p", "log", "round", "sin", "sqrt", "tan"}
    others = {name for name in needed if not name.startswith(("fog_", "__aeabi_", "mem"))}
    assert others <= {f"{name}f" for name in libm}
