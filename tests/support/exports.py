"""One simulated walk, written as each app writes it and as spreadsheets save it again."""

import gzip
import io
import json
import re
import struct
import zipfile
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import openpyxl
import xlwt

from fogwatch.replay.readers import Hints, open_recordings
from fogwatch.replay.simulate.gait import Activity, simulate

G = 9.80665
NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)
EPOCH_MS = int(NOON.timestamp() * 1000)
SCRIPT = [(Activity.STANDING, 2), (Activity.WALKING, 4), (Activity.FREEZING, 6), (Activity.WALKING, 4)]


@cache
def walk(rate_hz=50):
    """Times, acceleration in whole mg, rotation and labels."""
    block = simulate(SCRIPT, rate_hz=rate_hz).load()
    t_s = block.chunk.t_s
    return t_s, block.chunk.acc_g[:, 0].round(3), rotation_dps(t_s), block.freeze


def rotation_dps(t_s):
    return (np.sin(t_s[:, None] * [1, 2, 3]) * [100, 40, 10]).round(2)


T_S, ACC_G, GYRO_DPS, FREEZE = walk()


def cells(header, *columns, form="{:.10g}"):
    """Rows of text. A column is a list of text, or an array with one or more columns."""
    parts = [
        [[cell] for cell in column]
        if isinstance(column, list)
        else [[form.format(value) for value in row] for row in column.reshape(len(column), -1).tolist()]
        for column in columns
    ]
    rows = [[cell for part in row for cell in part] for row in zip(*parts, strict=True)]
    return [header.split(","), *rows] if header else rows


def text(rows, delimiter=",", newline="\n"):
    return "".join(delimiter.join(row) + newline for row in rows)


def save(path, content):
    """Rows, text or bytes."""
    content = text(content) if isinstance(content, list) else content
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def zipped(folder):
    with zipfile.ZipFile(folder.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(folder.rglob("*")):
            archive.write(path, path.relative_to(folder))
        archive.writestr("__MACOSX/._Accelerometer.csv", b"\0\5\x16\7")
    return folder.with_suffix(".zip")


def read(path, **hints):
    """The only recording, and all its samples."""
    (recording,) = open_recordings(str(path), Hints(**hints))
    return recording, recording.load()


def plain():
    header = "time_s,acc_x_g,acc_y_g,acc_z_g,gyro_x_dps,gyro_y_dps,gyro_z_dps,freeze"
    return cells(header, T_S, ACC_G, GYRO_DPS, FREEZE)


def daphnet(header=""):
    t_s, acc_g, _, freeze = walk(64)
    mg = (1000 * acc_g).round()
    return cells(header, (1000 * t_s + 15.625) // 1, mg, mg[:, [2, 1, 0]], -mg, freeze + 1)


def metabase(
    values=ACC_G, unit="g", t_s=T_S, start="epoc (ms),timestamp (+0000)", stamp="%Y-%m-%dT%H.%M.%S.%f"
):
    dates = [(NOON + timedelta(seconds=t)).strftime(stamp)[:-3] for t in t_s]
    epochs = [str(EPOCH_MS + round(1000 * t)) for t in t_s]
    header = f"{start},elapsed (s),x-axis ({unit}),y-axis ({unit}),z-axis ({unit})"
    return cells(header, epochs, dates, t_s - t_s[0], values)


def phyphox(values=ACC_G * G, name="Acceleration {} (m/s^2)", time="Time (s)"):
    return cells(",".join([time, *map(name.format, "xyz")]), T_S, values, form="{:.9E}")


def sensor_logger(values=ACC_G * G):
    stamps = [str(EPOCH_MS * 10**6 + round(1e9 * t)) for t in T_S]
    return cells("time,seconds_elapsed,z,y,x", stamps, T_S + 0.05, values[:, ::-1])


def bids(folder, *, latency=True):
    stem = "sub-07/motion/sub-07_task-walk_tracksys-imu"
    channels = [["name", "component", "type", "tracked_point", "units"]]
    for kind, unit in (("MAGN", "uT"), ("ACCEL", "m/s^2"), ("GYRO", "rad/s")):
        channels += [[f"{kind}{axis}", axis, kind, "LeftShank", unit] for axis in "xyz"]
    channels += [["t", "n/a", "LATENCY", "n/a", "s"]] * latency
    rows = cells("", 40 * ACC_G, ACC_G * G, np.radians(GYRO_DPS), *[T_S] * latency)
    save(folder / f"{stem}_channels.tsv", text(channels, "\t"))
    save(folder / "task-walk_motion.json", json.dumps({"SamplingFrequency": 50}))
    save(
        folder / f"{stem}_events.tsv", "onset\tduration\ttrial_type\n1.5\t0\tgo\n3\t0\tno-go\n6\t6\tfreeze\n"
    )
    return save(folder / f"{stem}_motion.tsv", text(rows, "\t"))


def xdf(*streams):
    """Each is (name, type, channels as (label, unit), times, values). Markers' values are a list of text."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    parts = [
        b"XDF:",
        chunk(1, b"<info><version>1.0</version><datetime>2026-03-02T12:00:00+0000</datetime></info>"),
    ]
    for number, (name, kind, channels, t_s, values) in enumerate(streams, 1):
        words, stream = isinstance(values, list), struct.pack("<I", number)
        described = "".join(
            f"<channel><label>{label}</label><unit>{unit}</unit></channel>" for label, unit in channels
        )
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{0 if words else 50}</nominal_srate>"
            f"<channel_count>{1 if words else values.shape[1]}</channel_count>"
            f"<channel_format>{'string' if words else 'double64'}</channel_format>"
            f"<desc><channels>{described}</channels></desc></info>"
        )
        parts.append(chunk(2, stream + header.encode()))
        # Each sender's clock is 1,000 s further from the recorder's.
        parts.append(chunk(4, stream + struct.pack("<dd", 1000 * number, -1000 * number)))
        samples = [
            struct.pack("<Bd", 8, t + 1000 * number)
            + (bytes([1, len(value)]) + value.encode() if words else value.astype("<f8").tobytes())
            for t, value in zip(t_s, values, strict=True)
        ]
        for first in range(0, len(samples), 100):
            some = samples[first : first + 100]
            parts.append(chunk(3, stream + bytes([1, len(some)]) + b"".join(some)))
    return b"".join(parts)


def workbook(sheets, kind):
    def typed(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    book, content = xlwt.Workbook() if kind == "xls" else openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        page = book.add_sheet(name) if kind == "xls" else book.create_sheet(name)
        for number, row in enumerate(rows):
            if kind == "xls":
                for column, cell in enumerate(row):
                    page.write(number, column, typed(cell))
            else:
                page.append([*map(typed, row)])
    book.save(content)
    return content.getvalue()


def _each(rows, change):
    return [[change(cell) for cell in row] for row in rows]


def _comma(cell):
    return cell.replace(".", ",") if re.fullmatch(r"[-+\d]*\.[\dEe+-]*", cell) else cell


def _quoted(cell):
    return f'"{cell}"'


def _title(rows, padding):
    return [[words, *[""] * padding] for words in ("Walk in the café; bed 3", "")] + rows


def _remarks(rows):
    return [[*row, "Süd 3" if i else "remark"] for i, row in enumerate(rows)]


def _blanks(rows, blank):
    return [each for i, row in enumerate(rows) for each in ([row, blank] if i % 97 == 0 else [row])] + [
        blank
    ] * 5


SAVED_AS = {
    "BOM": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda rows: text(rows).encode("utf-16-be"),
    "Windows-1252": lambda rows: text(_title(_remarks(rows), 0), ";").encode("cp1252"),
    "CRLF": lambda rows: text(rows, newline="\r\n"),
    "CR": lambda rows: text(rows, newline="\r"),
    "doubled CR": lambda rows: text(rows, newline="\r\r\n"),
    "semicolons": lambda rows: text(rows, ";"),
    "tabs": lambda rows: text(rows, "\t"),
    "spaces after commas": lambda rows: text(rows, ", "),
    "decimal commas": lambda rows: text(_each(rows, _comma), ";", "\r\n"),
    "decimal commas and tabs": lambda rows: text(_each(rows, _comma), "\t"),
    "quoted decimal commas": lambda rows: text(_each(_each(rows, _comma), _quoted)),
    "quoted numbers": lambda rows: text(_each(rows, _quoted)),
    "upper case": lambda rows: text(_each(rows, str.upper)),
    "extra column": lambda rows: text(_remarks(rows)),
    "empty columns": lambda rows: text([["", *row, "", ""] for row in rows], ";"),
    "reordered columns": lambda rows: text([row[::-1] for row in rows]),
    "blank rows": lambda rows: text(_blanks(rows, [])),
    "rows of empty cells": lambda rows: text(_blanks(rows, [""] * len(rows[0]))),
    "title": lambda rows: text(_title(rows, len(rows[0]) - 1)),
    "separator hint": lambda rows: "sep=;\n" + text(rows, ";"),
    "footer": lambda rows: text(rows) + "\nEnd of export\n",
    "no last newline": lambda rows: text(rows).rstrip(),
    "last line cut short": lambda rows: text(rows) + ",".join(rows[-1][:3])[:-1],
    "zeros after a power cut": lambda rows: text(rows) + "\0" * 100_000,
    "gzip": lambda rows: gzip.compress(text(rows).encode(), mtime=0),
}
