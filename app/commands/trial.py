"""`fogwatch trial`"""

import asyncio
import random
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import click

from ...models.onset import Outcome
from ...models.onset.analysis import Onset
from ...replay.simulate.responder import SimulatedResponder
from ...rt.errors import InputError
from ...rt.events import Event, checked_id
from ...rt.merge import merged
from ...rt.pipeline import Pipeline
from ...rt.samples import Placement, StreamInfo
from ..config import reading, sources
from ..config.detection import ONSET_METHOD_FLAGS, Detection
from ..config.settings import nested, validated, with_flags
from ..gateway import serving as gateway
from ..gateway.go_signals import WithGoSignals
from ..gateway.outputs import lsl, mqtt, phone, record
from ..gateway.serving import Outputs
from ..gateway.session import Patient, Session
from ..reports.pages import write_csv
from ..running import run_until_stopped
from ..saving import Guard
from ..terminal import TerminalSink, err, out
from ..trial.conductor import Conductor
from ..trial.display import Display


@click.command()
@click.option("-n", "--trials", type=click.IntRange(1, 1000), default=10, metavar="N", help="Default: 10.")
@click.option("--simulate", is_flag=True, help="Try it on a simulated person, with no sensor.")
@click.option("--patient", default="patient", metavar="ID", help="Who is tested. Default: patient.")
@click.option(
    "--pause", type=click.IntRange(0, 600), default=3, metavar="S", help="Rest between trials. Default: 3."
)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    help="The table of trials. Default: trials-ID-DATE-TIME.csv.",
)
@click.option("--overwrite", is_flag=True, help="Replace that file if it exists.")
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="Of the waits, and of the simulation.")
@with_flags(
    sources.FLAGS,
    phone.FLAGS,
    [reading.PLACEMENT, gateway.JSON],
    ONSET_METHOD_FLAGS,
    mqtt.FLAGS,
    record.FLAGS,
    lsl.FLAGS,
)
def command(
    trials: int,
    simulate: bool,
    patient: str,
    pause: int,
    output: Path | None,
    overwrite: bool,
    seed: int | None,
    placement: Placement | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Run a cued test of movement onset: a warning, a wait of 1-2 s, then GO, again and again.

    Ask the person to keep still, and to move the leg with the sensor as soon as the panel turns green.
    """
    tables = nested(flags)
    sensors = sources.sensors_from_flags(tables.pop("sensors", {}), placement, checked_id(patient))
    if bool(sensors) == simulate:
        cause = "a simulated person wears no sensor" if simulate else "there is no sensor to test with"
        raise InputError(cause, f"Give either --simulate, or {sources.NAMING_FLAGS}.")
    onset = validated(Onset, {"enabled": True, **tables.pop("detection", {}).get("onset", {})})
    person = Patient(id=patient, detection=Detection(onset=onset), sensors=sensors)
    outputs = validated(Outputs, tables)
    output = output or Path(f"trials-{person.id}-{datetime.now():%Y%m%d-%H%M%S}.csv")
    table = Guard([], overwrite=overwrite).table(output, "-o")
    if outputs.record.path and outputs.record.path.expanduser().resolve() == output.resolve():
        raise InputError("-o and --record name the same file", "Give each its own.", output)

    console = err if as_json else out
    display, rows = Display(console, trials), list[dict[str, Any]]()

    responder = SimulatedResponder(random.getrandbits(32) if seed is None else seed)
    source = WithGoSignals(responder if simulate else merged(sensors), exclusive=True)

    def pipeline(info: StreamInfo) -> Pipeline:
        return Pipeline(info, None, patient=patient, analyses=list(filter(None, [onset.start(info)])))

    async def conduct(conductor: Conductor) -> None:
        for number in range(1, trials + 1):
            result = await conductor.trial(number, responder.see_go if simulate else lambda _: None)
            rows.append(_row(number, result, onset))
            with table.writing() as temporary:  # after every trial, so that stopping early loses none
                write_csv(temporary, rows)
            await display.printer.run(partial(display.result, rows[-1]))
        if outputs.record.path:
            await asyncio.sleep(onset.window_s)  # other filters and rules will need the whole last trial

    async def test() -> None:
        session = Session(patients=[person], live=True, simulated=simulate)
        runtime = session.runtime
        conductor = Conductor(patient, source, runtime, display, pause, onset.window_s, random.Random(seed))
        async with outputs.serving(session, conductor, TerminalSink(as_json=True) if as_json else display):
            conducting = asyncio.create_task(conduct(conductor))
            await _first_of([asyncio.create_task(runtime.watch(patient, source, pipeline)), conducting])
            if conducting.cancelled():
                raise InputError("the sensor has ended", "Check it, and run the test again.", source.name)

    try:
        with display.open():
            run_until_stopped(test())
    finally:
        if rows and not display.printer.busy:  # or it has stalled
            display.summary(rows)
            console.print(f"The table is in {output}.")
    if not rows and not display.printer.busy:
        console.print("No trial was finished, so no table was saved.")


async def _first_of(tasks: Sequence[asyncio.Task[None]]) -> None:
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()


def _row(number: int, result: Event, onset: Onset) -> dict[str, Any]:
    fields = result.to_dict()
    return {
        "patient": result.patient,
        "trial": number,
        "outcome": fields["outcome"],
        # Empty unless the trial counts, so that no spreadsheet averages a false start in.
        "latency_s": fields["latency_s"] if fields["outcome"] == Outcome.OK else None,
        "go_t": fields["go_t"],
        "onset_t": fields.get("onset_t"),
        "time": fields["time"],
        "source": result.source,
        "rule": onset.rule.value,
        "filter": onset.filter.value,
    }
