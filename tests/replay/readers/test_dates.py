"""When a recording began and how long its gaps are, however its dates are written."""

from datetime import UTC, datetime, time, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fogwatch.replay.readers import Hints
from fogwatch.replay.readers.timing.dates import AmbiguousDate, read_time
from fogwatch.rt.errors import InputError
from support.exports import ACC_G, GYRO_DPS, T_S, cells, read, save
from support.laboratories import ACTIGRAPH, stamps, under

START = datetime(2026, 7, 19, 21, 15)
IN_TOKYO = datetime(2026, 7, 19, 12, 15, tzinfo=UTC)
DAYS = (START - datetime(1899, 12, 30)) / timedelta(days=1) + T_S / 86_400


@pytest.fixture
def table(tmp_path):
    return lambda content, **hints: read(save(tmp_path / "walk.csv", content), **hints)


def written(form, start=START, t_s=T_S):
    return [
        (moment := start + timedelta(seconds=t)).strftime(form.replace("%f", f"{moment:%f}"[:3])) for t in t_s
    ]


def paused(hours):
    return T_S + 3600 * hours * (T_S >= 8)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("time", [written("%Y-%m-%d %H:%M:%S.%f")]),
        ("time", [written("%d/%m/%Y %H:%M:%S.%f")]),
        ("time", [written("%m/%d/%y %I:%M:%S.%f %p")]),
        ("time", [written("%d.%m.%Y %H:%M:%S:%f")]),
        ("time", [written("%d-%b-%Y %H:%M:%S.%f")]),
        ("time", [written("%a %b %d %Y %H:%M:%S.%f JST")]),
        ("time", [written("%Y-%m-%d %H:%M:%S.%f+0100 [Europe/London]", START - timedelta(hours=8))]),
        ("time", [written("%Y-%m-%dT%H:%M:%S.%f[America/Argentina/Salta]", START - timedelta(hours=12))]),
        ("time", [written("%Y-%m-%d %H:%M:%S.%f GMT-0400", START - timedelta(hours=13))]),
        ("time", [written("%b %d %Y %H:%M:%S.%f GMT+0900 (Japan Standard Time)")]),
        ("time", [written("%Y-%m-%d %H:%M:%S.%f (UTC+09:00)")]),
        ("time_utc", [written("%Y-%m-%d %H:%M:%S.%f", START - timedelta(hours=9))]),
        ("time", [[f"{day:.11f}" for day in DAYS]]),
        ("time", [[f"{day + 693_960:.10f}" for day in DAYS]]),
        ("Date,Time", [written("%d/%m/%Y"), written("%H:%M:%S.%f")]),
        ("logged,uptime (s)", [written("%Y-%m-%d %H:%M:%S.%f"), 700 + T_S]),
    ],
    ids=lambda value: value if isinstance(value, str) else str(value[0][0]),
)
def test_one_start_however_it_is_written(table, header, columns):
    recording, block = table(
        cells(f"{header.replace('logged', 'loggingTime')},x,y,z", *columns, ACC_G), timezone="Asia/Tokyo"
    )
    assert abs(recording.info.started_at - IN_TOKYO) < timedelta(milliseconds=1)
    assert recording.info.started_at.utcoffset() == timedelta(hours=9)
    assert_allclose(block.chunk.t_s - block.chunk.t_s[0], T_S, atol=1e-4)


@pytest.mark.parametrize("first_s", [0, 46_000])
def test_seconds_stamped_once_a_packet_are_not_days(table, first_s):
    recording, _ = table(cells("time,x,y,z", first_s + T_S // 0.5 * 0.5, ACC_G))
    assert (recording.info.rate_hz, recording.info.started_at) == (50, None)


def test_a_zone_that_was_assumed_is_noted(table):
    rows = cells("time,x (g),y (g),z (g)", written("%Y-%m-%d %H:%M:%S.%f"), ACC_G)
    recording, _ = table(rows)
    assert recording.info.started_at == START.astimezone()
    assert "--timezone" in recording.notes[0]
    assert table(rows, timezone="UTC")[0].notes == []
    assert table(rows, timezone="Asia/Tokyo", rate_hz=50)[0].info.started_at == IN_TOKYO
    with pytest.raises(InputError, match="no time zone"):
        Hints(timezone="Atlantis")


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M:%S.%f", "%H:%M:%S.%f"])
def test_the_rows_overrule_the_title(table, form):
    start = datetime(2026, 3, 2, 17, 40)
    rows = cells("Timestamp,Accelerometer X,Accelerometer Y,Accelerometer Z", stamps(form, start), ACC_G)
    assert table(under(*ACTIGRAPH, rows))[0].info.started_at == start.astimezone()


@pytest.mark.parametrize("date", ["%d/%m/%Y ", "%m/%d/%Y ", "%d/%m/%Y,"])
@pytest.mark.parametrize("hours", [20, 49])
def test_days_of_a_gap_are_kept_when_day_and_month_could_swap(table, date, hours):
    start = datetime(2026, 5, 8, 9)
    rows = cells("", written(date + "%H:%M:%S.%f", start, paused(hours)), ACC_G)
    recording, block = table(under("date,time,x,y,z" if "," in date else "time,x,y,z", rows))
    assert_allclose(block.chunk.t_s, paused(hours), atol=1e-5)
    assert recording.info.started_at == start.astimezone()
    assert any("--date-order overrules" in note for note in recording.notes)


def test_a_date_that_cannot_be_used_is_noted(table):
    recording, block = table(cells("time,x,y,z", written("%d Mär %Y %H:%M:%S.%f"), ACC_G))
    assert_allclose(block.chunk.t_s - block.chunk.t_s[0], T_S, atol=1e-9)
    assert "only the time of day" in recording.notes[0]
    recording, _ = table(under("Start: 05/08/2026 10:00:00", cells("time (s),x,y,z", T_S, ACC_G)))
    assert recording.info.started_at is None
    assert "--date-order" in recording.notes[0]


def test_one_date_with_two_meanings_is_not_guessed(table):
    rows = cells("time,x,y,z", written("05/08/2026 %H:%M:%S.%f"), ACC_G)
    recording, _ = table(rows)
    assert recording.info.started_at is None
    assert "Give --date-order" in recording.notes[0]
    assert table(rows, date_order="dmy")[0].info.started_at.month == 8
    assert table(rows, date_order="mdy")[0].info.started_at.month == 5


@pytest.mark.parametrize(
    ("start", "shown_h", "passed_h"),
    [
        (datetime(2026, 3, 28, 22), 10, 9),
        (datetime(2026, 10, 24, 22), 10, 11),
        (datetime(2026, 10, 25, 2, 45), -0.5, 0.5),
        (datetime(2026, 10, 25, 2, 10), 0.5, 0.5),
        (datetime(2026, 3, 29, 1, 59, 55), 0, 0),
    ],
    ids=["spring", "autumn", "back into the same hour", "inside that hour", "a logger's steady clock"],
)
def test_a_gap_over_a_change_of_the_clocks(table, start, shown_h, passed_h):
    rows = cells("time,x,y,z", written("%Y-%m-%d %H:%M:%S.%f", start, paused(shown_h)), ACC_G)
    assert_allclose(table(rows, timezone="Europe/Berlin")[1].chunk.t_s, paused(passed_h), atol=1e-5)


def test_apple_s_sensorlog(table):
    def sensor(name, kind, unit):
        return ",".join([f"{name}Timestamp_sinceReboot(s)", *(f"{name}{kind}{a}({unit})" for a in "XYZ")])

    names = [("accelerometer", "Acceleration", "G"), ("gyro", "Rotation", "rad/s")]
    header = ",".join(sensor(*each) for each in [*names, ("motion", "RotationRate", "rad/s")])
    up_s, rad_s = 900 + T_S, np.radians(GYRO_DPS)
    logged = written("%Y-%m-%d %H:%M:%S.%f +0900")
    recording, block = table(
        cells(f"loggingTime(txt),{header}", logged, up_s, ACC_G, up_s, rad_s, up_s + 0.003, 0.9 * rad_s)
    )
    assert (recording.format, recording.info.started_at) == ("sensorlog", IN_TOKYO)
    assert_allclose(block.chunk.gyro_dps[:, 0], GYRO_DPS, atol=1e-6)


def test_single_times():
    assert read_time("8:05 pm") == time(20, 5)
    assert read_time("2026-03-06 08:00", "dmy") == read_time("6.3.2026 8:00") == datetime(2026, 3, 6, 8)
    with pytest.raises(AmbiguousDate):
        read_time("06/03/2026 08:00")
    with pytest.raises(ValueError, match="in the order of the others"):
        read_time("03/14/2026 08:00", "dmy")
    with pytest.raises(ValueError, match="no time that can be read"):
        read_time("after breakfast")
