"""A script: a workbook on standard input, and a zip with each sheet as CSV on standard output."""

import csv
import io
import sys
import zipfile
from contextlib import suppress

MEMORY_BYTES = 2 * 2**30


def main() -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system can limit it
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    from python_calamine import CalamineWorkbook

    book, result = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read())), io.BytesIO()
    with zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            with io.TextIOWrapper(archive.open(name, "w"), "utf-8", newline="") as text:
                rows = sheet.iter_rows() if sheet.start else []
                csv.writer(text).writerows([_tidy(cell) for cell in row] for row in rows)
    sys.stdout.buffer.write(result.getbuffer())


def _tidy(cell: object) -> object:
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


if __name__ == "__main__":
    try:
        main()
    except Exception as error:
        sys.exit(str(error) or type(error).__name__)
