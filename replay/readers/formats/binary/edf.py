"""EDF, EDF+ and BDF, through edfio, a stretch at a time."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from .....rt.samples import Floats
from ....grouping import grouped
from ... import limits
from ...containers.files import File, NoRecording, OtherFormat
from ...hints import Hints
from ...markers import with_events
from ...tables.arrays import PIECE_ROWS, streamed_table
from ...tables.layout import Layout, layout_of, together
from ...tables.table import Table

_KIND_AT = slice(192, 197)


def layout(file: File, hints: Hints) -> Layout:
    import edfio

    with file.open() as (content, stored):
        on_disk = content is stored and Path(file.path).is_file()
    source = Path(file.path) if on_disk else file.read(limits.WHOLE_BYTES)
    start = file.start(256)
    with file.damage_reported("EDF"):
        is_bdf = start[0] == 0xFF
        edf: Any = edfio.read_bdf(source) if is_bdf else edfio.read_edf(source, header_encoding="latin-1")
        for notes in edf._annotation_signals:  # edfio wants UTF-8, and only ASCII words are used here
            notes._digital = np.where(notes.digital < 0x80, notes.digital, np.uint8(ord("?")))
        if start[_KIND_AT].endswith(b"+D") and not edf.is_continuous:
            remedy = "Convert it to EDF+C, as EDFbrowser can, or export it as CSV."
            raise OtherFormat("this is EDF+D with gaps between its records", remedy, file.path)
        rates = grouped(edf.signals, lambda signal: signal.sampling_frequency)
        tables = [_table(file, signals, edf) for signals in rates.values() if len(signals) >= 3]
        if not tables:
            cause = "it holds no three signals of one rate"
            raise NoRecording(cause, "Give the motion sensor's file.", file.path)
        events = edf.annotations
    if hints.columns:  # they are of one rate
        tables.sort(key=lambda table: not any(name.startswith(hints.columns[0]) for name in table.names))
    found = together([layout_of(table, hints) for table in tables[: 1 if hints.columns else None]])
    times_s = np.array([(each.onset, each.duration or 0) for each in events], float)
    found = with_events(found, times_s, [each.text for each in events], hints)
    own, started_at = b"fogwatch" in start[88:168], None
    with suppress(ValueError, OverflowError):  # the date may have been taken out
        began = datetime.combine(edf.startdate, edf.starttime, UTC if own else None)
        started_at = began if began.year > 1985 else None
    if 0 <= edf.num_data_records < int(start[236:244]):
        found = found.noting("The file is cut short, and was read up to the cut.")
    patient = edf.patient.code if own else None
    return replace(found, format="edf", zero_at=started_at, patient=patient, padded=own)


def _table(file: File, signals: Sequence[Any], edf: Any) -> Table:
    records = max(1, PIECE_ROWS // signals[0].samples_per_data_record)
    record_s, count = edf.data_record_duration, edf.num_data_records
    labels = [signal.label for signal in signals]

    def sensor(index: int) -> list[int]:
        """In fogwatch's own export: a signal's `Valid` signal, then the three axes that it is one of."""
        kind, _, place = [*labels[index].split(" ", 2), "", ""][:3]
        wanted = [f"Valid {place}", *(f"{kind} {axis} {place}" for axis in "xyz")]
        return [*map(labels.index, wanted)] if set(wanted) <= set(labels) else []

    def pieces(wanted: Sequence[int]) -> Iterator[list[Floats]]:
        needed = {*wanted, *(other for index in wanted for other in sensor(index))}
        for first in range(0, count, records):
            span_s = first * record_s, min(first + records, count) * record_s
            with file.damage_reported("EDF"):
                read = {index: signals[index].get_data_slice(*span_s) for index in needed}
            yield [_without_lost(read[index], *(read[other] for other in sensor(index))) for index in wanted]

    names = [f"{s.label} ({s.physical_dimension})" if s.physical_dimension else s.label for s in signals]
    length = count * signals[0].samples_per_data_record
    return streamed_table(file, names, pieces, length, rate_hz=signals[0].sampling_frequency)


def _without_lost(values: Floats, valid: Floats | None = None, *axes: Floats) -> Floats:
    """EDF has no value for a missing sample, so the export writes zeros, and 0 in the `Valid` signal."""
    if valid is None:
        return values
    return np.where((valid < 0.5) & (np.abs(axes) < 1e-9).all(axis=0), np.nan, values)
