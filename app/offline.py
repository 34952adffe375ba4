"""The flags and the wiring that the commands on recordings share."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from ..lab.analysis import Execution
from ..lab.settings import Detection
from ..lab.trials import Selection, Trial
from ..replay.readers import Hints
from ..rt.errors import InputError
from .config.settings import Flag, flag, nested, validated
from .printing import one_line
from .saving import Guard
from .terminal import progress_bar

log = logging.getLogger(__name__)

_MOST_NOTES = 10
RUN_FLAGS: list[Flag] = [
    flag("--jobs", "run.jobs", type=click.IntRange(1), help="Processes. Default: one a core, for much work."),
    flag("--scheduler", "run.client", metavar="ADDRESS", help="Run the trials on this Dask cluster."),
    flag("--keep/--no-keep", "run.keep", help="Keep finished trials, and take them up again. Default: on."),
]
TABLE_FLAGS: list[Flag] = [
    click.option("--csv", type=Path, metavar="NAME", help="Write NAME-people.csv and the other tables."),
    flag(
        "--by",
        "select.by",
        multiple=True,
        metavar="COLUMN",
        help="Split by this column of a sheet of trials.",
    ),
    flag(
        "--trials",
        "select.trials",
        multiple=True,
        type=Path,
        metavar="SHEET",
        help="Default: the folder's sheet with that column.",
    ),
    click.option("--methods", is_flag=True, help="Print a methods paragraph for a paper."),
    click.option("--overwrite", is_flag=True, help="Replace outputs that exist."),
]


class Request:
    """What a command's paths and flags ask for. `more` are further fields of its `Selection`.

    Raises `InputError` for a flag that cannot be used.
    """

    def __init__(self, paths: Sequence[str | Path], flags: Mapping[str, Any], **more: Any) -> None:
        tables = nested(flags)
        self.selection = Selection(
            paths=list(map(Path, paths)),
            hints=Hints(**tables.get("read", {})),
            placement=tables.get("placement"),
            **tables.get("select", {}),
            **more,
        )
        self.detection = validated(Detection, tables.get("detection", {}))
        self.has_detection_flags = "detection" in tables
        self.run_options = {"jobs": None, "keep": True, **tables.get("run", {})}
        """For `running`."""
        self._overwrite = tables.get("overwrite", False)

    def guard(self, *more_inputs: str | None) -> Guard:
        """Return a guard that protects every file that the request reads."""
        inputs = [*self.selection.paths, *self.selection.other_files, self.detection.calibration]
        return Guard([*inputs, *more_inputs], overwrite=self._overwrite)

    def refuse_settings_for_sessions(self, trials: Sequence[Trial]) -> None:
        """Raises `InputError` if the detector's flags were given, and would change nothing."""
        if self.has_detection_flags and all(trial.session for trial in trials):
            remedy = "To try other settings, replay it with them and with --record, and use that file."
            raise InputError("a session keeps the events that it was recorded with", remedy, trials[0].name)


@contextmanager
def running(**options: Any) -> Iterator[Execution]:
    """Give an `Execution` with these options, which shows its progress and the time left."""
    with progress_bar() as bar:
        bar.speed_estimate_period = 3600  # a worker reports only when a whole trial is done
        task = bar.add_task("Analysing", total=None)

        def show(done_s: float, total_s: float) -> None:
            bar.update(task, completed=done_s, total=total_s)

        execution = Execution(progress=show, **options)
        try:
            yield execution
        except KeyboardInterrupt:
            if execution.keep:
                log.info("Run the same command to go on. It takes up the finished trials that were kept.")
            raise


class Notes(logging.Handler):
    """Logs what was repaired or doubted, each sentence once, unless a warning has said it meanwhile."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._names, self._warned = defaultdict[str, dict[str, None]](dict), set[str]()
        logger = logging.getLogger("fogwatch")
        logger.addHandler(self)
        click.get_current_context().call_on_close(lambda: logger.removeHandler(self))

    def emit(self, record: logging.LogRecord) -> None:
        self._warned.add(record.getMessage())

    def add(self, name: str, notes: Iterable[str]) -> None:
        for note in notes:
            if not any(warning.endswith(note) for warning in self._warned):
                self._names[note][name] = None

    def log(self) -> None:
        commonest = sorted(self._names.items(), key=lambda pair: -len(pair[1]))
        for note, (first, *others) in commonest[:_MOST_NOTES]:
            log.info("Note on %s%s: %s", one_line(first), f" and {len(others)} more" if others else "", note)
        if (more := len(self._names) - _MOST_NOTES) > 0:
            log.info("There are %d more notes. `fogwatch detect --csv` writes them all.", more)
