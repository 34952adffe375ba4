"""`fogwatch replay`"""

import asyncio
import math
from collections.abc import Mapping, Sequence
from typing import Any

import click
from rich.progress import Progress

from ...replay.pacing import ReplaySource
from ...replay.scoring.timeline import LabelLog
from ...rt.errors import InputError
from ...rt.events import checked_id
from ...rt.recording import Recording
from ...rt.samples import Placement
from .. import detection, gateway, reading
from ..detection import Detection
from ..gateway import Outputs, run_until_stopped
from ..session import Patient, Session
from ..settings import merged, nested, validated, with_flags
from ..summary import EventLog, summarise
from ..terminal import TerminalSink, err, out, progress_bar


def parse_speed(_context: click.Context, _option: click.Parameter, text: str) -> float:
    try:
        speed = math.inf if text.lower() == "max" else float(text.removesuffix("x"))
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise click.BadParameter(f"{text!r} is no speed. Give a number above 0, such as 10, or max.")
    return speed


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--speed", default="1", metavar="N|max", callback=parse_speed, help="Times real time. Default: 1."
)
@click.option("--patient", metavar="ID", help="Whose events these are. Default: replay.")
@click.option("--to-lsl", metavar="NAME", help="Detect nothing: play the samples as an LSL stream.")
@with_flags([detection.PLACEMENT, gateway.JSON], detection.FLAGS, gateway.FLAGS, reading.FLAGS)
def command(
    files: Sequence[str],
    speed: float,
    patient: str | None,
    to_lsl: str | None,
    placement: Placement | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Play recordings through a detector, each from a fresh state, and publish the alerts."""
    tables = nested(flags)
    hints, asked = tables.pop("read", {}), tables.pop("detection", {})
    recordings = [each.worn_at(placement) for file in files for each in reading.open_path(file, hints)]
    if to_lsl:
        run_until_stopped(_to_lsl(recordings, to_lsl, speed))
        return
    plays = [(_patient(recording, patient, asked), recording) for recording in recordings]
    run_until_stopped(replay(plays, validated(Outputs, tables), speed, as_json))


def _patient(recording: Recording, patient: str | None, asked: Mapping[str, Any]) -> Patient:
    """A recorded session replays with the settings it was made with, unless others are asked for."""
    stored = dict(recording.settings)
    if asked.keys() & {"detector", "sensitivity"}:  # these were meant for the recorded detector
        stored |= {"threshold": None, "calibration": None}
    settings = validated(Detection, merged(stored, asked))
    checked = checked_id(patient if patient is not None else recording.patient or "replay")
    settings.pipeline(checked, recording.info)  # refuse now what cannot work
    return Patient(id=checked, detection=settings)


async def replay(
    plays: Sequence[tuple[Patient, Recording]], outputs: Outputs, speed: float, as_json: bool
) -> None:
    patients = list({patient.id: patient for patient, _ in plays}.values())
    session = Session(patients=patients, live=False)
    log, console = EventLog(), err if as_json else out
    unscored: list[InputError] = []
    async with outputs.serving(session, TerminalSink(as_json=as_json), log):
        for patient, recording in plays:
            labels, log.events = LabelLog(recording.info.rate_hz), []
            with progress_bar() as bar:
                await _play(session, patient, recording, speed, labels, bar)
                await session.runtime.caught_up()
            pipeline = session.runtime.watches[patient.id].pipeline
            assert pipeline is not None
            try:
                summarise(recording, pipeline, log.events, labels, console.print)
            except InputError as error:
                unscored.append(error)
    for earlier in unscored[:-1]:
        err.print(f"Error: {earlier}")
    if unscored:
        raise unscored[-1]


async def _play(
    session: Session, patient: Patient, recording: Recording, speed: float, labels: LabelLog, bar: Progress
) -> None:
    async def show_progress() -> None:
        task = bar.add_task("Replaying", total=recording.duration_s)
        while True:
            await asyncio.sleep(0.1)
            bar.update(task, completed=session.runtime.watches[patient.id].t)

    showing = asyncio.create_task(show_progress())
    try:
        await session.watch(patient, ReplaySource(recording, speed=speed, on_block=labels.add))
    finally:
        showing.cancel()


async def _to_lsl(recordings: Sequence[Recording], name: str, speed: float) -> None:
    from ...devices.lsl import play

    for recording in recordings:
        await play(recording, name, speed)
