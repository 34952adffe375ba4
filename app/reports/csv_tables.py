"""The tables of `--csv`. Their rows wait on disk, so that a large study costs no memory."""

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

from ...lab.summary.tables import FIRST_COLUMNS, Row, in_order
from ..saving import Guard, Output
from ..spool import Spool
from .pages import write_csv

log = logging.getLogger(__name__)


class CsvTables:
    """Collects rows by their table, and writes `NAME-TABLE.csv`, or `TABLE.csv` if `name` is a folder.

    The tables of `columns` are written even without a row. Raises `InputError` if the guard refuses one.
    """

    def __init__(self, guard: Guard, name: Path | None, columns: Mapping[str, Sequence[str]]) -> None:
        self._guard, self._name, self._columns = guard, name, columns
        self._outputs: dict[str, Output] = {}
        self.rows: dict[str, Spool[Row]] = {}
        for table in columns:
            self.include(table)

    def include(self, table: str) -> None:
        if table in self.rows:
            return
        self.rows[table] = Spool()
        if name := self._name:
            suffix = name.suffix if name.suffix[1:].isalpha() else ""  # the guard refuses .xlsx and the like
            file = f"{name.name.removesuffix(suffix)}-{table}{suffix or '.csv'}"
            path = name / f"{table}.csv" if name.is_dir() else name.with_name(file)
            self._outputs[table] = self._guard.table(path, "--csv", begins=",".join(FIRST_COLUMNS))

    def add(self, rows: Iterable[tuple[str, Row]]) -> None:
        for table, row in rows:
            self.include(table)
            self.rows[table].append(row)

    def write(self, conditions: Collection[str]) -> None:
        for table, output in self._outputs.items():
            columns = (*FIRST_COLUMNS, *conditions, *self._columns.get(table, ["source"]))
            with output.writing() as temporary:
                write_csv(temporary, in_order(table, self.rows[table]), columns)
            log.info("Wrote %s", output.path)
