"""Tells what one file is, by its content."""

import re
from dataclasses import replace

from ....rt.recording import Recording
from ..containers.files import File, NoRecording, OtherFormat
from ..hints import Hints
from ..tables.dialect import text_table
from ..tables.headings import heading, sensor_in
from ..tables.layout import Layout, layout_of, together
from ..tables.parts import parts_of
from ..tables.table import Table
from . import apps, bids, movesense, phone, published, serial_log
from .binary import edf, loggers, matlab, parquet, xdf, xdf_chunks
from .vendors import vendor_layout

_AS_CSV = "Export it as CSV from"
_ARCHIVE = rb"PK\x03\x04|7z\xbc|Rar!|\xfd7zXZ|BZh\d1AY|.{257}ustar"
_FOREIGN = {
    _ARCHIVE: ("an archive", "Unpack it, and give the folder."),
    rb'\s*\[?\s*\{\s*"': ("JSON", "Export the recording as CSV, or as a zip of CSV files."),
    rb"MATLAB 7\.3": ("a MATLAB 7.3 file", "In MATLAB, save it again with the option -v7."),
    rb"\x89HDF": ("HDF5", f"{_AS_CSV} the program that wrote it, such as APDM's Motion Studio."),
    rb"\x93NUMPY": ("a NumPy array", "Load it in Python, and give it to fogwatch.detect with its rate."),
    rb"\x80[\x02-\x05][\x95c}\]]": ("a Python pickle", "Load it in Python, and save it as CSV or Parquet."),
    rb"ARROW1": ("an Arrow or Feather table", "Save it as Parquet or CSV."),
    rb"Obj\x01": ("Avro, as Empatica's EmbracePlus writes", "Convert it to CSV with Empatica's script."),
    rb"\xfa\xff": ("an Xsens log (.mtb)", f"{_AS_CSV} MT Manager, with the packet counter."),
    rb"SBEM": ("a Movesense log (.sbem)", "Convert it to JSON with Movesense's tools."),
    rb".{8}\.FIT": ("a FIT activity", "Convert it to CSV with the FIT SDK's FitCSVTool."),
    rb"[\x01-\x10]\x50.{500}.*\x00\x00": ("C3D", f"{_AS_CSV} the motion capture program."),
    rb"\s*<\?xml.{0,400}<mvnx": ("Xsens MVN's MVNX", "Export the sensors' data as CSV from MVN."),
}
_BY_ENDING = {
    ".hpf": ("a Delsys recording", f"{_AS_CSV} the Delsys File Utility."),
    ".shpf": ("a Delsys recording", f"{_AS_CSV} Trigno Discover."),
    ".datx": ("an activPAL recording", f"{_AS_CSV} PALanalysis, as uncompressed acceleration."),
    ".omx": ("a McRoberts or Axivity recording", f"{_AS_CSV} the maker's software."),
}
_MATLAB_4 = re.compile(rb"([\0-\x34]\0\0\0|\0\0[\3\4].).{8}[\0\1]\0\0[\0\1].{4}[A-Za-z]\w*\0", re.S)
"""It has no mark. It starts with a matrix's type, its size, whether it is complex, and its name."""


def understand(file: File, hints: Hints) -> Layout | list[Recording]:
    """Return a layout, which files beside it may add to, or else whole recordings. Raises `InputError`."""
    start = file.start(4096)
    if start.startswith(xdf_chunks.MAGIC):
        return [xdf.read(file, hints)]
    if start.startswith(phone.MAGIC):
        return [phone.read(file, hints)]
    if start.startswith(b"PAR1"):
        return understand_table(parquet.table(file), hints, "parquet")
    if start.startswith(b"MATLAB 5") or _MATLAB_4.match(start):
        return matlab.read(file, hints)
    if re.match(rb"(0 {7}|\xffBIOSEMI).{160}\d\d\.\d\d\.(\d\d|yy)\d\d", start, re.S):
        return edf.layout(file, hints)
    if re.match(rb"MD\xfc\x03|Device Identity\s", start):
        return loggers.layout(file, hints)
    if re.match(rb"\W*[\[{]", start) and re.search(movesense.MARK, file.start(2**16)):
        return movesense.layout(file, hints)
    _refuse_foreign(file, start)
    if bids.is_motion(file):
        return bids.layout(file, hints)
    if serial_log.is_serial_log(file):
        return understand_table(serial_log.serial_table(file), hints, "serial-log")
    return understand_table(text_table(file), hints)


def understand_table(table: Table, hints: Hints, format: str = "") -> Layout:
    """Return the layout of a table from anywhere. `format` overrules all but a public data set's name."""
    if not hints.columns and (found := published.contest(table, hints) or published.daphnet(table, hints)):
        return found
    table, sensors = parts_of(table, hints)
    if sensors:
        layout = together([_of_sensor(each, hints) for each in sensors])
    else:
        layout = vendor_layout(table, hints) or apps.recognised(layout_of(table, hints), hints)
    return replace(layout, format=format or layout.format).worn(table.label)


def _of_sensor(table: Table, hints: Hints) -> Layout:
    """Of rows whose label, such as `gyro_dps`, says what their x, y and z are."""
    layout, quantity, unit = layout_of(table, hints), sensor_in(table.label), heading(table.label).unit
    sensors = [each for each in layout.sensors if each.quantity is quantity] or layout.sensors[:1]
    held = (replace(each, quantity=quantity or each.quantity, unit=unit or each.unit) for each in sensors)
    return replace(layout, sensors=tuple(held)).worn(table.label)


def _refuse_foreign(file: File, start: bytes) -> None:
    known = [each for pattern, each in _FOREIGN.items() if re.match(pattern, start, re.S)]
    if b"\0" in start:
        known += [each for ending, each in _BY_ENDING.items() if file.name.lower().endswith(ending)]
    for kind, remedy in known:
        error = NoRecording if kind == "JSON" else OtherFormat  # many exports have JSON beside the samples
        raise error(f"this is {kind}, which fogwatch does not read from here", remedy, file.path)
