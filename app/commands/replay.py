"""`fogwatch replay`"""

import asyncio
import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import click

from ...replay.pacing import ReplaySource
from ...replay.scoring.timeline import LabelLog
from ...rt.errors import InputError
from ...rt.events import checked_id
from ...rt.recording import Recording
from ...rt.samples import Placement
from ..config import detection, reading
from ..config.detection import Detection
from ..config.settings import merged, nested, validated, with_flags
from ..gateway import serving as gateway
from ..gateway.serving import Outputs
from ..gateway.session import Patient, Session
from ..gateway.summary import EventLog, summarise
from ..printing import stderr, stdout
from ..running import run_until_stopped
from ..terminal import TerminalSink, end_with, err, out, progress_bar


class Play(NamedTuple):
    patient: Patient
    parts: list[Recording]
    """More than one if a recorded session's sensors changed on the way."""


def parse_speed(_context: click.Context, _option: click.Parameter, text: str) -> float:
    try:
        speed = math.inf if text.lower() == "max" else float(text.removesuffix("x"))
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise click.BadParameter(f"{text!r} is no speed. Give a number above 0, such as 10, or max.")
    return speed


SPEED = click.option(
    "--speed", default="1", metavar="N|max", callback=parse_speed, help="Times real time. Default: 1."
)


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@SPEED
@click.option("--patient", metavar="ID", help="Whose events these are. Default: replay.")
@click.option("--to-lsl", metavar="NAME", help="Detect nothing: play the samples as an LSL stream.")
@with_flags([reading.PLACEMENT, gateway.JSON], detection.FLAGS, gateway.FLAGS, reading.FLAGS)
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
    if to_lsl:
        recordings = [each.worn_at(placement) for file in files for each in reading.open_path(file, hints)]
        run_until_stopped(_to_lsl(recordings, to_lsl, speed))
        return
    plays, failures = list[Play](), list[InputError]()
    for file in files:
        try:
            for recording in (each.worn_at(placement) for each in reading.open_path(file, hints)):
                earlier = [play for play in plays if play.parts[0].patient == recording.patient]
                if earlier and recording.continues:
                    earlier[-1].parts.append(recording)
                else:
                    plays.append(Play(_patient(recording, patient, asked), [recording]))
        except InputError as error:
            if not Path(file).exists():  # a slip of the hand should show before minutes of playing
                raise
            failures.append(error)
    if plays:
        run_until_stopped(replay(plays, validated(Outputs, tables), speed, as_json, failures))
    end_with(failures)


def _patient(recording: Recording, patient: str | None, asked: Mapping[str, Any]) -> Patient:
    """A recorded session replays with the settings it was made with, unless others are asked for."""
    stored = dict(recording.settings)
    if asked.keys() & {"detector", "sensitivity"}:  # these were meant for the recorded detector
        stored |= {"threshold": None, "calibration": None}
    settings = validated(Detection, merged(stored, asked))
    checked = checked_id(patient if patient is not None else recording.patient or "replay")
    settings.pipeline(checked, recording.info)  # refuse now what cannot work
    return Patient(id=checked, stay=recording.stay, detection=settings)


async def replay(
    plays: Sequence[Play], outputs: Outputs, speed: float, as_json: bool, failures: list[InputError]
) -> None:
    """Play each in turn. One that fails is added to `failures`, and the others go on."""
    patients = list({patient.id: patient for patient, _ in plays}.values())
    session = Session(
        patients=patients, live=False, simulated=all(play.parts[0].info.simulated for play in plays)
    )
    log, (console, printer) = EventLog(), (err, stderr) if as_json else (out, stdout)
    async with outputs.serving(session, TerminalSink(as_json=as_json), log):
        for patient, parts in plays:
            labels, log.events = LabelLog(parts[0].info.rate_hz), []
            await _admit(session, patient)
            try:
                await _play(session, Play(patient, parts), speed, labels)
                pipeline = session.runtime.watches[patient.id].pipeline
                assert pipeline is not None
                await printer.run(partial(summarise, parts[0], pipeline, log.events, labels, console.print))
            except InputError as error:
                failures.append(error)
                await session.runtime.caught_up()


async def _admit(session: Session, patient: Patient) -> None:
    """A session may hold several stays of one bed. The outputs must know whose turn it is."""
    if all((other.id, other.stay) != (patient.id, patient.stay) for other in session.patients):
        await session.set_patients([patient if each.id == patient.id else each for each in session.patients])


async def _play(session: Session, play: Play, speed: float, labels: LabelLog) -> None:
    async def show_progress() -> None:
        while True:
            await asyncio.sleep(0.1)
            bar.update(task, completed=session.runtime.watches[play.patient.id].t)

    bar = progress_bar()
    task = bar.add_task("Replaying", total=sum(part.duration_s or 0 for part in play.parts) or None)
    showing = asyncio.create_task(show_progress())
    stderr.submit(bar.start)
    try:
        await session.watch(play.patient, ReplaySource(*play.parts, speed=speed, on_block=labels.add))
        await session.runtime.caught_up()
    finally:
        showing.cancel()
        stopped = stderr.submit(bar.stop)
    if not bar.disable:
        await asyncio.wrap_future(stopped)


async def _to_lsl(recordings: Sequence[Recording], name: str, speed: float) -> None:
    from ...devices.lsl import play

    for recording in recordings:
        await play(recording, name, speed)
