"""Excel and OpenDocument workbooks, as one CSV file for each sheet."""

import io
import subprocess
import sys
import zipfile
from pathlib import Path

from ....rt.errors import InputError
from .. import limits
from .files import File, check_unpacked, in_zip

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_SCRIPT = Path(__file__).with_name("workbook_to_csv.py")
_PATIENCE_S = 300
_SAVE_AS_CSV = "Open it in a spreadsheet, and save the sheet as CSV."


def _parts(file: File) -> list[zipfile.ZipInfo]:
    with file.open() as (content, _):
        try:
            return zipfile.ZipFile(content).infolist()
        except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
            return []


def is_workbook(file: File) -> bool:
    start = file.start()
    if start.startswith(b"PK\x03\x04"):
        return any(part.filename in _PARTS for part in _parts(file))
    return start.startswith(_OLD_EXCEL)


def sheets(file: File) -> list[File]:
    """The library reads a sheet whole and can abort on a damaged one, so it runs in a process of its own."""
    unpacked = sum(part.file_size for part in _parts(file))
    check_unpacked(file.path, unpacked, file.size)
    if unpacked > limits.WORKBOOK_BYTES:
        cause = f"the workbook unpacks to more than the limit of {limits.WORKBOOK_BYTES // 2**20} MB"
        raise InputError(cause, _SAVE_AS_CSV, file.path)
    # A sheet is held as a full rectangle, so one far-off cell costs as much as all those before it.
    most_cells = max(limits.WORKBOOK_CELLS, unpacked // 8, file.size // 2)
    command = [sys.executable, "-P", "-Wignore", str(_SCRIPT), str(most_cells)]
    content = file.read(limits.WORKBOOK_BYTES)
    try:
        done = subprocess.run(command, input=content, capture_output=True, timeout=_PATIENCE_S, check=False)
    except subprocess.TimeoutExpired:
        raise InputError("the workbook takes too long to read", _SAVE_AS_CSV, file.path) from None
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().partition("\n")[0][:200]
        if reason.startswith(("memory allocation", "too many cells", "MemoryError")):
            cause = f"a sheet spans more than this workbook's limit of {most_cells:,} cells"
            remedy = "Delete any stray cell far from the table, or save the sheet as CSV."
            raise InputError(cause, remedy, file.path)
        cause = f"the workbook is damaged, too large or has a password ({reason})"
        raise InputError(cause, _SAVE_AS_CSV, file.path)
    return in_zip(file.path, io.BytesIO(done.stdout))
