"""`fogwatch cue`"""

import asyncio
import json
import logging
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import aiomqtt
import click

from ...rt.errors import InputError
from ...rt.events import checked_id
from ...rt.mqtt import topics
from ...rt.mqtt.broker import explain
from ...rt.mqtt.subscriber import lost
from ..builders.cue_test import CueCheck, CueTester
from ..config.file import Config, read
from ..config.settings import merged, nested, validated, with_flags
from ..config.sources import DEFAULT_PATIENT
from ..gateway.outputs.mqtt import CLIENT_FLAGS, EMBEDDED_PORT, NO_BROKER, Mqtt
from ..printing import stdout
from ..running import run_until_stopped

log = logging.getLogger(__name__)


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
        raise InputError(
            "it is not clear whose device to test", f"Give --patient one of {', '.join(ids)}.", path
        )
    patient = checked_id(patient or next(iter(ids), DEFAULT_PATIENT))
    passed: list[bool] = []

    def show(check: CueCheck) -> None:
        passed.append(check.passed)
        said = ", ".join(check.acknowledged) or "nothing"
        line = f"{'pass' if check.passed else 'FAIL'}  {check.cue:<13}  {check.message} (It said: {said}.)"
        stdout.write(f"{json.dumps(asdict(check)) if as_json else line}\n")

    run_until_stopped(_test(settings, patient, player, wait_s, show))
    if passed != [True] * 4:
        raise click.exceptions.Exit(1)


async def _test(
    settings: Mqtt, patient: str, player: str | None, wait_s: float, show: Callable[[CueCheck], None]
) -> None:
    async with settings.running_broker() as broker:
        tester = None
        try:
            async with broker.client() as client, asyncio.TaskGroup() as tasks:
                tester = CueTester(client, patient, player)
                listening = tasks.create_task(tester.listen())
                log.info("Waiting for a device on %s.", topics.patient(patient, topics.Leaf.PLAYER))
                if await tester.wait_for_device(wait_s):
                    log.info("Testing %s.", tester.player)
                else:
                    log.warning(
                        "No device has spoken. Check its network, login and patient ID, and the broker's "
                        "access rules. The cues are sent anyway."
                    )
                async for check in tester.checks():
                    show(check)
                listening.cancel()
        except* aiomqtt.MqttError as errors:
            problem = lost(broker.url) if tester else explain(errors.exceptions[0], broker.url)
        else:
            return
        raise problem
