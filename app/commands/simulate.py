"""`fogwatch simulate`"""

from collections.abc import Sequence
from pathlib import Path

import click

from ...replay.readers.plain_csv import write_plain_csv
from ...replay.simulate.gait import script_with_freezes, simulate
from ...rt.samples import MAX_RATE_HZ, MIN_RATE_HZ
from ..saving import Guard
from ..terminal import out, tracked

_FREEZE_S = 6.0
_COHORT_README = """\
A simulated cohort from `fogwatch simulate cohort`. Nobody was recorded, and the differences between
the groups were put in by the simulator, so no result on it says anything about patients.
"""


def _freeze(text: str) -> tuple[float, float]:
    start, colon, length = text.partition(":")
    try:
        return float(start), float(length) if colon else _FREEZE_S
    except ValueError:
        raise ValueError(f"{text!r} is not START or START:LENGTH in seconds, such as 20:6") from None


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
@click.option(
    "--freeze",
    "freezes",
    type=_freeze,
    multiple=True,
    metavar="START[:LENGTH]",
    help=f"Walk, and freeze at this second, by default for {_FREEZE_S:g} s. May be repeated.",
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Default: 0.")
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
def gait(
    file: Path,
    duration_s: float,
    rate_hz: float,
    freezes: Sequence[tuple[float, float]],
    seed: int,
    overwrite: bool,
) -> None:
    """Standing, walking, turning and freezing at the ankle, as labelled plain CSV."""
    script = script_with_freezes(freezes, duration_s) if freezes else None
    with Guard(overwrite=overwrite).table(file, "the file").writing() as temporary:
        write_plain_csv(simulate(script, seed=seed, duration_s=duration_s, rate_hz=rate_hz), temporary)
    out.print(f"Wrote {duration_s:g} s of simulated gait to {file}")


@command.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--people", type=click.IntRange(1, 500), default=13, metavar="N", help="In each group. Default: 13."
)
@click.option("--trials", type=click.IntRange(1, 500), default=12, metavar="N", help="For each. Default: 12.")
@click.option(
    "--rate",
    type=click.IntRange(int(MIN_RATE_HZ), int(MAX_RATE_HZ)),
    default=100,
    metavar="HZ",
    help="Default: 100.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Default: 0.")
def cohort(folder: Path, people: int, trials: int, rate: int, seed: int) -> None:
    """Write an example cohort of cued trials for `fogwatch assess onset`."""
    from ...replay.simulate.cohort import simulated_cohort
    from ..reports.pages import write_csv

    folder.absolute().parent.mkdir(parents=True, exist_ok=True)
    rows = []
    with Guard(overwrite=False).folder(folder, "the command").writing() as temporary:
        temporary.mkdir()
        (temporary / "README.md").write_text(_COHORT_README, encoding="utf-8")
        for row, recording in tracked(simulated_cohort(people, trials, rate, seed), "Simulating", 3 * people):
            write_plain_csv(recording, temporary / f"{row['id']}.csv")
            rows.append(row)
        write_csv(temporary / "subjects.csv", rows)
    out.print(f"Wrote {len(rows)} simulated people to {folder}. Next: fogwatch assess onset {folder}")
