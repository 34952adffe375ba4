"""Movesense's JSON: packets of a few samples with one time stamp, nested in any way or one to a line."""

import json
import re
from array import array
from dataclasses import replace
from typing import Any

import numpy as np

from ....rt.errors import InputError
from .. import limits
from ..containers.files import File
from ..hints import Hints
from ..tables.arrays import array_table
from ..tables.layout import Layout, layout_of, together

MARK = rb'"Array(Acc|Gyro)"'
_SENSORS = {"ArrayAcc": "acc {} (m/s2)", "ArrayGyro": "gyro {} (deg/s)"}
_SPACE = re.compile(r"[\s,]*")


def layout(file: File, hints: Hints) -> Layout:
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
    sensors = [(acc_names, acc), (gyro_names, gyro)]
    if np.array_equal(acc[0], gyro[0]):  # they share their packets, and so one table
        sensors = [(acc_names + gyro_names, acc + gyro[1:])]
    sensors = [each for each in sensors if len(each[1][0])] or sensors
    tables = (array_table(file, ["Timestamp (ms)", *names], columns) for names, columns in sensors)
    return replace(together([layout_of(table, hints) for table in tables]), format="movesense")
