"""`fogwatch demo`"""

import asyncio
import itertools
import sys
import tempfile
import webbrowser
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ...devices.phone import PhoneSource
from ...replay.pacing import ReplaySource
from ...replay.simulate.gait import Activity, simulate
from ...rt.health import Health
from ...rt.mqtt import topics
from ...rt.mqtt.subscriber import Connection, Message, subscribe
from ...rt.protocols import SourceItem
from ...rt.recording import Block, Recording
from ..config.settings import merged, nested, validated, with_flags
from ..gateway.outputs import dashboard, mqtt, phone
from ..gateway.serving import Outputs
from ..gateway.session import Patient, Session
from ..printing import stdout
from ..running import run_until_stopped
from ..teaching.demo import BED, DemoPupil
from ..terminal import describe, out
from .replay import SPEED

_MINUTE = [
    (Activity.WALKING, 7.0),
    (Activity.TURNING, 2.0),
    (Activity.FREEZING, 6.0),
    (Activity.WALKING, 10.0),
    (Activity.STANDING, 18.0),
    (Activity.WALKING, 6.0),
    (Activity.FREEZING, 5.0),
    (Activity.WALKING, 6.0),
]
_FIRST_STEPS = (0, 4, 3)
"""Where in `_MINUTE` each bed begins, so that they do not all do the same thing."""
_SILENT_S = (46.0, 52.0)  # of each minute, for the last bed
_CALM_END_S = 5.0
_CALM_HOUR = [(Activity.WALKING, 40.0), (Activity.STANDING, 20.0)] * 60


@click.command()
@click.option(
    "--duration",
    "duration_s",
    type=click.FloatRange(10, 86_400),
    help="Seconds. Default: 60, or 600 with --phone, and until Ctrl-C once you press Teach.",
)
@click.option(
    "--phone", "with_phone", is_flag=True, help="Join in with a phone. Listens on the local network."
)
@click.option("--browser/--no-browser", default=None, help="Open the pages. Default: at a terminal.")
@SPEED
@with_flags([mqtt.EMBEDDED_PORT, dashboard.PORT], phone.FLAGS)
@click.pass_context
def command(
    context: click.Context,
    /,
    duration_s: float | None,
    with_phone: bool,
    browser: bool | None,
    speed: float,
    **flags: Any,
) -> None:
    """Watch simulated patients: detector, broker, cues, dashboard, teaching, recording and report."""
    from . import report

    browser = sys.stdout.isatty() if browser is None else browser
    open_ended = duration_s is None
    duration_s = duration_s or (600 if with_phone else 60)
    folder = Path(tempfile.mkdtemp(prefix="fogwatch-demo-"))
    recording, page = folder / "demo.fogwatch", folder / "demo.html"
    always = {"dashboard": {"enabled": True}, "record": {"path": recording}}
    outputs = validated(Outputs, merged(nested(flags), always))
    out.print(
        "These signals are SIMULATED: they show how fogwatch works, not how accurate it is.", style="bold"
    )
    out.print(
        f"Three patients walk, stand and freeze for {duration_s:g} s; one sensor drops out. Ctrl-C stops."
    )
    if speed == 1:
        out.print(
            f"The detector misses the freezes of a fourth, {BED}. Open them on the dashboard and press Teach."
            + " The demo then runs until Ctrl-C." * open_ended
        )
    out.print(
        "Your phone is a further patient, and its signal is real. The others are shown on the dashboard."
        if with_phone
        else "To join in with your own phone, run: fogwatch demo --phone"
    )
    run_until_stopped(_demo(outputs, folder, duration_s, open_ended, speed, browser, with_phone))
    context.invoke(report.command, files=[str(recording)], given=str(page))
    if browser:
        webbrowser.open(page.as_uri())


async def _demo(
    outputs: Outputs,
    folder: Path,
    duration_s: float,
    open_ended: bool,
    speed: float,
    browser: bool,
    phone: bool,
) -> None:
    guest = Patient(id="guest", name="Your phone (not simulated)", sensors=[PhoneSource()]) if phone else None
    beds = [Patient(id=f"bed-{n}", name=f"Simulated patient {n}") for n, _ in enumerate(_FIRST_STEPS, 1)]
    recordings = [simulate(_script(first, duration_s), seed=bed) for bed, first in enumerate(_FIRST_STEPS)]
    recordings[-1] = _with_dropouts(recordings[-1])
    session = Session(patients=[*beds, guest] if guest else beds, live=False, simulated=True)
    pupil = DemoPupil(session, folder) if speed == 1 else None  # a lesson needs real time
    async with outputs.serving(session):
        subscribed = asyncio.Event()
        # The beds' lines would push the phone's code off the screen.
        tasks = [asyncio.create_task(_subscriber(session, guest.id if guest else None, subscribed))]
        try:
            await asyncio.wait_for(subscribed.wait(), 30)
            if browser and session.dashboard_url:
                asyncio.get_running_loop().run_in_executor(None, webbrowser.open, session.dashboard_url)
            stdout.write("\nWhat a subscriber hears from the broker:\n")
            if guest:
                tasks.append(asyncio.create_task(session.watch(guest, guest.sensors[0])))
            if pupil:
                tasks.append(asyncio.create_task(pupil.watch()))
            while True:
                sensors = (_SimulatedSensor(recording, speed=speed) for recording in recordings)
                await asyncio.gather(*map(session.watch, beds, sensors))
                if not (open_ended and pupil and pupil.visited):
                    break
                # From now on they only walk and stand, so that no alarm of theirs disturbs the lesson.
                recordings = [simulate(_CALM_HOUR, seed=bed) for bed, _ in enumerate(beds)]
            await asyncio.sleep(0.5)  # for the last messages to come back
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
    stdout.write("\n")


async def _subscriber(session: Session, patient: str | None, subscribed: asyncio.Event) -> None:
    assert session.broker is not None
    wanted = [
        topics.patient(patient, leaf) for leaf in (topics.Leaf.ALERT, topics.Leaf.SENSOR, topics.Leaf.CUE)
    ]
    async with aclosing(subscribe(session.broker, wanted)) as heard:
        async for item in heard:
            if item == Connection():
                subscribed.set()
            elif isinstance(item, Message) and (event := item.event()) and (line := describe(event)):
                stdout.write(f"{line}\n")


def _script(first: int, duration_s: float) -> Iterator[tuple[Activity, float]]:
    for activity, seconds in itertools.islice(itertools.cycle(_MINUTE), first, None):
        if duration_s < seconds + _CALM_END_S:  # or the page would be left with an unknown outcome
            activity = Activity.WALKING if activity is Activity.FREEZING else activity
        yield activity, min(seconds, duration_s)
        if (duration_s := duration_s - seconds) <= 0:
            return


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
            gyro_dps = None if chunk.gyro_dps is None else chunk.gyro_dps[heard]
            yield Block(replace(chunk, t_s=chunk.t_s[heard], acc_g=chunk.acc_g[heard], gyro_dps=gyro_dps))

    return replace(recording, blocks=blocks)
