"""The records of a packed model. The C's structs are generated from these, so the two cannot disagree."""

import zlib
from typing import Any

import numpy as np

from ....rt.samples import Placement
from ..features import Signal

PLACEMENTS = (None, Placement.ANKLE, Placement.THIGH, Placement.BACK, Placement.POCKET)
"""In the order of `fog_placement`."""

LANES = 4
"""Outputs that a layer works on side by side. Their sums stay in registers."""
MOST_INPUTS = 256
"""Of any layer."""
MOST_MEMORY = 1280
"""Numbers that one network remembers, in all its members."""
MOST_SPANS = 8
MOST_PLACES = 4

_INT, _FLOAT = "<i4", "<f4"

HEADER = np.dtype(
    [
        ("checksum", _INT),
        ("format", _INT),
        ("bytes", _INT),
        # In 16-bit words from the model's start, and 0 for what it lacks.
        ("settings_at", _INT, len(PLACEMENTS)),
        ("network_at", _INT, len(Signal)),
    ]
)
SETTINGS = np.dtype(
    [
        ("place", _FLOAT, MOST_PLACES),
        ("rotation_shares", _FLOAT, 2),  # before and after the sensor has swung like a leg
        ("rotation_lift", _FLOAT),
        ("head_at", _INT, len(Signal)),  # a person's weights, then their bias, as floats
        ("threshold", _FLOAT),
        ("release_share", _FLOAT),
        ("start_windows", _INT),
        ("end_windows", _INT),
        ("end_evidence", _FLOAT),
    ]
)
NETWORK = np.dtype(
    [
        ("members", _INT),
        ("features", _INT),
        ("places", _INT),
        ("spans", _INT),
        ("second_spans", _INT),
        ("kept", _FLOAT, MOST_SPANS),  # the share of each running mean that is left after a hop
        ("constant", _FLOAT),  # of the rule of thumb
        ("terms", _INT),
    ]
)
TERM = np.dtype([("feature", _INT), ("slope", _FLOAT), ("lowest", _FLOAT), ("highest", _FLOAT)])
LAYER = np.dtype([("inputs", _INT), ("outputs", _INT), ("scale", _FLOAT)])

RECORDS = {"header": HEADER, "settings": SETTINGS, "network": NETWORK, "term": TERM, "layer": LAYER}
MODEL_FORMAT = zlib.crc32(repr([LANES, *(record.descr for record in RECORDS.values())]).encode()) >> 1
"""The C refuses a model of any other layout."""


def record(layout: np.dtype[np.void], **values: Any) -> bytes:
    """Return the record as the C reads it. An array that is too short is filled with zeros."""
    packed = np.zeros(1, layout)
    for name in layout.names or ():
        flat = np.ravel(values[name])
        packed[name].flat[: len(flat)] = flat
    return packed.tobytes()
