"""One new recording's features, beside the spread of a reference cohort."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ....models.study import FeatureTable, Spread, against, ranked
from ....models.study.spread import PERCENTILES
from .output import Options, write
from .results import SCHEMA, Notes, Section

_SHOWN, _FEW = 16, 48
_CAVEAT = (
    "This is a measurement, not a diagnosis. The groups overlap, and other sensors or another task shift "
    "the values.\nFor each group: its median (5th to 95th percentile), and the percentile of this recording."
)

Spreads = Mapping[str, Mapping[str, Spread]]


def present_measurement(
    study: str,
    recording: str,
    features: Mapping[str, float],
    cohort: FeatureTable,
    notes: Notes,
    options: Options,
) -> None:
    features = {name: value for name, value in features.items() if name in cohort.names}
    spreads = against(features, cohort)
    people = ", ".join(f"{count} {name}" for name, count in cohort.headcount.items())
    title, shown, rest = "Features", dict(features), []
    if len(features) > _FEW:
        names = [name for name in ranked(cohort) if name in features][:_SHOWN]
        shown = {name: features[name] for name in names}
        title = (
            f"The {_SHOWN} features in which the cohort's groups differ most (the files and JSON hold all)"
        )
        rest = [Section(title="All features", rows=_rows(features, spreads), in_terminal=False)]
    first = Section(
        title=title, text=_CAVEAT, rows=_rows(shown, spreads), figures=partial(_figures, shown, spreads)
    )
    entries = {
        name: {"value": value, "groups": {group: _entry(one) for group, one in spreads[name].items()}}
        for name, value in features.items()
    }
    write(
        options,
        title=f"Measurement: {study}",
        subtitle=f"{recording}, against a cohort of {people}.",
        parts=[first, *rest],
        notes=notes,
        document={
            "schema": SCHEMA,
            "study": study,
            "recording": recording,
            "people": cohort.headcount,
            "measurement": entries,
            "notes": notes,
        },
        records=lambda: [
            {"feature": name, "value": value}
            | {f"{group}_{key}": x for group, one in spreads[name].items() for key, x in _entry(one).items()}
            for name, value in features.items()
        ],
    )


def _entry(spread: Spread) -> dict[str, float]:
    levels = {f"p{level}": value for level, value in zip(PERCENTILES, spread.percentiles, strict=True)}
    return {"people": spread.people, **levels, "percentile": spread.rank}


def _rows(features: Mapping[str, float], spreads: Spreads) -> list[dict[str, Any]]:
    rows = []
    for name, value in features.items():
        row: dict[str, Any] = {"feature": name, "value": value}
        for group, spread in spreads[name].items():
            low, _, median, _, high = spread.percentiles
            row[group] = f"{median:.3g} ({low:.3g} to {high:.3g})"
            row[f"{group} pct"] = None if math.isnan(spread.rank) else round(spread.rank)
        rows.append(row)
    return rows


def _figures(features: Mapping[str, float], spreads: Spreads) -> Sequence[Any]:
    from . import plots

    return [plots.spreads(features, spreads)]
