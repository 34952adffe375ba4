"""`fogwatch cue`"""

import asyncio
import json
from dataclasses import asdict
from typing import Any

import click

from ...rt.errors import InputError
from ...rt.events import checked_id
from ..builders.cue_test import CueTester
from ..config.file import Config, read
from ..config.settings import merged, nested, validated, with_flags
from ..config.sources import DEFAULT_PATIENT
from ..gateway.outputs.mqtt import CLIENT_FLAGS, EMBEDDED_PORT, NO_BROKER, Mqtt
from ..printing import stdout
from ..running import run_until_stopped


@click.group()
def command() -> None:
    """Work with a cueing device."""


@command.command()
@click.argument("path", required=False, metavar="[CONFIG]")
@click.option("--patient", metavar="ID", help="Whose device. Default: the only one in CONFIG, or patient.")
@click.option("--player", metavar="NAME", help="Which device. Default: the first that speaks.")
@click.option(
    "--wait",
    "wait_s",
    type=click.FloatRange(0, 3600),
    default=15,
    metavar="S",
    help="How long to wait for the device to speak. Default: 15.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each cue.")
@with_flags(CLIENT_FLAGS, [EMBEDDED_PORT])
def test(
    path: str | None, patient: str | None, player: str | None, wait_s: float, as_json: bool, **flags: Any
) -> None:
    """Send a device a normal, an expired, a repeated and a never-stopped cue, and say what it answers.

    It takes a gateway's place, with the broker and login in CONFIG or the flags, or else an embedded broker.
    The device will play, so nobody should be walking with it. Exits with 1 unless all four pass.
    """
    tables = read(path) if path else {}
    ids = [entry.id for entry in validated(Config, tables, path).patients]
    settings = validated(Mqtt, merged(tables.get("mqtt", {}), nested(flags).get("mqtt", {})))
    if settings.broker == NO_BROKER:
        raise InputError("no device can be reached without a broker", "Give --broker mqtt://HOST:PORT.")
    if ids and (patient not in ids if patient else len(ids) > 1):
        remedy = f"Give --patient one of {', '.join(ids)}."
        raise InputError("it is not clear whose device to test", remedy, path)
    patient = checked_id(patient or next(iter(ids), DEFAULT_PATIENT))
    passed: list[bool] = []

    async def examine() -> None:
        async with settings.running_broker() as broker, broker.connected() as client:
            tester = CueTester(client, patient, player)
            async with asyncio.TaskGroup() as tasks:
                listening = tasks.create_task(tester.listen())
                async for check in tester.checks(wait_s):
                    passed.append(check.passed)
                    stdout.write(f"{json.dumps(asdict(check)) if as_json else check}\n")
                listening.cancel()

    run_until_stopped(examine())
    if passed != [True] * 4:
        raise click.exceptions.Exit(1)
