"""Tables as DataFrames."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from ...rt.errors import InputError
from .tables import FIRST_COLUMNS, Row, in_order

if TYPE_CHECKING:
    import pandas as pd


class Frames:
    """Collects rows by their table. `columns` are those that each table has even if it is empty."""

    def __init__(
        self, rows: Iterable[tuple[str, Row]], columns: Mapping[str, Sequence[str]], conditions: Iterable[str]
    ) -> None:
        self._first, self._columns = (*FIRST_COLUMNS, *conditions), columns
        self.rows: dict[str, list[Row]] = {name: [] for name in columns}
        for name, row in rows:
            self.rows.setdefault(name, []).append(row)

    def __getitem__(self, table: str) -> pd.DataFrame:
        import pandas as pd

        if table not in self.rows:
            raise InputError(f"there is no table {table!r}", f"Give one of {', '.join(self.rows)}.")
        keys = (key for row in self.rows[table] for key in row)
        columns = dict.fromkeys([*self._first, *self._columns.get(table, ()), *keys])
        return pd.DataFrame(list(in_order(table, self.rows[table])), columns=list(columns))
