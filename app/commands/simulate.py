"""`fogwatch simulate`"""

from pathlib import Path

import click

from ...replay.readers.plain_csv import write_plain_csv
from ...replay.simulate.gait import simulate
from ...rt.samples import MAX_RATE_HZ, MIN_RATE_HZ
from ..saving import check_output
from ..simulate import cohort
from ..terminal import out


@click.group()
def command() -> None:
    """Write simulated recordings, to try fogwatch or a cueing device. They say nothing about accuracy."""


@command.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--duration", "duration_s", type=click.FloatRange(1, 1e6), default=120, help="Seconds. Default: 120."
)
@click.option(
    "--rate", "rate_hz", type=click.FloatRange(MIN_RATE_HZ, MAX_RATE_HZ), default=100, help="Default: 100 Hz."
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Default: 0.")
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
def gait(file: Path, duration_s: float, rate_hz: float, seed: int, overwrite: bool) -> None:
    """Standing, walking, turning and freezing at the ankle, as labelled plain CSV."""
    check_output(file, [], overwrite=overwrite)
    write_plain_csv(simulate(seed=seed, duration_s=duration_s, rate_hz=rate_hz), file)
    out.print(f"Wrote {duration_s:g} s of simulated gait to {file}")


command.add_command(cohort.command, "cohort")
