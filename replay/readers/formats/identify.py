"""Tells what one file is, by its content."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ....rt.errors import InputError
from ....rt.recording import Recording
from ..assemble import assemble
from ..containers.files import File, NoRecording, OtherFormat
from ..hints import Hints
from ..tables.headings import heading
from ..tables.layout import Layout, layout_of, refusal_of, sensor_in, together
from ..tables.parts import Part, parts_of
from ..tables.sensors import picked
from ..tables.table import Table
from . import apps, bids, movesense, phone, published, serial_log, xdf
from .binary import edf, loggers, matlab, parquet
from .vendors import vendor_layout
from .xdf_chunks import MAGIC

_AS_CSV = "Export it as CSV from"
_FOREIGN = {
    rb"PK\x03\x04|7z\xbc|Rar!|\xfd7zXZ|BZh\d1AY|.{257}ustar": (
        "an archive",
        "Unpack it, and give the folder.",
    ),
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
_ACTIGRAPH = "In ActiLife, export it as raw CSV."


def understand(file: File, files: Sequence[File], hints: Hints) -> list[Recording] | Layout:
    """A layout still waits for the files beside it."""
    start = file.start(4096)
    if start.startswith(MAGIC):
        return [xdf.read(file, hints)]
    if start.startswith(phone.MAGIC):
        return [phone.read(file, hints)]
    if start.startswith(b"PAR1"):
        return _as("parquet", understand_table(parquet.table(file), hints))
    if start.startswith(b"MATLAB 5") or _MATLAB_4.match(start):
        return _structures(file, hints)
    if re.match(rb"(0 {7}|\xffBIOSEMI).{160}\d\d\.\d\d\.(\d\d|yy)\d\d", start, re.S):
        return edf.layout(file, hints)
    if re.match(rb"MD\xfc\x03|Device Identity\s", start):
        return loggers.layout(file, hints)
    if re.match(rb"\W*[\[{]", start) and re.search(movesense.MARK, file.start(2**16)):
        return _as("movesense", together([layout_of(each, hints) for each in movesense.tables(file)]))
    _refuse_foreign(file, start)
    if bids.is_motion(file):
        return bids.layout(file, files, hints)
    if serial_log.is_serial_log(file):
        return _as("serial-log", understand_table(serial_log.serial_table(file), hints))
    return understand_table(Table(file), hints, files)


def understand_table(table: Table, hints: Hints, files: Sequence[File] = ()) -> list[Recording] | Layout:
    if not hints.columns and (found := published.contest(table, hints) or published.daphnet(table, hints)):
        return [found]
    table, sensors = parts_of(table, hints)
    layouts = [_holding(layout_of(each, hints), each.label) for each in sensors]
    layout = together(layouts) if layouts else vendor_layout(table, hints)
    layout = layout or apps.recognised(layout_of(table, hints), hints, files)
    return layout.worn(table.label) if isinstance(table, Part) else layout


def refuse_actigraph(path: str, members: Sequence[File]) -> None:
    """A .gt3x is a zip. The only library that reads it is under the GPL."""
    names = {each.name for each in members}
    if "info.txt" in names and names & {"log.bin", "activity.bin"}:
        raise OtherFormat("this is ActiGraph's .gt3x, which fogwatch does not read", _ACTIGRAPH, path)


def _refuse_foreign(file: File, start: bytes) -> None:
    known = [each for pattern, each in _FOREIGN.items() if re.match(pattern, start, re.S)]
    known += [
        each for ending, each in _BY_ENDING.items() if file.name.lower().endswith(ending) and b"\0" in start
    ]
    for kind, remedy in known:
        error = NoRecording if kind == "JSON" else OtherFormat  # many exports have JSON beside the samples
        raise error(f"this is {kind}, which fogwatch does not read from here", remedy, file.path)


def _as(format: str, found: list[Recording] | Layout) -> list[Recording] | Layout:
    return found if isinstance(found, list) else replace(found, format=format)


def _holding(layout: Layout, label: str) -> Layout:
    """Rows whose label, such as `gyro_dps`, says what their x, y and z are."""
    quantity, unit = sensor_in(label), heading(label).unit
    sensors = [each for each in layout.sensors if each.quantity is quantity] or layout.sensors[:1]
    held = (replace(each, quantity=quantity or each.quantity, unit=unit or each.unit) for each in sensors)
    return replace(layout, sensors=tuple(held)).worn(label)


def _structures(file: File, hints: Hints) -> list[Recording]:
    """A MATLAB file may hold a whole study. What is no recording in it is passed over."""
    tables = matlab.tables(file)
    if hints.stream and (named := picked(hints.stream, [each.dialect.title for each in tables])):
        tables, hints = [tables[index] for index in named], replace(hints, stream=None)
    found, faults = list[Recording](), list[InputError]()
    for table in tables:
        try:
            layout = vendor_layout(table, hints) or replace(layout_of(table, hints), format="matlab")
            if refusal := refusal_of(layout):
                raise refusal
            found.append(assemble(layout.worn(table.dialect.title), [], [], hints))
        except InputError as error:
            # A bare matrix may be anything, and must not stop the folder that it lies in.
            faults.append(error if table.names else NoRecording(*error.args))
    real = [each for each in faults if not isinstance(each, NoRecording)]
    if not found:
        remedy = (
            "Save arrays such as acc, gyro and fs, alone or in a structure. MATLAB's tables need writetable."
        )
        raise (real or faults or [NoRecording("it holds no arrays of acceleration", remedy, file.path)])[0]
    found[0].notes.extend(f"Left out: {each}" for each in real[:10])
    return found
