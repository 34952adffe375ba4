"""The tables of `--csv`. Their rows wait on disk, so that a large study costs no memory."""

import logging
import os
import pickle
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryFile

from ...lab.summary.tables import FIRST_COLUMNS, Row, in_order
from ..saving import Guard, Output
from .pages import write_csv

log = logging.getLogger(__name__)


class Rows:
    """A table that can be added to, and then read any number of times."""

    def __init__(self) -> None:
        self._file, self._count = TemporaryFile(), 0  # noqa: SIM115  # it lives as long as the table

    def extend(self, rows: Iterable[Row]) -> None:
        self._file.seek(0, os.SEEK_END)
        for row in rows:
            pickle.dump(row, self._file)
            self._count += 1

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Row]:
        place = 0
        for _ in range(self._count):
            self._file.seek(place)  # another reader may have moved it
            row, place = pickle.load(self._file), self._file.tell()
            yield row

    def __del__(self) -> None:
        self._file.close()


class CsvTables:
    """Collects rows by their table, and writes `NAME-TABLE.csv`, or `TABLE.csv` if `name` is a folder.

    The tables of `columns` are written even without a row. Raises `InputError` if the guard refuses one.
    """

    def __init__(self, guard: Guard, name: Path | None, columns: Mapping[str, Sequence[str]]) -> None:
        self._guard, self._name, self._columns = guard, name, columns
        self._outputs: dict[str, Output] = {}
        self.rows: dict[str, Rows] = {}
        for table in columns:
            self.include(table)

    def include(self, table: str) -> None:
        if table in self.rows:
            return
        self.rows[table] = Rows()
        if name := self._name:
            suffix = name.suffix if name.suffix[1:].isalpha() else ""  # the guard refuses .xlsx and the like
            file = f"{name.name.removesuffix(suffix)}-{table}{suffix or '.csv'}"
            path = name / f"{table}.csv" if name.is_dir() else name.with_name(file)
            self._outputs[table] = self._guard.table(path, "--csv", begins=",".join(FIRST_COLUMNS))

    def add(self, rows: Iterable[tuple[str, Row]]) -> None:
        for table, row in rows:
            self.include(table)
            self.rows[table].extend([row])

    def write(self, conditions: Collection[str]) -> None:
        for table, output in self._outputs.items():
            columns = (*FIRST_COLUMNS, *conditions, *self._columns.get(table, ["source"]))
            with output.writing() as temporary:
                write_csv(temporary, in_order(table, self.rows[table]), columns)
            log.info("Wrote %s", output.path)
