"""`fogwatch run`"""

import asyncio
import signal
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import click

from ...rt.errors import InputError
from ...rt.samples import Placement
from ..config import detection, reading, sources
from ..config import file as config
from ..config.settings import nested, with_flags
from ..gateway import serving as gateway
from ..gateway.admissions import Admissions
from ..gateway.outputs import phone
from ..gateway.outputs.mqtt import default_gateway_id
from ..gateway.serving import Outputs
from ..running import run_until_stopped
from ..terminal import TerminalSink


@click.command()
@click.argument("path", required=False, metavar="[CONFIG]")
@click.option(
    "--patient", metavar="ID", help="Who wears the sensors; picks one from CONFIG. Default: patient."
)
@click.option("--stay", metavar="ID", help="Names this person's stay. Another ID is another person.")
@with_flags(sources.FLAGS, phone.FLAGS, [reading.PLACEMENT, gateway.JSON], detection.FLAGS, gateway.FLAGS)
def command(
    path: str | None,
    patient: str | None,
    stay: str | None,
    placement: Placement | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Watch live sensors until stopped: one patient's from flags, or many from a TOML file.

    Flags override the file. On SIGHUP, the file is read again.
    """
    hung_up = _Hangup() if path else None
    read_plan = partial(config.plan, path, nested(flags), patient, placement, stay)
    plan = read_plan()
    if not plan.patients:
        remedy = f"Give {sources.NAMING_FLAGS}, or a file with [[patients]]. `fogwatch scan` lists sensors."
        raise InputError("there is no sensor to watch", remedy, path)
    # An ID that depended on the patients would change with every admission.
    watching = (
        f"{Path(path).parent.resolve() / Path(path).name} {patient or ''}" if path else plan.patients[0].id
    )
    named = plan.mqtt.gateway
    gateway_id = named or default_gateway_id(watching)
    register = f"{named}+{patient}" if named and patient else gateway_id
    admissions = Admissions(plan, read_plan if path else None, gateway_id, register)
    run_until_stopped(run(admissions, plan, as_json, hung_up))


class _Hangup:
    """Takes SIGHUP from the start, when it would otherwise end the process."""

    def __init__(self) -> None:
        self._event = asyncio.Event()
        self._call: Callable[[Callable[[], None]], object] = lambda action: action()
        if hasattr(signal, "SIGHUP"):  # which Windows lacks
            signal.signal(signal.SIGHUP, self._handle)

    def _handle(self, _number: int, _frame: object) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._call(self._event.set)

    async def reload_on_each(self, admissions: Admissions) -> None:
        self._call = asyncio.get_running_loop().call_soon_threadsafe
        while await self._event.wait():
            self._event.clear()
            await admissions.reload()


async def run(
    admissions: Admissions, outputs: Outputs, as_json: bool, hung_up: _Hangup | None = None
) -> None:
    """Until it is cancelled. Raises the last failure if no patient is left to watch."""
    async with outputs.serving(admissions.session, TerminalSink(as_json=as_json, wall_time=True)):
        reloads = [asyncio.create_task(hung_up.reload_on_each(admissions))] if hung_up else []
        try:
            await admissions.start()
            while not (failure := await admissions.watches.next_failure()) or admissions.empty_beds:
                pass
        finally:
            await admissions.stop()  # every patient's clean-up comes before the sinks are flushed
            for task in reloads:
                task.cancel()
    raise failure
