"""Tells what one file is, by its content."""

import re
from collections.abc import Sequence

from ....rt.recording import Recording
from ..containers.files import File, NoRecording
from ..hints import Hints
from ..tables.layout import Layout, layout_of
from ..tables.table import Table
from . import apps, bids, published, xdf
from .xdf_chunks import MAGIC

_FOREIGN = {
    rb"PK\x03\x04|7z\xbc|Rar!|\xfd7zXZ|BZh\d1AY|(?s:.{257})ustar": (
        "an archive",
        "Unpack it, and give the folder.",
    ),
    rb'\s*\[?\s*\{\s*"': ("JSON", "Export the recording as CSV, or as a zip of CSV files."),
    rb"MATLAB \d|\x89HDF|PAR1|\x93NUMPY": ("an analysis program's own format", "Save it as CSV."),
}


def understand(file: File, files: Sequence[File], hints: Hints) -> Recording | Layout:
    start = file.start(512)
    if start.startswith(MAGIC):
        return xdf.read(file, hints)
    for pattern, (kind, remedy) in _FOREIGN.items():
        if re.match(pattern, start):
            raise NoRecording(f"this is {kind}, which fogwatch does not read from here", remedy, file.path)
    if bids.is_motion(file):
        return bids.layout(file, files, hints)
    return understand_table(Table(file), hints)


def understand_table(table: Table, hints: Hints) -> Recording | Layout:
    if not hints.columns and (found := published.contest(table, hints) or published.daphnet(table, hints)):
        return found
    return apps.recognised(layout_of(table, hints), hints)
