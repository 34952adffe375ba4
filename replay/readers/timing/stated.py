"""The rate and the start that the lines above a table may give."""

import re
from contextlib import suppress
from datetime import datetime

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_RATE = re.compile(
    rf"(?:rate|frequency|\bfs\b|\bat(?![a-z]))\D{{0,12}}?{_NUMBER} ?hz"
    rf"|(?:(?:rate|frequency) ?[(\[]hz[)\]]|sampl(?:e|ing)[ _]?(?:rate|frequency))"
    rf"[^\w\n]*{_NUMBER}(?![\d.]| ?[a-z]?hz)",
    re.I,
)
_START = re.compile(
    r"(?:start|began|date/time|record)[^\n\d]{0,20}"
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T _]+(\d\d?)[:.-](\d\d)[:.-](\d\d)(?:[.,:_](\d+))?"
    r" ?(z|utc|[-+]\d\d:?\d\d)?",
    re.I,
)
_APART = re.compile(r"date format (\S+).*start time\W+(\d+:\d+:\d+).*start date\W+(\S+)", re.I | re.S)


def stated_rate_hz(title: str) -> float | None:
    """Of several, the accelerometer's."""
    lines = title.split("\n")
    found = (_RATE.search(line) for line in [line for line in lines if re.search("acc", line, re.I)] + lines)
    rate_hz = next((float((each[1] or each[2]).replace(",", ".")) for each in found if each), 0)
    return rate_hz if 1 <= rate_hz < 1e6 else None


def stated_start(title: str) -> datetime | None:
    """Without a zone, it is this computer's. A date such as 01/02/2026 needs its format to be stated."""
    with suppress(ValueError, OverflowError, OSError, re.error):
        if found := _START.search(title):
            year, month, day, hour, minute, second, fraction, zone = found.groups("")
            text = f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}:{minute}:{second}.{fraction or 0}"
            moment = datetime.fromisoformat(text + zone.upper().replace("UTC", "Z"))
        elif "date format" in title and (found := _APART.search(title[:2000])):
            form = re.sub(r"d+|M+|y+", lambda run: {"d": "%d", "M": "%m", "y": "%Y"}[run[0][0]], found[1])
            moment = datetime.strptime(f"{found[3]} {found[2]}", f"{form} %H:%M:%S")
        else:
            return None
        return moment.astimezone() if 2000 <= moment.year < 2100 else None
    return None
