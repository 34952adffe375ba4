"""`fogwatch simulate cohort`"""

from pathlib import Path

import click

from ...replay.readers.plain_csv import write_plain_csv
from ...replay.simulate.cohort import simulated_cohort
from ...rt.errors import InputError
from ...rt.samples import MAX_RATE_HZ, MIN_RATE_HZ
from ..reports.pages import write_csv
from ..terminal import out, tracked

_README = """\
A simulated cohort from `fogwatch simulate cohort`. Nobody was recorded, and the differences between
the groups were put in by the simulator, so no result on it says anything about patients.
"""


@click.command("cohort")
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
def command(folder: Path, people: int, trials: int, rate: int, seed: int) -> None:
    """Write an example cohort of cued trials for `fogwatch assess onset`."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError("this exists, and is not an empty folder", "Name a new folder.", folder)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "README.md").write_text(_README, encoding="utf-8")
    rows = []
    for row, recording in tracked(simulated_cohort(people, trials, rate, seed), "Simulating", 3 * people):
        write_plain_csv(recording, folder / f"{row['id']}.csv")
        rows.append(row)
    write_csv(folder / "subjects.csv", rows)
    out.print(f"Wrote {len(rows)} simulated people to {folder}. Next: fogwatch assess onset {folder}")
