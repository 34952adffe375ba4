"""`fogwatch scan`"""

import asyncio
import json
import shlex
from collections.abc import Awaitable, Sequence
from typing import Any

import click

from ...devices import lsl, metamotion, serial
from ...devices.lsl.channels import layout_of
from ...rt.errors import InputError
from ..printing import one_line
from ..running import run_async
from ..terminal import err, out


@click.command()
@click.option(
    "--timeout", "timeout_s", type=click.IntRange(1, 120), default=5, metavar="S", help="Default: 5."
)
@click.option("--blink", metavar="ADDRESS", help="Only flash this board's light, to tell it from the others.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(timeout_s: int, blink: str | None, as_json: bool) -> None:
    """List the MetaMotion boards in range, the LSL streams on the network, and USB serial ports."""
    if blink is not None:
        err.print("Looking for the board. Its light flashes once it is reached.")
        run_async(metamotion.blink(blink))
        return
    err.print(f"Looking for {timeout_s} s...")

    async def both() -> Any:
        return await asyncio.gather(_tried(metamotion.scan(timeout_s)), _tried(lsl.scan(timeout_s)))

    (boards, no_ble), (streams, no_lsl) = run_async(both())
    if as_json:
        found = {
            "schema": 1,
            "boards": [{"address": b.address, "name": b.name, "rssi_dbm": b.rssi} for b in boards],
            "streams": [_fields(stream) for stream in streams],
            "ports": [{"port": port, "description": about} for port, about in serial.ports().items()],
            "problems": {kind: text for kind, text in (("bluetooth", no_ble), ("lsl", no_lsl)) if text},
        }
        click.echo(json.dumps(found))
        return
    none = "None found. Charge the board, bring it near, and close any app that is connected to it."
    _section("MetaMotion boards", [_board_line(board) for board in boards] or [no_ble or none])
    none = "None found. Start the sender on the same network, and check the firewall."
    lines = [line for stream in streams for line in _stream_lines(stream)]
    _section("LSL streams", lines or [no_lsl or none])
    ports = [f"--serial {shlex.quote(port)}  {about}" for port, about in serial.ports().items()]
    _section("USB serial ports", ports or ["None found. Use a cable that carries data, not power alone."])


async def _tried(scan: Awaitable[Sequence[Any]]) -> tuple[Sequence[Any], str]:
    """A machine that lacks one kind of sensor can still list the other."""
    try:
        return await scan, ""
    except InputError as error:
        return [], str(error)


def _section(title: str, lines: Sequence[str]) -> None:
    out.print(title)
    for line in lines:  # names come from strangers, and must not steer the terminal
        out.print(f"  {one_line(line)}")


def _board_line(board: metamotion.Board) -> str:
    signal = "already connected to this computer" if board.rssi is None else f"{board.rssi} dBm"
    return f"--ble {board.address}  {board.name}, {signal}"


def _stream_lines(stream: lsl.LslStream) -> list[str]:
    rate = f"{stream.rate_hz:g} Hz" if stream.rate_hz else "no fixed rate"
    count = len(stream.channels)
    facts = f"{stream.type or 'no type'}, {count} channel{'s' * (count != 1)}, {rate}, on {stream.host}"
    if not stream.numeric:
        return [f"{shlex.quote(stream.name)}  {facts} (markers)"]
    try:
        understood = str(layout_of(stream))
    except InputError as error:
        understood = f"not ready: {error}"
    return [f"--lsl {shlex.quote(stream.name)}  {facts}, source_id {stream.source_id!r}", f"    {understood}"]


def _fields(stream: lsl.LslStream) -> dict[str, Any]:
    channels = [{"label": channel.label, "unit": channel.unit} for channel in stream.channels]
    keys = ("name", "type", "source_id", "host", "rate_hz")
    return {key: getattr(stream, key) for key in keys} | {"channels": channels}
