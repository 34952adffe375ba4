import json
import math

import numpy as np
import pytest

from fogwatch.replay.cohorts.forces import read_forces
from fogwatch.replay.cohorts.hands import find_people, read_hand
from fogwatch.replay.cohorts.walks import find_walks
from fogwatch.replay.readers import Hints
from fogwatch.rt.errors import InputError
from support.cohorts import hand, walk, write_metabase, write_walk

FORCE_N = walk(duration_s=15, noise_n=3)


@pytest.fixture
def text(tmp_path):
    return write_walk(tmp_path / "clean.txt", FORCE_N).read_text()


def read(tmp_path, text, encoding="utf-8"):
    notes = []
    (tmp_path / "walk.txt").write_bytes(text.encode(encoding))
    return read_forces(tmp_path / "walk.txt", notes.append), " ".join(notes)


def without(text, start, stop):
    lines = text.splitlines()
    return "\n".join(lines[:start] + lines[stop:])


@pytest.mark.parametrize(
    ("save", "encoding"),
    [
        (str, "utf-16"),
        (lambda text: text.replace("\t", ";").replace(".", ","), "utf-8-sig"),
        (lambda text: ",".join(f"c{i}" for i in range(19)) + "\n" + text.replace("\t", ","), "utf-8"),
        (lambda text: text.replace("\n", "\t\t\n"), "utf-8"),
        (lambda text: "\n".join(line.rsplit("\t", 2)[0] for line in text.splitlines()), "utf-8"),
    ],
    ids=["utf-16", "semicolons", "header", "empty columns", "no totals"],
)
def test_a_walk_as_people_save_it(tmp_path, text, save, encoding):
    force_n, notes = read(tmp_path, save(text), encoding)
    np.testing.assert_allclose(force_n, FORCE_N)
    assert not notes


@pytest.mark.parametrize(
    ("damage", "samples", "note"),
    [
        (lambda text: text[:-60], 1499, "cut short"),
        (lambda text: without(text, 100, 105), 1500, "interpolated"),
        (lambda text: without(text, 100, 300), 1200, "longest stretch"),
        (lambda text: text.replace("\n5.00\t", "\nNaN\t"), 1500, "taken as lost"),
        (lambda text: "\n".join(text.splitlines()[::2]), 1499, "interpolated"),
    ],
)
def test_a_repair_is_named(tmp_path, text, damage, samples, note):
    force_n, notes = read(tmp_path, damage(text))
    assert len(force_n) == pytest.approx(samples, abs=1)
    assert note in notes
    assert "walk.txt" in notes


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: "", "empty"),
        (lambda text: text.replace("\n5.00\t", "\n5.00\tx"), "line 501"),
        (lambda text: text + text, "does not run forward"),
        (lambda text: without(text, 0, 1000), "only 5.0 s"),
        (lambda text: "\n".join(line.rsplit("\t", 5)[0] for line in text.splitlines()), "14 columns"),
    ],
)
def test_what_is_past_repair_is_refused(tmp_path, text, damage, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, damage(text))


def test_a_dead_insole_is_refused(tmp_path):
    with pytest.raises(InputError, match="right insole"):
        read_forces(write_walk(tmp_path / "walk.txt", FORCE_N * ([1] * 8 + [0] * 8 + [1, 0])))


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def test_walks_and_their_demographics(tmp_path):
    touch(tmp_path, "1.0.0/GaPt01_01.txt", "1.0.0/JuCo02_01.txt", "1.0.0/SiPt03_01.txt", "1.0.0/format.txt")
    touch(tmp_path, "1.0.0/copy/GaPt01_01.txt", "1.0.0/GaPt01 (2).txt", "1.0.0/._GaPt09_01.txt")
    table = (
        "ID;Group;Height;Weight;Speed_01\nGaPt01;1;1,8;8000;0,9\nJuCo02;2;165;60\nSiPt03;2\nJuc010;2\n;;\n"
    )
    (tmp_path / "1.0.0/demographics.txt").write_text(table, encoding="utf-16")
    notes = []
    patient, control = find_walks(tmp_path, notes.append)
    assert (patient.study, patient.group, patient.height_m, patient.speed_m_s) == ("Ga", "pd", 1.8, 0.9)
    assert (control.group, control.height_m, control.weight_kg) == ("control", 1.65, 60)
    assert math.isnan(patient.weight_kg)
    for word in ("'8000'", "other group", "same walk", "GaPt01 (2).txt", "Juc010"):
        assert sum(word in note for note in notes) == 1
    assert len(notes) == 5


def test_people_and_their_hands(tmp_path):
    touch(
        tmp_path,
        *(f"{i:03d}_{side}.csv" for i in (1, 10, 3, 8) for side in ("left", "right")),
        "004_left.csv",
    )
    table = "ID;Group;Handedness\n1;PD;Left\n10;Control;\n3;essential tremor;right\n4;pd;right\n5;pd;right\n"
    (tmp_path / "subjects.csv").write_text(table)
    notes = []
    people = [(p.id, p.group, p.dominant.name, p.other.name) for p in find_people(tmp_path, notes.append)]
    assert people == [
        ("1", "pd", "001_left.csv", "001_right.csv"),
        ("10", "control", "010_right.csv", "010_left.csv"),
    ]
    for words in (
        "008_left.csv",
        "4: there is no recording of the right",
        "pd: 3",
        "recording: 5",
        "given: 10",
    ):
        assert sum(words in note for note in notes) == 1


@pytest.mark.parametrize(
    ("folder", "name"), [("P1/{}", "10_MetaWear"), ("P1_{}", "MetaWear"), ("P1", "{}"), (".", "P1_{}Hand")]
)
def test_metabase_exports_of_two_hands(tmp_path, folder, name):
    (tmp_path / "subjects.csv").write_text("id,group,handedness\nP1,pd,right\n")
    hands = {"Left": hand(rms_g=0, duration_s=3), "Right": hand(duration_s=3)}
    for side, chunk in hands.items():
        write_metabase(tmp_path / folder.format(side), name.format(side), chunk)
    (person,) = find_people(tmp_path, pytest.fail)
    for path, written in ((person.dominant, hands["Right"]), (person.other, hands["Left"])):
        _, chunk = read_hand(path, Hints(), print)
        np.testing.assert_allclose(chunk.acc_g, written.acc_g, atol=1e-4)
        np.testing.assert_allclose(chunk.gyro_dps, written.gyro_dps, atol=1e-2)


def test_the_smartwatch_data_set_as_published(tmp_path):
    touch(tmp_path, "patients/patient_001.json", "movement/timeseries/001_RelaxedTask_LeftWrist.txt")
    patient = {"id": "001", "condition": "Parkinson's", "handedness": "left", "age": 60}
    (tmp_path / "patients/patient_001.json").write_text(json.dumps(patient))
    written = hand()
    rows = np.column_stack([written.t_s, written.acc_g[:, 0] - [0, 0, 1], np.radians(written.gyro_dps[:, 0])])
    for side in ("Left", "Right"):
        np.savetxt(tmp_path / f"movement/timeseries/001_Relaxed_{side}Wrist.txt", rows, "%.10f", ",")
    (person,) = find_people(tmp_path, pytest.fail)
    assert (person.group, person.dominant.name) == ("pd", "001_Relaxed_LeftWrist.txt")
    _, chunk = read_hand(person.dominant, Hints(), print)
    np.testing.assert_allclose(chunk.gyro_dps, written.gyro_dps[48:], atol=1e-3)
