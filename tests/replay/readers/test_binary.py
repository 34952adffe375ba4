"""Formats that a library opens, and those that are refused by name."""

import csv
import io
import json
import sys
import zipfile

import edfio
import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal
from pyedflib import highlevel
from scipy.io import savemat

from fogwatch.app.cli import cli
from fogwatch.replay.readers import open_recordings
from fogwatch.replay.readers.formats.binary import loggers
from fogwatch.rt.errors import InputError
from support.exports import ACC_G, GYRO_DPS, NOON, T_S, daphnet, plain, read, rotation_dps, save, zipped


def test_real_files_give_the_expected_values(data):
    with (data / "lab-files/expected.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["file"] != "actigraph.gt3x"]
    assert len(rows) == 5
    for row in rows:
        done = CliRunner().invoke(cli, ["inspect", str(data / "lab-files" / row["file"]), "--json"])
        facts = json.loads(done.stdout)
        found = [facts[key] for key in ("duration_s", "mean_acc_g")]
        assert found == pytest.approx([float(row["duration_s"]), float(row["mean_acc_g"])], rel=1e-3)
        assert facts["rate_hz"] == pytest.approx(float(row["rate_hz"]), rel=0.005)  # a median, and a mean
        assert str(facts["sensors"][0]["peak_gyro_dps"] or "NA") == row["gyro_peak_dps"]


@pytest.mark.parametrize("name", ["ax6.cwa", "geneactiv.bin"])
def test_a_logger_s_file_reads_the_same_in_small_pieces(data, name, monkeypatch):
    whole = read(data / "lab-files" / name)[1].chunk
    monkeypatch.setattr(loggers, "PIECE_BYTES", 10_000)
    pieced = read(data / "lab-files" / name)[1].chunk
    assert_allclose(pieced.t_s, whole.t_s, atol=0.002)
    assert_array_equal(pieced.acc_g, whole.acc_g)


def test_parquet_with_its_index_as_the_time(tmp_path):
    frame = pd.DataFrame(np.column_stack([ACC_G, GYRO_DPS]), NOON + pd.to_timedelta(T_S, "s"))
    frame.set_axis(["ax", "ay", "az", "gx", "gy", "gz"], axis=1).to_parquet(tmp_path / "walk")
    recording, block = read(tmp_path / "walk")
    assert (recording.format, recording.info.started_at) == ("parquet", NOON)
    assert_allclose(block.chunk.t_s, T_S)
    assert_array_equal(np.hstack([block.chunk.acc_g[:, 0], block.chunk.gyro_dps[:, 0]]), frame)


def test_matlab_structures_and_bare_matrices(tmp_path):
    trials = {"walk": {"shank": {"acc": ACC_G.T, "gyro": GYRO_DPS}}, "turn": {"acc": -ACC_G}, "fs": 50}
    savemat(path := tmp_path / "study.mat", {"data": trials})
    assert [each.info.name for each in open_recordings(str(path))] == [
        f"{path}/data/walk/shank",
        f"{path}/data/turn",
    ]
    recording, block = read(path, stream="walk")
    assert (recording.format, recording.info.rate_hz, recording.info.placements) == ("matlab", 50, ("ankle",))
    assert_array_equal([block.chunk.acc_g[:, 0], block.chunk.gyro_dps[:, 0]], [ACC_G, GYRO_DPS])
    savemat(path, {"m": np.column_stack([T_S, ACC_G])})
    assert_array_equal(read(path)[1].chunk.acc_g[:, 0], ACC_G)


def test_edf_with_a_rate_for_each_sensor_in_a_zip(tmp_path):
    headers = highlevel.make_signal_headers([f"Acc {a}" for a in "XYZ"], "mg", 50, -8000, 8000)
    headers += highlevel.make_signal_headers([f"Gyro {a}" for a in "XYZ"], "deg/s", 100, -200, 200)
    signals = [*(1000 * ACC_G.T), *rotation_dps(np.arange(1600) / 100).T]
    (tmp_path / "visit").mkdir()
    highlevel.write_edf(str(tmp_path / "visit/walk.edf"), [each.copy() for each in signals], headers)
    _, block = read(zipped(tmp_path / "visit"))
    assert_allclose(block.chunk.acc_g[:, 0], ACC_G, atol=1e-3)
    assert_allclose(block.chunk.gyro_dps[:, 0], GYRO_DPS, atol=0.01)


@pytest.mark.parametrize("rows", [plain()[:-7], daphnet()], ids=["plain", "daphnet"])
def test_what_export_writes_as_edf_reads_back(tmp_path, rows):
    source = save(tmp_path / "walk.csv", rows[:200] + rows[260:])
    arguments = ["export", source, "-o", tmp_path / "out.edf", "--detector", "freeze-index"]
    done = CliRunner().invoke(cli, [*map(str, arguments)])
    assert done.exit_code == 0, done.output
    (before, expected), (after, block) = read(source), read(tmp_path / "out.edf")
    assert (after.info.placements, after.info.gyro) == (before.info.placements, before.info.gyro)
    assert len(block.chunk) == pytest.approx(len(expected.chunk), abs=2)
    assert np.diff(block.chunk.t_s).max() == pytest.approx(np.diff(expected.chunk.t_s).max(), abs=0.02)
    assert_allclose(block.chunk.acc_g[:100], expected.chunk.acc_g[:100], atol=0.03)
    assert block.freeze.sum() == pytest.approx(expected.freeze.sum(), abs=2)


def gt3x():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("info.txt", "Sample Rate: 30")
        archive.writestr("log.bin", bytes(100))
    return content.getvalue()


def far_cell():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["AZ1048576"] = "time", 1
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gt3x(), r"ActiGraph's \.gt3x.*ActiLife"),
        (b"\x89HDF\r\n\x1a\n" + bytes(100), "HDF5.*as CSV"),
        (b"MATLAB 7.3 MAT-file" + bytes(600), "-v7"),
        (b"MATLAB 5.0 MAT-file" + bytes(range(200)), "MATLAB file is damaged"),
        (b"PAR1" + bytes(100), "Parquet file is damaged"),
        (b"MD\xfc\x03" + bytes(100), "damaged|no samples"),
        ('{"Timestamp": 1, "ArrayAcc": [{"x": 1', "Movesense file is damaged"),
        (far_cell(), "limit of 2,000,000 cells.*stray cell"),
    ],
    ids=lambda value: "",
)
def test_refusals_name_the_format(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path / "walk", content))


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "actfast", None)
    with pytest.raises(InputError, match=r"fogwatch\[formats\]"):
        read(save(tmp_path / "walk.cwa", b"MD\xfc\x03" + bytes(2000)).parent)


def test_matlab_version_4(tmp_path):
    savemat(tmp_path / "walk.mat", {"acc": ACC_G, "fs": 50.0}, format="4")
    recording, block = read(tmp_path / "walk.mat")
    assert (recording.format, recording.info.rate_hz) == ("matlab", 50)
    assert_allclose(block.chunk.acc_g[:, 0], ACC_G)


def test_an_edf_note_that_is_not_utf_8(tmp_path):
    signals = [
        edfio.EdfSignal(values, 50, label=f"Acc {axis}", physical_dimension="g")
        for axis, values in zip("xyz", ACC_G.T, strict=True)
    ]
    notes = [edfio.EdfAnnotation(0, None, "T#r auf"), edfio.EdfAnnotation(3, None, "go")]
    content = edfio.Edf(signals, annotations=notes).to_bytes().replace(b"T#r", "Tür".encode("latin-1"))
    _, block = read(save(tmp_path / "walk.edf", content))
    assert block.chunk.go_s == (3.0,)
    assert_allclose(block.chunk.acc_g[:, 0], ACC_G, atol=1e-3)
