"""A script: a workbook on standard input, and a zip with each sheet as CSV on standard output.

Its argument is the most cells that a sheet may span.
"""

import csv
import io
import sys
import zipfile
from contextlib import suppress

MOST_BYTES = 2 * 2**30
BASE_BYTES = 2**27
CELL_BYTES = 150


def main(most_cells: int) -> None:
    memory = min(MOST_BYTES, BASE_BYTES + CELL_BYTES * most_cells)
    with suppress(ImportError, ValueError, OSError):  # not every system can limit it
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    from python_calamine import CalamineWorkbook

    book, result = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read())), io.BytesIO()
    with zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > most_cells:
                sys.exit("too many cells")
            with io.TextIOWrapper(archive.open(name, "w"), "utf-8", newline="") as text:
                rows = sheet.iter_rows() if sheet.start else []
                csv.writer(text).writerows([_tidy(cell) for cell in row] for row in rows)
    sys.stdout.buffer.write(result.getbuffer())


def _tidy(cell: object) -> object:
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


if __name__ == "__main__":
    try:
        main(int(sys.argv[1]))
    except Exception as error:
        sys.exit(str(error) or type(error).__name__)
