"""Sheets of doses, however their times are written."""

from datetime import UTC, datetime, time
from unittest.mock import patch

import pytest

from fogwatch.lab.totals import doses, read_doses
from fogwatch.replay.readers import Hints
from fogwatch.rt.errors import InputError
from support.exports import save

MORNING = datetime(2026, 5, 8, 7, 30)


@pytest.fixture
def first(tmp_path):
    return lambda sheet, **hints: read_doses(str(save(tmp_path / "doses.csv", sheet)), Hints(**hints))[0].when


@pytest.mark.parametrize(
    ("sheet", "expected"),
    [
        ("time\n08/05/2026 07:30\n19/05/2026 07:30\n", MORNING),
        ("time\n5/8/26 7:30 AM\n5/19/26 7:30 AM\n", MORNING),
        ("date;time\n8.5.2026;7:30\n", MORNING),
        ("date,time\n2026-05-08 00:00:00,07:30:00\n", MORNING),
        ("date\n8 May 2026 07:30\n", MORNING),
        ("time\n46150.3125\n", MORNING),
        ("date,time\n46150,0.3125\n", MORNING),
        ("time\n2026-05-08 08:30+0100 [Europe/London]\n", MORNING.replace(tzinfo=UTC)),
        ("time\n7 pm\n", time(19)),
    ],
)
def test_a_dose_s_time(first, sheet, expected):
    assert first(sheet) == expected


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("time\n08/05/2026 07:30\n", "either the day or the month may come first. Give --date-order"),
        ("time\n19/05/2026 07:30\n05/19/2026 07:30\n", "dose 2: .* in the order of the others"),
        ("time\n19/05/2026\n", "has no time of day"),
        ("time\n7.30\n", "no time that can be read"),
        ("file,t\nwalk.csv,1778225400000\n", "years from the first sample"),
    ],
)
def test_a_time_in_doubt_is_refused(first, sheet, message):
    with pytest.raises(InputError, match=message):
        first(sheet)


def test_the_user_may_say_which_comes_first(first):
    assert first("time\n08/05/2026 07:30\n", date_order="dmy") == MORNING


def test_the_recording_is_gone_through_once_however_many_doses_there_are():
    with patch.object(doses, "between", return_value=[]) as between:
        doses.by_hours_since(None, range(0, 10**7, 10**4))
    between.assert_called_once()
