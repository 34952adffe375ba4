from datetime import UTC, datetime, time

import pytest

from fogwatch.lab.totals import read_doses
from fogwatch.rt.errors import InputError


@pytest.mark.parametrize(
    ("sheet", "when"),
    [
        ("Time;Drug\n8:30;levodopa", time(8, 30)),
        ("date,time\n2026-03-02,8:30", datetime(2026, 3, 2, 8, 30)),
        ("patient,time\nbed-3,2026-03-02T08:30Z", datetime(2026, 3, 2, 8, 30, tzinfo=UTC)),
        ("file,t\nwalk.csv,-2700", -2700.0),
    ],
)
def test_each_form_of_a_dose_time_is_read(tmp_path, sheet, when):
    (tmp_path / "doses.csv").write_text(sheet)
    assert [dose.when for dose in read_doses(str(tmp_path / "doses.csv"))] == [when]


@pytest.mark.parametrize("text", ["2026-03-02", "03/02/2026 08:00", "25:00", "8", ":"])
def test_a_time_that_would_be_a_guess_is_refused(tmp_path, text):
    (tmp_path / "doses.csv").write_text(f"patient,time\nbed-3,08:00\nbed-3,{text}")
    with pytest.raises(InputError, match=r"dose 2: .* (such as 2026-03-02 08:00|--date-order)"):
        read_doses(str(tmp_path / "doses.csv"))


def test_a_t_in_milliseconds_since_1970_is_refused(tmp_path):
    (tmp_path / "doses.csv").write_text("file,t\nwalk.csv,1772440200000")
    with pytest.raises(InputError, match="dose 1"):
        read_doses(str(tmp_path / "doses.csv"))
