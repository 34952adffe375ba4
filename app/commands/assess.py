"""`fogwatch assess`. Each study is imported when it is run, because it needs scikit-learn."""

from __future__ import annotations

import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...lab.studies.run import StudyRun
from ...models.onset.analysis import OnsetMethod
from ...replay.cohorts.hands import Side
from ...replay.cohorts.walks import metres
from ...replay.readers import Hints
from ...rt.errors import InputError
from ...rt.samples import Placement
from ..config import reading
from ..config.detection import ONSET_METHOD_FLAGS
from ..config.settings import nested, validated, with_flags
from ..saving import Guard
from ..terminal import tracked

if TYPE_CHECKING:
    from ..reports.studies.output import StudyOutput

log = logging.getLogger(__name__)

_PATH = click.Path(path_type=Path)
_SHARED = [
    click.argument("folder", metavar="DIR", type=_PATH),
    click.option("--full", is_flag=True, help="Run the paper's whole grid, not only its main configuration."),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of tables."),
    click.option("--csv", type=_PATH, metavar="FILE", help="Write the features here."),
    click.option("--html", type=_PATH, metavar="FILE", help="Write a report with plots here."),
    click.option("--overwrite", is_flag=True, help="Replace those files if they exist."),
    click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, help="Of the folds. Default: 0."),
]
_MEASURE = click.option(
    "--measure", metavar="WALK", help="Show this walk's features against the cohort instead."
)


def _begin(
    options: dict[str, Any], *measured: str | Path | None, begins: str = "person,group,recording,"
) -> tuple[StudyRun, StudyOutput]:
    """Take the shared options out of `options`, and check the folder and the outputs before any work.

    The study's CSV file starts with `begins`, which tells an earlier one from a recording.
    """
    from ..reports.studies.output import StudyOutput

    folder, csv, html = (options.pop(name) for name in ("folder", "csv", "html"))
    if not folder.is_dir():
        cause = "this is not a folder" if folder.exists() else "there is no such folder"
        raise InputError(cause, "Give the folder that holds the cohort, unpacked.", folder)
    guard = Guard([folder, *measured], overwrite=options.pop("overwrite"))
    begins = "feature,value," if any(measured) else begins
    table, page = csv and guard.table(csv, "--csv", begins=begins), html and guard.page(html, "--html")
    run = StudyRun(folder, options.pop("full"), options.pop("seed"), tracked, log.warning)
    return run, StudyOutput(options.pop("as_json"), table, page)


@click.group("assess", subcommand_metavar="STUDY DIR [OPTIONS]")
def command() -> None:
    """Rerun a published study on a cohort, and see how much of it holds for new people.

    The results describe groups. They are not a diagnosis.
    """


@command.command()
@with_flags(_SHARED)
@click.option("--score", metavar="COLUMN", help="The clinical score in subjects.csv. Default: score.")
@with_flags(ONSET_METHOD_FLAGS, [reading.PLACEMENT], reading.FLAGS)
def onset(score: str | None, placement: Placement | None, **options: Any) -> None:
    """Movement onset after a go signal (Onay and Karaçalı).

    DIR holds subjects.csv (id, group, score) and each person's recordings with a cue column, such as
    p01.csv. The main configuration is the wavelet filter and a linear SVM; --full adds the other filters
    and LDA. `fogwatch simulate cohort DIR` writes an example.
    """
    from ...lab.studies.latencies import TrialSettings
    from ...lab.studies.onset import assess
    from ..reports.studies.onset import onset_sections

    run, output = _begin(options, begins="filter,person,group,recording,")
    given = nested(options)
    method = validated(OnsetMethod, {"filter": "wavelet"} | given.get("detection", {}).get("onset", {}))
    result, cohort = assess(run, TrialSettings(method, Hints(**given.get("read", {})), placement), score)
    output.write(result, onset_sections(result, cohort, method))


@command.command()
@with_flags(_SHARED)
@click.option(
    "--window",
    type=click.IntRange(1, 60),
    default=1,
    metavar="S",
    help="The main window's length. Default: 1.",
)
@click.option("--measure-left", "left", type=_PATH, help="Show this left hand against the cohort instead.")
@click.option("--measure-right", "right", type=_PATH, help="The same for a right hand. Give either or both.")
@click.option("--left-handed", is_flag=True, help="The person measured is left-handed.")
@with_flags(reading.FLAGS)
def tremor(window: int, left: Path | None, right: Path | None, left_handed: bool, **options: Any) -> None:
    """Rest tremor of both hands (de Araújo et al.).

    DIR holds subjects.csv (id, group, handedness) and each hand's recording, such as 001_left.csv. The
    options for reading apply to the hands measured, if any, and else to the cohort.
    """
    from ...lab.studies import tremor as study

    run, output = _begin(options, left, right)
    hints = Hints(**nested(options).get("read", {}))
    if hands := {side: path for side, path in zip(Side, (left, right), strict=True) if path}:
        output.write(study.measure(run, hands, Side.LEFT if left_handed else Side.RIGHT, window, hints))
    else:
        output.write(study.assess(run, window, hints))


@command.command()
@with_flags(_SHARED, [_MEASURE])
@click.option("--height", type=float, metavar="M|CM", help="Of the person measured.")
@click.option("--weight", type=click.FloatRange(20, 300), metavar="KG", help="Of the person measured.")
@click.option("--speed", type=click.FloatRange(0.01, 4), metavar="M/S", help="Of the walk measured.")
def force_timing(
    measure: str | None, height: float | None, weight: float | None, speed: float | None, **options: Any
) -> None:
    """Stride timing from foot forces (Ölmez et al.).

    DIR holds walks named like GaPt03_01.txt, and demographics.txt. fogwatch's gait features are tried too.
    """
    from ...lab.studies import force_timing as study

    run, output = _begin(options, measure)
    if height is not None and not 1 <= metres(height) <= 2.5:
        raise click.BadParameter("give 1 to 2.5 m, or 100 to 250 cm.", param_hint="--height")
    if measure is not None:
        bmi = (weight or math.nan) / metres(height or math.nan) ** 2
        output.write(study.measure(run, measure, bmi, speed or math.nan))
    elif height or weight or speed:
        raise click.UsageError("--height, --weight and --speed describe the walk given with --measure.")
    else:
        output.write(study.assess(run))


@command.command()
@with_flags(_SHARED, [_MEASURE])
def force_texture(measure: str | None, **options: Any) -> None:
    """Local binary patterns of foot forces (Özel et al.).

    DIR holds walks named like GaPt03_01.txt.
    """
    from ...lab.studies import force_texture as study

    run, output = _begin(options, measure)
    output.write(study.assess(run) if measure is None else study.measure(run, measure))
