"""`fogwatch doctor`"""

import asyncio
from collections.abc import Sequence
from contextlib import aclosing, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import click
from pydantic import SecretStr

from ...devices import lsl, metamotion
from ...devices.lsl.library import checked_liblsl
from ...devices.lsl.settings import settings_file
from ...devices.mqtt import MqttSource
from ...devices.serial import SerialSource
from ...rt.errors import InputError
from ...rt.health import Health
from ...rt.protocols import Source
from ...rt.samples import StreamInfo
from ..config import file as config
from ..config import sources
from ..config.settings import nested, with_flags
from ..gateway.outputs import mqtt
from ..gateway.outputs.mqtt import NO_BROKER, Mqtt
from ..notify import settings as notify
from ..notify.sink import open_services
from ..printing import one_line
from ..running import run_async
from ..terminal import out

if TYPE_CHECKING:
    from ..notify.services import Service

LOOKING_S = 3.0
LISTENING_S = 10.0
"""A microcontroller may restart when its port is opened, and its rate takes 2 s to measure."""


class Check(NamedTuple):
    status: Literal["ok", "FAULT", "unused", "later"]
    """What is `unused` does not work, but these sensors do not need it. With `later`, only `run` can tell."""
    what: str
    detail: str


_ok, _fault = partial(Check, "ok"), partial(Check, "FAULT")


@click.command()
@click.argument("path", required=False, metavar="[CONFIG]")
@click.option("--patient", metavar="ID", help="Check only this patient from CONFIG.")
@with_flags(sources.FLAGS, mqtt.CLIENT_FLAGS, [notify.ADDRESS])
def command(path: str | None, patient: str | None, **flags: Any) -> None:
    """Check Bluetooth, liblsl, the broker, a configuration and its sensors, and name each fault's remedy.

    Sends a test message to each address for carers. Exits with 1 if there is a fault, and with 2 if it is in
    the configuration or the flags.
    """
    try:
        plan = config.plan(path, nested(flags), patient)
        listed = ", ".join(entry.id for entry in plan.patients) or "no patient"
        first = _ok("Configuration", f"{path or 'flags and defaults'}: {listed}")
    except InputError as error:
        plan, first = None, _fault("Configuration", str(error))
    checks = [first, *run_async(_examine(plan))]
    for status, what, detail in checks:
        out.print(one_line(f"{status:7}{what:15} {detail}"))
    if any(check.status == "FAULT" for check in checks):
        raise click.exceptions.Exit(1 if plan else 2)


async def _examine(plan: config.Config | None) -> list[Check]:
    worn = [(e.id, sensor.source(e.id)) for e in (plan.patients if plan else ()) for sensor in e.sensors]
    boards = [(id, source) for id, source in worn if isinstance(source, metamotion.MetaMotionSource)]
    streams = [(id, source) for id, source in worn if isinstance(source, lsl.LslSource)]
    nothing_named = not worn and not (plan and plan.notify.urls)
    needs_lsl = bool(streams or nothing_named or (plan and plan.lsl.markers))
    groups = [_bluetooth(boards, needed=bool(boards or nothing_named)), _lsl(streams, needed=needs_lsl)]
    if plan:
        groups += [_listen(*pair, plan.mqtt) for pair in worn if pair not in [*boards, *streams]]
        groups += [_broker(plan.mqtt), _messages(plan)]
    return [check for group in await asyncio.gather(*groups) for check in group]


async def _listen(patient: str, source: Source, settings: Mqtt) -> list[Check]:
    """Waits for a microcontroller's samples, or for the reason why there are none."""
    try:
        if isinstance(source, MqttSource) and settings.broker:  # the embedded one is not running now
            if broker := settings.remote():
                source.use_broker(broker)
        elif not isinstance(source, SerialSource):
            return [Check("later", patient, f"{source.name} can only connect once `run` has started")]
        with suppress(TimeoutError):
            async with asyncio.timeout(LISTENING_S), aclosing(source.stream()) as items:
                async for item in items:
                    if isinstance(item, Health) and item.active:
                        return [_fault(patient, item.message)]
                    if isinstance(item, StreamInfo):
                        sends = "acceleration and rotation" if item.gyro else "acceleration"
                        return [_ok(patient, f"{source.name} sends {sends} at {item.rate_hz:g} Hz")]
    except InputError as error:
        return [_fault(patient, str(error))]
    return [_fault(patient, f"{source.name} sends too few samples. Check the device's program.")]


async def _bluetooth(wanted: Sequence[tuple[str, Source]], *, needed: bool) -> list[Check]:
    try:
        boards = {board.address: board for board in await metamotion.scan(LOOKING_S)}
    except InputError as error:
        return [Check("FAULT" if needed else "unused", "Bluetooth", str(error))]
    checks = [_ok("Bluetooth", f"works; boards in range: {len(boards)}")]
    for patient, source in wanted:
        if board := boards.get(source.name):
            signal = "already connected to this computer" if board.rssi is None else f"at {board.rssi} dBm"
            checks.append(_ok(patient, f"board {source.name} is {signal}"))
        else:
            remedy = "Charge it, bring it near, and close any app that is connected to it."
            checks.append(_fault(patient, f"board {source.name} is not found. {remedy}"))
    return checks


async def _lsl(wanted: Sequence[tuple[str, lsl.LslSource]], *, needed: bool) -> list[Check]:
    try:
        major, minor = divmod(checked_liblsl().library_version(), 100)
    except InputError as error:
        return [Check("FAULT" if needed else "unused", "LSL", str(error))]
    streams = await lsl.scan(LOOKING_S)
    detail = f"liblsl {major}.{minor} with {settings_file() or 'its defaults'}; streams found: {len(streams)}"
    return [_ok("LSL", detail), *(_stream(id, source, streams) for id, source in wanted)]


def _stream(patient: str, source: lsl.LslSource, streams: Sequence[lsl.LslStream]) -> Check:
    found = [stream for stream in streams if source.query.fits(stream)]
    found = [stream for stream in found if stream.answered] or found[:1]
    try:
        if not found:
            raise InputError("it is not found", "Start its sender; `fogwatch scan` lists streams.")
        if len(found) > 1:
            raise InputError("several senders offer it", "Close all but one, or give a `source_id`.")
        return _ok(patient, f"stream {source.name!r}: {source.layout(found[0])}")
    except InputError as error:
        return _fault(patient, f"stream {source.name!r}: {error}")


async def _broker(settings: Mqtt) -> list[Check]:
    try:
        if broker := settings.remote():
            await broker.check()
            return [_ok("Broker", f"{broker.url} accepts this gateway")]
    except InputError as error:
        return [_fault("Broker", str(error))]
    if settings.broker == NO_BROKER:
        return [_ok("Broker", "none: no alert will be published")]
    return [_ok("Broker", "none is named, so `run` starts its own on loopback")]


async def _messages(plan: config.Config) -> list[Check]:
    async def test(service: "Service") -> Check:
        body = "This is a test. Messages about falls and freezes will come this way."
        if problem := await service.send("A test from fogwatch", body, urgent=False):
            remedy = "Check the address, its password and the network."
            return _fault("Messages", f"{service.name}: {problem}. {remedy}")
        return _ok("Messages", f"{service.name} took a test message. See that it arrives.")

    settings, services = plan.notify, dict[SecretStr, "Service"]()
    own = [(entry.id, settings.of(entry.id)) for entry in plan.patients]
    try:
        open_services([("", settings), *own], services)
    except InputError as error:
        return [_fault("Messages", str(error))]
    return await asyncio.gather(*map(test, services.values()))
