"""The rate and the start that the lines above a table may give."""

import re
from contextlib import suppress
from datetime import datetime

from ..hints import DateOrder
from .dates import read_time

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_RATE = re.compile(
    rf"(?:rate|frequency|\bfs\b|\bat(?![a-z]))\D{{0,12}}?{_NUMBER} ?hz"
    rf"|(?:(?:rate|frequency) ?[(\[]hz[)\]]|sampl(?:e|ing)[ _]?(?:rate|frequency))"
    rf"[^\w\n]*{_NUMBER}(?![\d.]| ?[a-z]?hz)",
    re.I,
)
_DATE = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}"
_TIME = r"\d\d?[:.-]\d\d[:.-]\d\d(?:[.,:_]\d+)?(?: ?[ap]m\b)?(?: ?(?:z\b|utc|gmt))?(?: ?[-+]\d\d:?\d\d)?"
_START = re.compile(rf"(?:start|began|date/time|record)[^\n\d]{{0,20}}({_DATE})[T _]+({_TIME})", re.I)
_APART = re.compile(rf"\A(?=.*?start date\W+({_DATE}))(?=.*?start time\W+({_TIME}))", re.I | re.S)


def stated_rate_hz(title: str) -> float | None:
    """Of several, the accelerometer's."""
    lines = title.split("\n")
    found = (_RATE.search(line) for line in [line for line in lines if re.search("acc", line, re.I)] + lines)
    rate_hz = next((float((each[1] or each[2]).replace(",", ".")) for each in found if each), 0)
    return rate_hz if 1 <= rate_hz < 1e6 else None


def stated_order(title: str) -> DateOrder | None:
    """From words such as `date format M/d/yyyy`."""
    found = re.search(r"date format\W+([dm])", title, re.I)
    return None if found is None else "dmy" if found[1] in "dD" else "mdy"


def stated_start(title: str, order: DateOrder | None = None) -> datetime | None:
    """It may have no zone. None for a date such as 03/06/2026, unless its order is stated or given."""
    with suppress(ValueError):
        if found := _START.search(title) or _APART.search(title[:2000]):
            moment = read_time(" ".join(found.groups()), order or stated_order(title))
            return moment if isinstance(moment, datetime) and 2000 <= moment.year < 2100 else None
    return None
