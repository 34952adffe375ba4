"""Reads a column of dates or times of day at NumPy's speed."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ....rt.samples import Floats

LONGEST = 48
_SECONDS = re.compile(rb"\d[:.-]\d\d[:.-](\d\d)(?:(?:[.,]|:(?=\d{3}))(\d{1,9}))?(?![\d:]|[T _]\d)")


def seconds_of(cells: NDArray[np.bytes_], parse: Callable[[str], float]) -> Floats:
    """What `parse` gives for each cell. It is called only where more than the seconds has changed."""
    lengths = np.char.str_len(cells)
    model = bytes(cells[lengths[:8].argmax()])
    if lengths.max() >= LONGEST:
        raise ValueError("too long for a date")
    if (found := _SECONDS.search(model)) is None:
        return np.array([parse(cell.decode()) for cell in cells.tolist()])
    places = [*range(*found.span(1)), *range(*found.span(2))]
    text = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)[:, : len(model)].copy()
    digits = text[:, places] - np.uint8(ord("0"))
    odd = (lengths != len(model)) | (digits > 9).any(axis=1)
    within_s = np.where(odd, 0, digits @ 10.0 ** np.arange(1, 1 - len(places), -1))
    text[:, places] = 0
    fresh = odd | np.append(True, odd[:-1] | (text[1:] != text[:-1]).any(axis=1))
    minutes_s = np.array([parse(cell.decode()) for cell in cells[fresh].tolist()]) - within_s[fresh]
    return np.asarray(minutes_s[np.cumsum(fresh) - 1] + within_s)
