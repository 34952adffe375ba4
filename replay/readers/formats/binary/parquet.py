"""Parquet, through pyarrow, a batch of rows at a time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...containers.files import File
from ...tables.arrays import PIECE_ROWS, streamed_table
from ...tables.table import Table


def table(file: File) -> Table:
    from pyarrow import parquet

    with file.open() as (content, _), file.damage_reported("Parquet"):
        opened = parquet.ParquetFile(content)
        fields = [each for each in opened.schema_arrow if not each.type.num_fields]
        length = opened.metadata.num_rows

    def pieces(wanted: Sequence[int]) -> Iterator[list[NDArray[Any]]]:
        names = [fields[index].name for index in wanted]
        with file.open() as (content, _):
            batches = parquet.ParquetFile(content).iter_batches(PIECE_ROWS, columns=names, use_threads=False)
            while True:
                with file.damage_reported("Parquet"):
                    if (batch := next(batches, None)) is None:
                        return
                    arrays = [batch.column(name).to_numpy(zero_copy_only=False) for name in names]
                yield [each / np.timedelta64(1, "s") if each.dtype.kind == "m" else each for each in arrays]

    def name(field: Any) -> str:
        """pandas stores an index without a name under one of its own."""
        unnamed = field.name.startswith("__index_level")
        return "time (s)" if str(field.type).startswith("duration") else "" if unnamed else str(field.name)

    utc = any(getattr(each.type, "tz", None) for each in fields)
    return streamed_table(file, [*map(name, fields)], pieces, length, utc=utc)
