"""From the tables of a study to its page."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import matplotlib
import numpy as np

from ....lab.summary.comparison import comparisons
from ....lab.summary.tables import Row, in_order
from ..clinical.plots import STYLE
from ..clinical.wording import length, percent
from ..pages import page, svg
from . import plots
from .wording import sentence


def render(
    tables: Mapping[str, Iterable[Row]], conditions: Sequence[str], *, live: bool, methods: str
) -> str:
    """Return the page. `tables` are those of `detect --csv`, and `methods` is the paragraph for a paper."""
    people, trials = list(in_order("people", tables["people"])), list(tables["trials"])
    valid = any(row["valid_days"] for row in people)
    key = "daily_time_frozen" if valid else "time_frozen"
    frozen = [row[key] for row in people if row[key] is not None]
    with matplotlib.rc_context(STYLE):
        hours = (row for row in tables["hours"] if row["valid_day"] or not valid)
        drawn = {
            "wear": list(map(svg, plots.wear(tables["hours"]))),
            "over_the_day": list(map(svg, plots.over_the_day(hours))),
            "lengths": svg(plots.lengths(tables["episodes"])),
            "compared": [
                (sentence(each), svg(plots.paired(each)) if each.people else "")
                for each in comparisons(people, conditions)
            ],
        }
    return page(
        Path(__file__).with_name("study.html"),
        people=people,
        trials=trials,
        conditions=conditions,
        valid=valid,
        person_count=len({(row["dataset"], row["person"]) for row in people}),
        days={(row["dataset"], row["person"], row["date"]): row["valid"] for row in tables["days"]},
        frozen=np.quantile(frozen, [0.5, 0, 1]).tolist() if frozen else None,
        failed=[(Path(row["source"]).name, row["person"], _cause(row)) for row in trials if row["error"]],
        noted=[(Path(row["source"]).name, row["notes"]) for row in trials if row["notes"]],
        live=live,
        methods=methods,
        length=length,
        percent=percent,
        **drawn,
    )


def _cause(trial: Row) -> str:
    """Without the file's folders, which can name people."""
    return str(trial["error"]).replace(trial["source"], "").lstrip(",: ")
