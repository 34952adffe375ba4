"""`fogwatch run`"""

import asyncio
import logging
from collections.abc import Sequence
from typing import Any

import click

from ...rt.errors import InputError
from ...rt.events import EventType
from ...rt.health import Alarm, Health
from ...rt.merge import merged
from ...rt.samples import Placement
from ..config import detection, reading, sources
from ..config import file as config
from ..config.settings import nested, with_flags
from ..gateway import serving as gateway
from ..gateway.outputs import phone
from ..gateway.serving import Outputs
from ..gateway.session import Patient, Session
from ..running import run_until_stopped
from ..terminal import TerminalSink

log = logging.getLogger(__name__)


@click.command()
@click.argument("path", required=False, metavar="[CONFIG]")
@click.option(
    "--patient", metavar="ID", help="Who wears the sensors; picks one from CONFIG. Default: patient."
)
@with_flags(sources.FLAGS, phone.FLAGS, [reading.PLACEMENT, gateway.JSON], detection.FLAGS, gateway.FLAGS)
def command(
    path: str | None, patient: str | None, placement: Placement | None, as_json: bool, **flags: Any
) -> None:
    """Watch live sensors until stopped: one patient's from flags, or many from a TOML file.

    Flags override the file.
    """
    plan = config.plan(path, nested(flags), patient, placement)
    if not plan.patients:
        remedy = f"Give {sources.NAMING_FLAGS}, or a file with [[patients]]. `fogwatch scan` lists sensors."
        raise InputError("there is no sensor to watch", remedy, path)
    run_until_stopped(run([config.patient_of(entry) for entry in plan.patients], plan.outputs, as_json))


async def run(patients: Sequence[Patient], outputs: Outputs, as_json: bool) -> None:
    """Until it is cancelled. Raises the last failure if no patient is left to watch."""
    session, failures = Session(patients=patients, live=True), list[InputError]()

    async def watch(patient: Patient) -> None:
        source = merged(patient.sensors)
        log.info("Watching %s through %s.", patient.id, source.name)
        try:
            await session.watch(patient, source)
        except InputError as error:
            failures.append(error)
        except Exception as error:  # one patient's failure must not stop the others
            cause = f"an unexpected fault ({type(error).__name__}: {error})"
            failures.append(InputError(cause, "Please report it.", source.name))
        else:
            failures.append(InputError("the sensor has ended", "Check it.", source.name))
        message = f"{failures[-1]} This patient is not watched until fogwatch is restarted."
        alarm = Health(sensor=source.name, alarm=Alarm.LOST, active=True, message=message)
        session.runtime.report(patient.id, EventType.SENSOR, alarm.details)

    terminal = TerminalSink(as_json=as_json, wall_time=True)
    # Unlike gather, a task group waits for every patient's clean-up before the sinks are flushed.
    async with outputs.serving(session, terminal), asyncio.TaskGroup() as tasks:
        for patient in patients:
            tasks.create_task(watch(patient))
    raise failures[-1]
