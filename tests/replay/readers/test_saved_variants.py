"""However a file was saved, it gives the samples and the events of the clean one."""

import math
from functools import cache

import numpy as np
import pytest

from fogwatch.app.config.detection import Detection
from fogwatch.replay.readers.containers.text import read_text
from fogwatch.replay.readers.tables import sheet
from fogwatch.rt.errors import InputError
from support import exports
from support.cli import comparable
from support.exports import SAVED_AS, read, save, text

DAPHNET_HEADER = ",".join(
    [
        "time",
        *(f"{place}_{axis}" for place in ("ankle", "thigh", "trunk") for axis in ("fwd", "vert", "lat")),
        "label",
    ]
)
CLEAN = {
    "plain-csv": exports.plain(),
    "daphnet": exports.daphnet(),
    "daphnet with a header": exports.daphnet(DAPHNET_HEADER),
    "metabase": exports.metabase(),
    "phyphox": exports.phyphox(),
    "sensor-logger": exports.sensor_logger(),
    "table": exports.cells(
        "Time [ms],AccX [mg],AccY [mg],AccZ [mg]", 1000 * exports.T_S, 1000 * exports.ACC_G
    ),
}


def events(recording):
    pipeline = Detection(detector="freeze-index").pipeline("bed-3", recording.info)
    found = [event for block in recording.blocks() for event in pipeline.push(block.chunk).events]
    return comparable(found + pipeline.stop().events)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    @cache
    def result(format):
        recording, block = read(
            save(tmp_path_factory.mktemp("clean") / "TotalAcceleration.csv", CLEAN[format])
        )
        found = events(recording)
        assert "freeze_start" in [event["type"] for event in found]
        return block, found

    return result


@pytest.mark.parametrize(
    ("format", "kind"),
    [(f, k) for f in CLEAN for k in SAVED_AS if (f, k) != ("daphnet", "reordered columns")],
)
def test_a_recording(tmp_path, clean, format, kind):
    recording, block = read(save(tmp_path / "TotalAcceleration.csv", SAVED_AS[kind](CLEAN[format])))
    expected, expected_events = clean(format)
    assert recording.format == format.split()[0]
    np.testing.assert_array_equal(block.chunk.t_s, expected.chunk.t_s)
    np.testing.assert_array_equal(block.chunk.acc_g, expected.chunk.acc_g)
    np.testing.assert_array_equal(block.chunk.gyro_dps, expected.chunk.gyro_dps)
    np.testing.assert_array_equal(block.freeze, expected.freeze)
    assert events(recording) == expected_events
    assert bool(recording.notes) == (kind in ("footer", "last line cut short"))


@pytest.mark.parametrize(
    "saved",
    [
        lambda rows: text(rows, " "),
        lambda rows: text([[cell.rjust(8) for cell in row] for row in rows], ""),
        lambda rows: text([[f'"{int(cell):,}"' for cell in row] for row in rows]),
        lambda rows: text([[f"{int(cell):,}".replace(",", ".") for cell in row] for row in rows], ";"),
        lambda rows: text([[f"{int(cell):,}".replace(",", "\xa0") for cell in row] for row in rows], ";"),
        lambda rows: text([[f"{cell},00" for cell in row] for row in rows], ";"),
        lambda rows: text([["", *map(str, range(11))], *([str(i), *row] for i, row in enumerate(rows))]),
        lambda rows: text([[f"Column{i}" for i in range(1, 12)], *rows]),
    ],
    ids=["spaces", "aligned", "1,019", "1.019", "1 019", "1019,00", "pandas", "Excel's headings"],
)
def test_daphnet(tmp_path, clean, saved):
    _, block = read(save(tmp_path / "S01R01.txt", saved(CLEAN["daphnet"])))
    np.testing.assert_array_equal(block.chunk.t_s, clean("daphnet")[0].chunk.t_s)
    np.testing.assert_array_equal(block.chunk.acc_g, clean("daphnet")[0].chunk.acc_g)
    np.testing.assert_array_equal(block.freeze, exports.walk(64)[3])


@pytest.mark.parametrize("kind", [k for k in SAVED_AS if k not in ("footer", "last line cut short")])
def test_a_cohort_table(tmp_path, kind):
    rows = [[" ID", "Group ", "Height (m)"], ["007", "1", "1.75"], ["008", "2", "-"], ["009", "2", "1.6"]]
    found = sheet.read_sheet(save(tmp_path / "people.csv", SAVED_AS[kind](rows)))
    assert [(row["id"], row["group"]) for row in found] == [("007", "1"), ("008", "2"), ("009", "2")]
    np.testing.assert_array_equal([sheet.number(row["height (m)"]) for row in found], [1.75, math.nan, 1.6])


def test_the_turning_study_s_cohort_table(data):
    rows = sheet.read_sheet(data / "turning/PDFEinfo.csv")
    assert (len(rows), rows[0]["id"], rows[0]["height (m)"]) == (25, "PDFE01", "1.5")
    assert "session 1 - mini-mental (score)" in rows[0]


def test_a_cohort_table_that_is_unclear(tmp_path):
    with pytest.raises(InputError, match="two columns are called 'age'"):
        sheet.read_sheet(save(tmp_path / "people.csv", "id,age,Age\n1,2,3\n"))
    with pytest.raises(ValueError, match="'old' is not a number"):
        sheet.number("old")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("words", ['name = "Süd – 3"\nunit = "m/s²"\n', "naïve;°/s;€\n", "début,fin\n"])
def test_a_document(tmp_path, encoding, newline, words):
    assert read_text(save(tmp_path / "ward.toml", words.replace("\n", newline).encode(encoding))) == words
