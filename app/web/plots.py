"""Numbers on their way to a page's plots."""

import math

from ...rt.samples import Floats


def json_numbers(values: Floats) -> list[float | None]:
    """Rounded to three places, with None for NaN and infinity, which JSON lacks."""
    return [value if math.isfinite(value) else None for value in values.astype(float).round(3).tolist()]
