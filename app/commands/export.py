"""`fogwatch export`"""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ...lab import exporting
from ...lab.analysis import Result
from ...lab.exporting import Format
from ...lab.trials import find_trials
from ...replay.export.bids import write_bids
from ...replay.export.channels import sensor_names
from ...rt.errors import InputError
from .. import offline
from ..config import detection, reading
from ..config.settings import with_flags
from ..printing import one_line
from ..saving import file_or_folder, staged
from ..terminal import end_with, out

log = logging.getLogger(__name__)


_ENDINGS = dict(zip(Format, [".csv", "-bids", ".edf", ".txt", ".eaf", ".jsonl"], strict=True))


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--format",
    "kind",
    type=click.Choice(Format, case_sensitive=False),
    help="Default: what the output's name ends in, or csv.",
)
@click.option("-o", "--output", "given", metavar="PATH", help="Default: named after FILE, in this folder.")
@click.option("--overwrite", is_flag=True, help="Replace files that exist.")
@click.option("--patient", metavar="ID", help="Only this patient.")
@click.option("--run", type=click.IntRange(1), metavar="N", help="Only a patient's Nth stream.")
@with_flags([reading.PLACEMENT], reading.LABELS, detection.FLAGS, reading.FLAGS)
def command(
    files: Sequence[str],
    kind: Format | None,
    given: str | None,
    patient: str | None,
    run: int | None,
    **flags: Any,
) -> None:
    """Write recorded sessions as plain CSV, Motion-BIDS, EDF+, annotations for ELAN, or JSON events.

    Any other recording goes through the detector first. Each patient and stream gets its own file.
    The corrections of `fogwatch review` become labels.
    """
    output = None if given is None else Path(given)
    kind = kind or _format_of(output)
    if given and kind is not Format.BIDS:  # which makes its own folder
        output = file_or_folder(given)
    request = offline.Request(files, flags, patient=patient)
    selection = request.selection
    labels = selection.label_set()
    stem = Path(files[0]).resolve().stem + ("-labelled" if labels else "")
    if output is None or (output.is_dir() and (kind is not Format.BIDS or not output.name)):
        output = (output or Path()) / f"{stem}{_ENDINGS[kind]}"

    trials = find_trials(replace(selection, labels=(), tiers=(), skip=selection.other_files))
    request.refuse_settings_for_sessions(trials)
    with offline.running(jobs=None) as execution:
        results = exporting.results_for(kind, trials, run, labels, request.detection, execution)
    usable, failures = [one for one in results if not one.error], [one.error for one in results]
    if not usable:
        end_with(failures)

    guard = request.guard()
    if kind is Format.BIDS:
        with guard.folder(output, "-o").writing() as folder:
            write_bids([exporting.exported(kind, one) for one in usable], folder)
        written = [output]
    else:
        named, written = dict(_files(results, output, kind)), []
        for path in named:
            (guard.table if kind is Format.CSV else guard.file)(path, "-o")
        with staged(output) as folder:  # if the disk fails, none of them
            for path, (result, sensor) in named.items():
                try:
                    exporting.write(kind, result, sensor, folder / path.name, selection.offset_s)
                    written.append(path)
                except InputError as error:
                    (folder / path.name).unlink(missing_ok=True)
                    failures.append(error)
    for result in usable:
        for sentence in exporting.remarks(kind, result):
            out.print(one_line(f"{result.stream.path}, {result.trial.person}: {sentence}"))
        if result.trial.relabelled and exporting.labels_are_the_alerts(result):
            log.warning(
                "These labels are the detector's own alerts, unchanged: it will score well against them."
            )
    for path in written:
        out.print(f"Wrote {one_line(click.format_filename(path))}")
    end_with(failures)


def _format_of(output: Path | None) -> Format:
    if output is None or output.is_dir():
        return Format.CSV
    for kind, ending in _ENDINGS.items():
        if output.name.lower().endswith(ending.lstrip("-")):
            return kind
    raise InputError("this name does not tell the format", f"Give --format {'|'.join(Format)}.", output)


def _files(
    results: Sequence[Result], output: Path, kind: Format
) -> Iterator[tuple[Path, tuple[Result, int]]]:
    """Yield each path, with its result and, for CSV, its sensor. A name says only what tells it apart."""
    totals, counts = Counter(one.stream.patient for one in results), Counter[str]()
    for result in results:
        counts[patient := result.stream.patient] += 1
        if result.error:  # the others keep the names that they will have once it is mended
            continue
        name = result.trial.person if result.trial.person.isalnum() else patient  # Иван stays Иван
        stem = output.stem + (f"-{name}" if len(totals) > 1 else "")
        stem += f"-run{counts[patient]}" if totals[patient] > 1 else ""
        sensors = sensor_names(result.trial.described()) if kind is Format.CSV else [""]
        for index, sensor in enumerate(sensors):
            yield output.with_name(stem + f"-{sensor}" * (len(sensors) > 1) + output.suffix), (result, index)
