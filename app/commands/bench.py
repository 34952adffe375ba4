"""`fogwatch bench`"""

import json
import os
import platform
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import click
import psutil

from ...replay.simulate.gait import simulate
from ...rt.events import SCHEMA
from ..bench import files, live, offline, startup
from ..bench.figures import Figure, markdown
from ..config.detection import Detection
from ..terminal import err, out

PARTS = ["startup", "live", "network", "offline", "daphnet", "capacity", "personal", "detect"]
SLOW = ["offline", "detect"]


@click.command()
@click.option(
    "--only",
    multiple=True,
    type=click.Choice(PARTS),
    help=f"May be repeated. Default: all but {' and '.join(SLOW)}.",
)
@click.option(
    "--patients", type=click.IntRange(2, live.MOST_PATIENTS), default=200, help="Live patients. Default: 200."
)
@click.option(
    "--seconds", type=click.IntRange(1, 3600), default=10, help="Length of a live trial. Default: 10."
)
@click.option(
    "--detector", metavar="NAME|PATH", help="For all but offline and daphnet. Default: the best shipped."
)
@click.option(
    "--hours", type=click.FloatRange(0.01, 240), default=24, help="Of signal for detect. Default: 24."
)
@click.option(
    "--daphnet",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Default: a simulated one.",
)
@click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object; the table goes to standard error."
)
def command(
    only: Sequence[str],
    patients: int,
    seconds: int,
    detector: str | None,
    hours: float,
    daphnet: Path | None,
    as_json: bool,
) -> None:
    """Measure speed, latency and memory on simulated signals. It takes about three minutes."""
    chosen = Detection(detector=detector).pipeline("bench", replace(simulate().info, gyro=True)).detector
    assert chosen is not None
    busy_pct = psutil.cpu_percent(0.5)
    if busy_pct > 25:
        err.print(
            f"Warning: the processors are {busy_pct:.0f}% busy already, which spoils latency and start-up."
        )
    figures: list[Figure] = []
    with tempfile.TemporaryDirectory() as folder:
        trials = live.LiveTrials(Path(folder), patients, seconds, detector)
        parts = {
            "startup": startup.measure(Path(folder), min(seconds, 5), detector),
            "live": trials.wards(),
            "network": trials.networked(),
            "offline": offline.measure(seconds / 50),
            "daphnet": files.daphnet(Path(folder), daphnet, seconds / 50),
            "capacity": trials.capacity(),
            "personal": trials.personal(),
            "detect": files.day(Path(folder), hours, detector),
        }
        for part in (part for part in PARTS if part in (only or {*PARTS} - {*SLOW})):
            err.print(f"Measuring: {part}")
            figures += parts[part]
    machine = (
        f"{_processor()}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"
    )
    heading = f"fogwatch {version('fogwatch')} on {machine}; {busy_pct:.0f}% busy before."
    (err if as_json else out).print(f"{heading} Live detector: {chosen.name}.\n\n{markdown(figures)}")
    if as_json:
        about = {"schema": SCHEMA, "machine": machine, "busy_pct": busy_pct, "detector": chosen.name}
        click.echo(json.dumps(about | {"figures": {figure.key: figure.value for figure in figures}}))


def _processor() -> str:
    facts = Path("/proc/cpuinfo")
    lines = facts.read_text().splitlines() if facts.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())
