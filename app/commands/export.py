"""`fogwatch export`"""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Any

import click

from ...lab.analysis import Plan, Result, analyse_all
from ...lab.trials import Trial, find_trials
from ...lab.trials.finding import with_labels
from ...replay.export.bids import subject_of, write_bids
from ...replay.export.channels import sensor_names
from ...replay.export.edf import write_edf
from ...replay.export.elan import draft, write_eaf, write_elan_text
from ...replay.readers.plain_csv import write_plain_csv
from ...replay.review import with_corrections
from ...replay.scoring.timeline import spans, union
from ...replay.store import Stream
from ...replay.store.marks import with_later_marks
from ...rt.errors import InputError
from ...rt.events import Event, EventType
from ...rt.recording import Block, Recording
from ...rt.samples import Placement
from .. import offline
from ..config import detection, reading
from ..config.settings import nested, with_flags
from ..failures import end_with, one_line
from ..saving import Guard, file_or_folder, staged
from ..terminal import out

log = logging.getLogger(__name__)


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
@click.option("-o", "--output", "given", metavar="PATH", help="Default: named after FILE, in this folder.")
@click.option("--overwrite", is_flag=True, help="Replace files that exist.")
@click.option("--patient", metavar="ID", help="Only this patient.")
@click.option("--run", type=click.IntRange(1), metavar="N", help="Only a patient's Nth stream.")
@with_flags([reading.PLACEMENT], reading.LABELS, detection.FLAGS, reading.FLAGS)
def command(
    files: Sequence[str],
    kind: Format | None,
    given: str | None,
    overwrite: bool,
    patient: str | None,
    run: int | None,
    placement: Placement | None,
    **flags: Any,
) -> None:
    """Write recorded sessions as plain CSV, Motion-BIDS, EDF+, annotations for ELAN, or JSON events.

    Any other recording goes through the detector first. Each patient and stream gets its own file.
    The corrections of `fogwatch review` become labels.
    """
    output = None if given is None else Path(given)
    kind, tables = kind or _format_of(output), nested(flags)
    if given and kind is not Format.BIDS:  # which makes its own folder
        output = file_or_folder(given)
    settings, selection = (
        offline.detection_of(tables),
        offline.selection(files, placement, tables, patient=patient),
    )
    labels = selection.label_set()
    stem = Path(files[0]).resolve().stem + ("-labelled" if labels else "")
    if output is None or (output.is_dir() and (kind is not Format.BIDS or not output.name)):
        output = (output or Path()) / f"{stem}{_ENDINGS[kind]}"

    trials = find_trials(replace(selection, labels=(), tiers=(), skip=selection.other_files))
    offline.refuse_settings_for_sessions(trials, tables)
    recorded = _recorded(trials, kind)
    trials = with_labels(_chosen(trials, run, recorded, kind), labels)
    plan = Plan(detection=settings, as_recorded=True, with_events=True)
    if kind is Format.CSV and not labels:  # the samples alone need no detector
        results = [Result(trial=one, plan=plan, stream=one.stream(), error=one.error) for one in trials]
    else:
        with offline.running(jobs=None) as execution:
            results = list(analyse_all(trials, plan, execution))
    failures = [one.error for one in results]
    if all(failures):
        end_with(failures)
    results = [
        replace(one, stream=replace(one.stream, events=recorded.get(_key(one.trial), one.stream.events)))
        for one in results
    ]

    guard = Guard([*files, *selection.other_files, settings.calibration], overwrite=overwrite)
    if kind is Format.BIDS:
        with guard.folder(output, "-o").writing() as folder:
            write_bids([(one.stream, _samples(kind, one)) for one in results if not one.error], folder)
        written = [output]
    else:
        named, written = dict(_files(results, output, kind)), []
        for path in named:
            (guard.table if kind is Format.CSV else guard.file)(path, "-o")
        with staged(output) as folder:  # if the disk fails, none of them
            for path, (result, sensor) in named.items():
                try:
                    _write(
                        kind,
                        result.stream,
                        _samples(kind, result, sensor),
                        folder / path.name,
                        selection.offset_s,
                    )
                    written.append(path)
                except InputError as error:
                    (folder / path.name).unlink(missing_ok=True)
                    failures.append(error)
    for result in filter(lambda one: not one.error, results):
        _say_what_is_in_it(kind, result)
    for path in written:
        out.print(f"Wrote {one_line(click.format_filename(path))}")
    end_with(failures)


def _is_drafted(kind: Format, result: Result) -> bool:
    """ELAN gets the alerts as a draft to correct, unless there are better labels than verdicts on them."""
    trial, marked = result.trial, result.stream.labels
    only_verdicts = marked and not (marked.lesson_s or trial.relabelled or trial.review)
    return kind in (Format.ELAN, Format.EAF) and bool(only_verdicts)


def _samples(kind: Format, result: Result, sensor: int | None = None) -> Recording | None:
    """With labels and corrections. It is opened only when it is read, so that few files are open at once."""

    def blocks() -> Iterable[Block]:
        found = with_corrections(trial.open(), trial.review).blocks()
        return (Block(block.chunk) for block in found) if drafted else found

    trial, drafted = result.trial, _is_drafted(kind, result)
    if not trial.has_samples:
        return None
    recording = replace(trial.described(), blocks=blocks, labelled=trial.labelled and not drafted)
    return recording if sensor is None else _from_zero(recording, sensor)


def _write(kind: Format, stream: Stream, recording: Recording | None, path: Path, offset_s: float) -> None:
    match kind:
        case Format.CSV if recording:
            write_plain_csv(recording, path)
        case Format.EDF:
            write_edf(stream, recording, path)
        case Format.ELAN:
            write_elan_text(stream, recording, path, offset_s)
        case Format.EAF:
            write_eaf(stream, recording, path, offset_s)
        case Format.EVENTS:
            path.write_text("".join(f"{event.to_json()}\n" for event in stream.events), "utf-8")


def _say_what_is_in_it(kind: Format, result: Result) -> None:
    stream, review, labelled = result.stream, result.trial.review, result.trial.relabelled
    said = [] if stream.recorded else list(result.notes)
    if kind is Format.BIDS and not result.trial.person.isascii():
        said.append(f"BIDS allows only the letters A to Z, so this person is {subject_of(stream.patient)}.")
    if not result.trial.has_samples:
        said.append("No sample came, so it holds only events. Times count from the start of the watch.")
    if stream.simulated:
        said.append("The samples are simulated, and describe no person.")
    if stream.cut_off or stream.stopped_early:
        said.append("The session is partial: it was stopped or cut off, or is still being recorded.")
    if kind is Format.EVENTS and (labelled or review):
        said.append("Events are as published. For the labels and corrections, use any other format.")
    else:
        said += ["The labels were used."] * labelled + ([review.summary(result.duration_s)] if review else [])
        if stream.labels and not (labelled or _is_drafted(kind, result)):
            said.append(stream.labels.summary)
    if kind is Format.CSV and any(event.type is EventType.MARK for event in stream.events):
        said.append("Plain CSV has no place for carers' marks. --format bids, edf, eaf or events keeps them.")
    for sentence in said:
        out.print(one_line(f"{stream.path}, {result.trial.person}: {sentence}"))
    if labelled and _labels_are_the_alerts(result):
        log.warning("These labels are the detector's own alerts, unchanged: it will score well against them.")


def _labels_are_the_alerts(result: Result) -> bool:
    drafted = union(spans((note.begin_s - 0.001, note.end_s + 0.001) for note in draft(result.stream))).clip(
        min=0
    )
    labelled = result.labels.episodes
    return (
        0 < len(drafted) == len(labelled) and abs(drafted - labelled).max() < 0.003 + 1 / result.info.rate_hz
    )


def _format_of(output: Path | None) -> Format:
    if output is None or output.is_dir():
        return Format.CSV
    for kind, ending in _ENDINGS.items():
        if output.name.lower().endswith(ending.lstrip("-")):
            return kind
    raise InputError("this name does not tell the format", f"Give --format {'|'.join(Format)}.", output)


def _key(trial: Trial) -> tuple[str, int] | None:
    return (trial.session.path, trial.session.number) if trial.session else None


def _recorded(trials: Sequence[Trial], kind: Format) -> dict[object, list[Event]]:
    """The events of each session's stream. Except as `events`, a late mark joins what it is about."""
    sessions = [trial for trial in trials if trial.session and not trial.error]
    streams = [trial.stream() for trial in sessions]
    placed = streams if kind is Format.EVENTS else with_later_marks(streams)
    return {_key(trial): stream.events for trial, stream in zip(sessions, placed, strict=True)}


def _chosen(
    trials: Sequence[Trial], run: int | None, recorded: Mapping[object, list[Event]], kind: Format
) -> list[Trial]:
    """A stream with no samples comes last, and only if it has marks or there is nothing else."""
    sampled = [trial for trial in trials if trial.has_samples or trial.error]
    others = []
    for trial in (trial for trial in trials if not (trial.has_samples or trial.error)):
        marked = any(event.type is EventType.MARK for event in recorded[_key(trial)])
        if kind is not Format.CSV and (marked or not sampled):
            others.append(trial)
        else:
            kept = " --format bids, edf, eaf or events keeps its marks." * marked
            log.warning("%s: %s has a stream with no samples.%s", trial.name, trial.person, kept)
    chosen, counts = [], Counter[str]()
    for trial in (*sampled, *others):
        counts[trial.person] += 1
        if run in (None, counts[trial.person]):
            chosen.append(trial)
    path = trials[0].name
    if not counts:
        raise InputError("there are no samples", "Any other --format gives its alarms and marks.", path)
    if not chosen:
        raise InputError(f"there is no run {run}", f"Give --run 1 to {max(counts.values())}.", path)
    return chosen


def _files(
    results: Sequence[Result], output: Path, kind: Format
) -> Iterator[tuple[Path, tuple[Result, int | None]]]:
    """Yield each path, with its result and, for CSV, its sensor. A name says only what tells it apart."""
    totals, counts = Counter(one.stream.patient for one in results), Counter[str]()
    for result in results:
        counts[patient := result.stream.patient] += 1
        if result.error:  # the others keep the names that they will have once it is mended
            continue
        name = result.trial.person if result.trial.person.isalnum() else patient  # Иван stays Иван
        stem = output.stem + (f"-{name}" if len(totals) > 1 else "")
        stem += f"-run{counts[patient]}" if totals[patient] > 1 else ""
        if kind is not Format.CSV:
            yield output.with_name(stem + output.suffix), (result, None)
            continue
        names = sensor_names(result.trial.described())
        for index, name in enumerate(names):
            sensor = f"-{name}" if len(names) > 1 else ""
            yield output.with_name(stem + sensor + output.suffix), (result, index)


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
