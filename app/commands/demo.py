"""`fogwatch demo`"""

import asyncio
import sys
import tempfile
import webbrowser
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing
from dataclasses import replace
from pathlib import Path

import click

from ...replay.pacing import ReplaySource
from ...replay.simulate.gait import simulate
from ...rt.health import Health
from ...rt.mqtt import topics
from ...rt.mqtt.subscriber import Connection, Message, subscribe
from ...rt.protocols import SourceItem
from ...rt.recording import Block, Recording
from ..gateway.outputs.dashboard import Dashboard
from ..gateway.outputs.mqtt import Mqtt
from ..gateway.outputs.record import Record
from ..gateway.serving import Outputs, run_until_stopped
from ..gateway.session import Patient, Session
from ..terminal import describe, out
from .replay import SPEED

_BEDS = 3
_SILENT_S = (24.0, 30.0)  # of each minute, for the last bed


@click.command()
@click.option("--duration", "duration_s", type=click.FloatRange(10), default=60, help="Seconds. Default: 60.")
@click.option("--browser/--no-browser", default=None, help="Open the pages. Default: at a terminal.")
@click.option(
    "--embedded-port", type=click.IntRange(0, 65535), default=1883, help="The broker's. Default: 1883."
)
@click.option("--dashboard-port", type=click.IntRange(0, 65535), help="Default: 8765.")
@SPEED
@click.pass_context
def command(
    context: click.Context,
    duration_s: float,
    browser: bool | None,
    embedded_port: int,
    dashboard_port: int | None,
    speed: float,
) -> None:
    """Watch three simulated patients: detector, broker, subscriber, cues, dashboard, recording and report."""
    from . import report

    browser = sys.stdout.isatty() if browser is None else browser
    folder = Path(tempfile.mkdtemp(prefix="fogwatch-demo-"))
    recording, page = folder / "demo.fogwatch", folder / "demo.html"
    outputs = Outputs(
        mqtt=Mqtt(embedded_port=embedded_port),
        dashboard=Dashboard(enabled=True, port=dashboard_port),
        record=Record(path=recording),
    )
    out.print(
        "These signals are SIMULATED: they show how fogwatch works, not how accurate it is.", style="bold"
    )
    out.print(
        f"Three patients walk, turn and freeze for {duration_s:g} s; one sensor drops out. Ctrl-C stops."
    )
    run_until_stopped(_demo(outputs, duration_s, speed, browser))
    context.invoke(report.command, files=[str(recording)], output=page)
    if browser:
        webbrowser.open(page.as_uri())


async def _demo(outputs: Outputs, duration_s: float, speed: float, browser: bool) -> None:
    patients = [Patient(id=f"bed-{bed + 1}", name=f"Simulated patient {bed + 1}") for bed in range(_BEDS)]
    recordings = [simulate(seed=bed, duration_s=duration_s) for bed in range(_BEDS)]
    recordings[-1] = _with_dropouts(recordings[-1])
    session = Session(patients=patients, live=False, simulated=True)
    async with outputs.serving(session):
        subscribed = asyncio.Event()
        subscriber = asyncio.create_task(_subscriber(session, subscribed))
        try:
            await asyncio.wait_for(subscribed.wait(), 30)
            if browser and session.dashboard_url:
                asyncio.get_running_loop().run_in_executor(None, webbrowser.open, session.dashboard_url)
            out.print("\nWhat a subscriber hears from the broker:", style="bold")
            sensors = (_SimulatedSensor(recording, speed=speed) for recording in recordings)
            await asyncio.gather(*map(session.watch, patients, sensors))
            await asyncio.sleep(0.5)  # for the last messages to come back
        finally:
            subscriber.cancel()
    out.print()


async def _subscriber(session: Session, subscribed: asyncio.Event) -> None:
    assert session.broker is not None
    leaves = (topics.Leaf.ALERT, topics.Leaf.SENSOR, topics.Leaf.CUE)
    async with aclosing(subscribe(session.broker, [topics.patient(None, leaf) for leaf in leaves])) as heard:
        async for item in heard:
            if item == Connection():
                subscribed.set()
            elif isinstance(item, Message) and (event := item.event()) and (line := describe(event)):
                out.print(line)


class _SimulatedSensor(ReplaySource):
    async def stream(self) -> AsyncGenerator[SourceItem, None]:
        yield Health(sensor=self.name, battery_pct=100, loss_pct=0)
        async with aclosing(super().stream()) as items:
            async for item in items:
                yield item


def _with_dropouts(recording: Recording) -> Recording:
    def blocks() -> Iterator[Block]:
        for chunk in (block.chunk for block in recording.blocks()):
            heard = (chunk.t_s % 60 < _SILENT_S[0]) | (chunk.t_s % 60 >= _SILENT_S[1])
            yield Block(replace(chunk, t_s=chunk.t_s[heard], acc_g=chunk.acc_g[heard]))

    return replace(recording, blocks=blocks)
