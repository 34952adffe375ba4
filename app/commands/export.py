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

from ...replay.export.annotations import sensor_names
from ...replay.export.bids import write_bids
from ...replay.export.corrections import read_corrections
from ...replay.export.edf import write_edf
from ...replay.export.elan import draft, write_eaf, write_elan_text
from ...replay.readers.plain_csv import write_plain_csv
from ...replay.scoring.timeline import spans
from ...replay.store import Stream
from ...replay.store.history import union
from ...rt.errors import InputError
from ...rt.recording import Block, Recording
from ...rt.samples import Placement
from ..config import detection, reading
from ..config.settings import nested, with_flags
from ..saving import check_output, staged
from ..streams import open_streams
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
@click.option("--labels", metavar="FILE", help="Label the samples with annotations from ELAN (.eaf or text).")
@click.option(
    "--offset", "offset_s", default=0.0, metavar="S", help="The first sample's time in ELAN's video."
)
@with_flags([reading.PLACEMENT], detection.FLAGS, reading.FLAGS)
def command(
    files: Sequence[str],
    kind: Format | None,
    output: Path | None,
    overwrite: bool,
    patient: str | None,
    run: int | None,
    labels: str | None,
    offset_s: float,
    placement: Placement | None,
    **flags: Any,
) -> None:
    """Write recorded sessions as plain CSV, Motion-BIDS, EDF+, annotations for ELAN, or JSON events.

    Any other recording goes through the detector first. Each patient and stream gets its own file.
    """
    if not math.isfinite(offset_s):
        raise click.BadParameter("give a number of seconds.", param_hint="--offset")
    kind = kind or _format_of(output)
    stem = Path(files[0]).resolve().stem + ("-labelled" if labels else "")
    if output is None or (output.is_dir() and (kind is not Format.BIDS or not output.name)):
        output = (output or Path()) / f"{stem}{_ENDINGS[kind]}"
    detect = kind is not Format.CSV or labels is not None
    streams = list(open_streams(files, nested(flags), patient, placement, detect=detect))
    runs = _chosen(streams, run, placement)
    if labels:
        runs = [_labelled(runs, labels, offset_s)]

    planned = {output: runs[0]} if kind is Format.BIDS else dict(_files(runs, output, kind))
    for path in planned:
        if kind is not Format.BIDS or not path.is_dir() or any(path.iterdir()):
            check_output(path, [*files, *filter(None, [labels])], overwrite=overwrite and kind != Format.BIDS)
    with staged(output) as folder:
        for path, (stream, recording) in planned.items():
            target = folder / path.name
            match kind:
                case Format.CSV:
                    write_plain_csv(recording, target)
                case Format.BIDS:
                    write_bids(runs, target)
                case Format.EDF:
                    write_edf(stream, recording, target)
                case Format.ELAN:
                    write_elan_text(stream, recording, target, offset_s)
                case Format.EAF:
                    write_eaf(stream, recording, target, offset_s)
                case Format.EVENTS:
                    target.write_text("".join(f"{event.to_json()}\n" for event in stream.events), "utf-8")
    for path in planned:
        out.print(f"Wrote {click.format_filename(path)}")


def _format_of(output: Path | None) -> Format:
    if output is None or output.is_dir():
        return Format.CSV
    for kind, ending in _ENDINGS.items():
        if output.name.lower().endswith(ending.lstrip("-")):
            return kind
    raise InputError("this name does not tell the format", f"Give --format {'|'.join(Format)}.", output)


def _chosen(streams: Sequence[Stream], run: int | None, placement: Placement | None) -> list[Run]:
    runs, counts = [], Counter[str]()
    for stream in streams:
        if stream.recording is None:
            log.warning("%s: %s has a stream with no samples.", stream.path, stream.patient)
            continue
        counts[stream.patient] += 1
        if run in (None, counts[stream.patient]):
            runs.append((stream, stream.recording.worn_at(placement)))
    if not counts:
        raise InputError("there are no samples", "`fogwatch report` shows the alarms.", streams[0].path)
    if not runs:
        raise InputError(
            f"there is no run {run}", f"Give --run 1 to {max(counts.values())}.", streams[0].path
        )
    return runs


def _labelled(runs: Sequence[Run], path: str, offset_s: float) -> Run:
    if len(runs) > 1:
        cause = f"labels belong to one stream, and there are {len(runs)}"
        raise InputError(cause, "Pick it with --patient and --run.", runs[0][0].path)
    stream, recording = runs[0]
    corrections = read_corrections(path, stream.last_t - stream.first_t, offset_s)
    drafted = union(spans((note.begin_s - 0.001, note.end_s + 0.001) for note in draft(stream)))
    if 0 < len(drafted) == len(corrections.freeze) and abs(drafted - corrections.freeze).max() < 0.003:
        log.warning("These labels are the detector's own alerts, unchanged: it will score well against them.")
    return stream, corrections.applied_to(recording)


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
