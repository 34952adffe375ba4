"""Movesense's JSON: packets of a few samples with one time stamp, nested in any way or one to a line."""

import json
import re
from array import array
from typing import Any

import numpy as np

from ....rt.errors import InputError
from .. import limits
from ..containers.files import File
from ..tables.arrays import array_table
from ..tables.table import Table

MARK = rb'"Array(Acc|Gyro)"'
_SENSORS = {"ArrayAcc": "acc {} (m/s2)", "ArrayGyro": "gyro {} (deg/s)"}
_SPACE = re.compile(r"[\s,]*")


def tables(file: File) -> list[Table]:
    """One for acceleration and rotation together, or one for each if their packets differ."""
    found = {key: array("d") for key in _SENSORS}

    def collect(item: dict[str, Any]) -> Any:
        if "Timestamp" not in item or item.keys().isdisjoint(found):
            return item
        for key, values in found.items():
            for sample in item.get(key, ()):
                values.extend((item["Timestamp"], sample["x"], sample["y"], sample["z"]))
        return None  # so that the packet's memory is freed

    text, end = file.read(limits.JSON_BYTES).decode("utf-8-sig", "replace"), 0
    decoder = json.JSONDecoder(object_hook=collect)
    try:
        while (space := _SPACE.match(text, end)) and space.end() < len(text):
            end = decoder.raw_decode(text, space.end())[1]
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        cause = f"this Movesense file is damaged or cut short ({error})"
        raise InputError(cause, "Copy or export it again.", file.path) from None
    acc, gyro = (list(np.reshape(values, (-1, 4)).T) for values in found.values())
    acc_names, gyro_names = ([name.format(axis) for axis in "xyz"] for name in _SENSORS.values())
    if np.array_equal(acc[0], gyro[0]):
        return [array_table(file, ["Timestamp (ms)", *acc_names, *gyro_names], acc + gyro[1:])]
    sensors = ((acc_names, acc), (gyro_names, gyro))
    return [array_table(file, ["Timestamp (ms)", *names], each) for names, each in sensors if len(each[0])]
