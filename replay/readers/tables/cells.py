"""The cells on a line of a table, and what each one says."""

import csv
import math
import re
from collections.abc import Iterable
from functools import lru_cache

DELIMITERS = "\t;,|"
MISSING = frozenset(["", "-", "--", "?", "na", "n/a", "nan", "-nan", "null", "none", "#n/a", "#nv", "<na>"])

_TIDY = str.maketrans({"−": "-", "–": "-", " ": None, "\xa0": None, "\u202f": None, "'": None, "’": None})
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+)*\.?|[.,]\d+)(e[-+]?\d+)?|[-+]?inf(inity)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+", re.ASCII) for mark in ".,"}
_SPACED = re.compile(r"\d (?!\d{3}(\D|$))")
_OTHER = {".": ",", ",": "."}
_YES = frozenset(["true", "yes", "y", "wahr", "vrai", "verdadero", "vero", "waar"])
_NO = frozenset(["false", "no", "n", "falsch", "faux", "falso", "onwaar"])


def split(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    line = line.strip() if delimiter is None else line
    return next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True), [])


def is_blank(line: str) -> bool:
    return not line.strip(' \t;,|"\xa0\0')


def is_comment(line: str) -> bool:
    """Not a spreadsheet's error, such as #DIV/0!, in the first column."""
    return line.startswith(("#", "%", "//")) and not re.match(r"#N/A|#NV|#[A-Z/0]+[!?]|#+[\t;,|]", line)


def _tidy(text: str) -> str:
    text = text.strip().lower()
    return text if _SPACED.search(text) else text.translate(_TIDY)


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(_tidy(text)) is not None


def is_missing(text: str) -> bool:
    return _tidy(text) in MISSING


def number(text: str, decimal: str) -> float:
    """NaN for no value. The mark that is not `decimal` may only group thousands. Raises `ValueError`."""
    if _OTHER[decimal] not in text and "_" not in text:
        try:
            return float(text.replace(",", "."))
        except ValueError:
            pass
    text = _tidy(text)
    if text in MISSING:
        return math.nan
    whole, mark, fraction = text.partition(decimal)
    if _GROUPED[_OTHER[decimal]].fullmatch(whole):
        whole = whole.replace(_OTHER[decimal], "")
    if _OTHER[decimal] in whole + fraction or "_" in text:
        raise ValueError("a number")
    try:
        return float(whole + (mark and ".") + fraction)
    except ValueError:
        raise ValueError("a number") from None


def decimal_mark(columns: Iterable[Iterable[str]]) -> str:
    """Judged from many cells, since one such as 1,019 can be read both ways."""
    sure, unsure = dict.fromkeys(".,", 0), dict.fromkeys(".,", 0)
    for column in columns:
        numbers = [text for text in map(_tidy, column) if _NUMBER.fullmatch(text)]
        hundreds = any(re.fullmatch(r"[-+]?\d{3}", text) for text in numbers)
        for text in numbers:
            if (last := max(text.rfind("."), text.rfind(","))) < 0:
                continue
            mark = text[last]
            if not _GROUPED[mark].fullmatch(text):
                sure[mark] += 1
            else:  # beside 981, 1,019 is a thousand and nineteen
                unsure[_OTHER[mark] if hundreds or text.count(mark) > 1 else mark] += 1
    votes = sure if any(sure.values()) else unsure
    return "," if votes[","] > votes["."] else "."


@lru_cache(maxsize=64)
def flag(text: str) -> float:
    """1, 0, or NaN for no value."""
    word = _tidy(text)
    if word in _YES or word in _NO:
        return float(word in _YES)
    if word in MISSING:
        return math.nan
    if re.fullmatch(r"\+?0*[01]([.,]0*)?(e[-+]?0+)?", word):
        return float(word.replace(",", "."))
    raise ValueError("1, 0 or empty")
