"""`fogwatch export`"""

import logging
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Any

import click

from ...lab.totals import labels_as_review
from ...replay.export.bids import write_bids
from ...replay.export.channels import sensor_names
from ...replay.export.edf import write_edf
from ...replay.export.elan import draft, write_eaf, write_elan_text
from ...replay.readers.plain_csv import write_plain_csv
from ...replay.review import Verdict, read_review, with_corrections
from ...replay.scoring.timeline import spans
from ...replay.store import Stream
from ...replay.store.history import union, with_later_marks
from ...rt.errors import InputError
from ...rt.events import EventType
from ...rt.recording import Block, Recording
from ...rt.samples import Placement
from ..config import detection, reading
from ..config.detection import Detection
from ..config.settings import nested, validated, with_flags
from ..printing import printable
from ..saving import Guard, staged
from ..streams import find_streams, with_events, with_labels
from ..terminal import out

log = logging.getLogger(__name__)

Run = tuple[Stream, Recording]


class Format(StrEnum):
    CSV = "csv"
    BIDS = "bids"
    EDF = "edf"
    ELAN = "elan"
    EAF = "eaf"
    EVENTS = "events"


_ENDINGS = dict(zip(Format, [".csv", "-bids", ".edf", ".txt", ".eaf", ".jsonl"], strict=True))


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--format",
    "kind",
    type=click.Choice(Format, case_sensitive=False),
    help="Default: what the output's name ends in, or csv.",
)
@click.option("-o", "--output", type=Path, metavar="PATH", help="Default: named after FILE, in this folder.")
@click.option("--overwrite", is_flag=True, help="Replace files that exist.")
@click.option("--patient", metavar="ID", help="Only this patient.")
@click.option("--run", type=click.IntRange(1), metavar="N", help="Only a patient's Nth stream.")
@click.option(
    "--offset", "offset_s", default=0.0, metavar="S", help="The first sample's time in ELAN's video."
)
@with_flags([reading.PLACEMENT], reading.LABELS, detection.FLAGS, reading.FLAGS)
def command(
    files: Sequence[str],
    kind: Format | None,
    output: Path | None,
    overwrite: bool,
    patient: str | None,
    run: int | None,
    offset_s: float,
    placement: Placement | None,
    **flags: Any,
) -> None:
    """Write recorded sessions as plain CSV, Motion-BIDS, EDF+, annotations for ELAN, or JSON events.

    Any other recording goes through the detector first. Each patient and stream gets its own file.
    The corrections of `fogwatch review` become labels.
    """
    if not math.isfinite(offset_s):
        raise click.BadParameter("give a number of seconds.", param_hint="--offset")
    kind, tables = kind or _format_of(output), nested(flags)
    settings = validated(Detection, tables.get("detection", {}))
    labels = reading.labels_of(tables.get("labels", {}), offset_s)
    sheets = [*map(Path, tables.get("labels", {}).get("paths", ()))]
    stem = Path(files[0]).resolve().stem + ("-labelled" if labels else "")
    if output is None or (output.is_dir() and (kind is not Format.BIDS or not output.name)):
        output = (output or Path()) / f"{stem}{_ENDINGS[kind]}"

    found = _chosen(find_streams(files, tables, patient, placement, skip=sheets), run)
    detecting = kind is not Format.CSV or labels is not None
    streams = list(with_events(with_labels(found, labels), settings if detecting else None))
    if kind is not Format.EVENTS:
        streams = with_later_marks(streams)
    runs = [(one, with_corrections(one.recording).worn_at(placement)) for one in streams if one.recording]

    guard = Guard([*files, *sheets, settings.calibration], overwrite=overwrite)
    if kind is Format.BIDS:
        with guard.folder(output, "-o").writing() as folder:
            write_bids(runs, folder)
        planned = [output]
    else:
        named = dict(_files(runs, output, kind))
        planned = [(guard.table if kind is Format.CSV else guard.file)(path, "-o").path for path in named]
        with staged(output) as folder:  # all of them, or none
            for path, (stream, recording) in named.items():
                _write(kind, stream, recording, folder / path.name, offset_s)
    for stream, given in zip(streams, found, strict=True):
        _say_what_is_in_it(kind, stream, labelled=stream.recording is not given.recording)
    for path in planned:
        out.print(f"Wrote {click.format_filename(path)}")


def _write(kind: Format, stream: Stream, recording: Recording, path: Path, offset_s: float) -> None:
    match kind:
        case Format.CSV:
            write_plain_csv(recording, path)
        case Format.EDF:
            write_edf(stream, recording, path)
        case Format.ELAN:
            write_elan_text(stream, recording, path, offset_s)
        case Format.EAF:
            write_eaf(stream, recording, path, offset_s)
        case Format.EVENTS:
            path.write_text("".join(f"{event.to_json()}\n" for event in stream.events), "utf-8")


def _say_what_is_in_it(kind: Format, stream: Stream, *, labelled: bool) -> None:
    assert stream.recording is not None
    review = read_review(stream.recording)
    said = []
    if stream.simulated:
        said.append("The samples are simulated, and describe no person.")
    if stream.cut_off or stream.stopped_early:
        said.append("The session is partial: it was stopped or cut off, or is still being recorded.")
    if kind is Format.EVENTS and (labelled or review):
        said.append("Events are as published. For the labels and corrections, use any other format.")
    else:
        said += ["The labels were used."] * labelled + ([review.summary()] if review else [])
    if kind is Format.CSV and any(event.type is EventType.MARK for event in stream.events):
        said.append("Plain CSV has no place for carers' marks. --format bids, edf, eaf or events keeps them.")
    for sentence in said:
        out.print(printable(f"{stream.path}, {stream.patient}: {sentence}"))
    if labelled and _labels_are_the_alerts(stream, stream.recording):
        log.warning("These labels are the detector's own alerts, unchanged: it will score well against them.")


def _labels_are_the_alerts(stream: Stream, recording: Recording) -> bool:
    drafted = union(spans((note.begin_s - 0.001, note.end_s + 0.001) for note in draft(stream))).clip(min=0)
    labelled = labels_as_review(recording).spans(Verdict.ACCEPTED)
    return (
        0 < len(drafted) == len(labelled)
        and abs(drafted - labelled).max() < 0.003 + 1 / recording.info.rate_hz
    )


def _format_of(output: Path | None) -> Format:
    if output is None or output.is_dir():
        return Format.CSV
    for kind, ending in _ENDINGS.items():
        if output.name.lower().endswith(ending.lstrip("-")):
            return kind
    raise InputError("this name does not tell the format", f"Give --format {'|'.join(Format)}.", output)


def _chosen(streams: Sequence[Stream], run: int | None) -> list[Stream]:
    chosen, counts = [], Counter[str]()
    for stream in streams:
        if stream.recording is None:
            log.warning("%s: %s has a stream with no samples.", stream.path, stream.patient)
            continue
        counts[stream.patient] += 1
        if run in (None, counts[stream.patient]):
            chosen.append(stream)
    path = streams[0].path
    if not counts:
        raise InputError("there are no samples", "`fogwatch report` shows the alarms.", path)
    if not chosen:
        raise InputError(f"there is no run {run}", f"Give --run 1 to {max(counts.values())}.", path)
    return chosen


def _files(runs: Sequence[Run], output: Path, kind: Format) -> Iterator[tuple[Path, Run]]:
    """Each name says only what tells it from the others."""
    totals, counts = Counter(stream.patient for stream, _ in runs), Counter[str]()
    for stream, recording in runs:
        counts[stream.patient] += 1
        stem = output.stem + (f"-{stream.patient}" if len(totals) > 1 else "")
        stem += f"-run{counts[stream.patient]}" if totals[stream.patient] > 1 else ""
        if kind is not Format.CSV:
            yield output.with_name(stem + output.suffix), (stream, recording)
            continue
        names = sensor_names(recording)
        for index, name in enumerate(names):
            sensor = f"-{name}" if len(names) > 1 else ""
            yield output.with_name(stem + sensor + output.suffix), (stream, _from_zero(recording, index))


def _from_zero(recording: Recording, sensor: int) -> Recording:
    """One sensor, with times that count from its first sample."""

    def blocks() -> Iterator[Block]:
        origin_s = None
        for block in filter(lambda block: len(block.chunk), recording.blocks()):
            chunk = block.chunk.sensor(sensor)
            origin_s = float(chunk.t_s[0]) if origin_s is None else origin_s
            go_s = tuple(go_s - origin_s for go_s in chunk.go_s)
            yield Block(replace(chunk, t_s=chunk.t_s - origin_s, go_s=go_s), block.freeze)

    info = replace(recording.info, placements=(recording.info.placements[sensor],))
    return replace(recording, info=info, blocks=blocks)
