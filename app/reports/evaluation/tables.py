"""An evaluation's figures as text, for the terminal and the page alike."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ....lab.evaluation.results import EARLY_S, FREEZER_S, calibration_doubts, title
from ....lab.summary.methods import threshold_range
from ...printing import one_line
from ...terminal import out, print_table

COLUMNS = {
    "episodes": ("Epi-\nsodes", "{:.0f}"),
    "sensitivity": ("Sens.", "{:.2f}"),
    "specificity": ("Spec.", "{:.2f}"),
    "gm": ("GM", "{:.3f}"),
    "auc": ("AUC", "{:.3f}"),
    "f1_at_50": ("F1\n@50", "{:.2f}"),
    "time_frozen_labelled": ("Frozen:\nlabels", "{:.0%}"),
    "time_frozen_detected": ("Frozen:\nfound", "{:.0%}"),
    "caught": ("Caught", "{:.0%}"),
    "caught_by_chance": ("By\nchance", "{:.0%}"),
    "already_on": ("Already\non", "{:.0%}"),
    "median_delay_s": ("Delay,\ns", "{:.1f}"),
    "false_alerts_per_hour": ("False\n/hour", "{:.1f}"),
}


def heading(key: str) -> str:
    """On one line."""
    return COLUMNS[key][0].replace("-\n", "").replace("\n@", "@").replace("\n", " ")


def cell(row: Mapping[str, Any], key: str) -> str:
    return "–" if row[key] is None else COLUMNS[key][1].format(row[key])


def _between(ends: Iterable[float], key: str, joint: str = "–") -> str:
    return joint.join(map(COLUMNS[key][1].format, ends))


def interval(row: Mapping[str, Any], key: str) -> str:
    return _between(row.get("intervals", {}).get(key) or (), key)


def quartiles(typical: Mapping[str, Any], key: str) -> str:
    ends = (typical["spread"][key][end] for end in ("lower_quartile", "upper_quartile"))
    return _between(ends, key) if typical[key] is not None and typical["people"] > 1 else ""


def headline(group: Mapping[str, Any]) -> list[str]:
    """What to say first of a group: the typical person, the spread, and what is missed."""
    typical, whole = group["typical"], group["pooled"]

    def with_spread(name: str, key: str) -> str:
        ends = _between((typical["spread"][key][end] for end in ("lowest", "highest")), key, " to ")
        spread = f" (people range from {ends})" if typical["people"] > 1 else ""
        return f"{name} {cell(typical, key)}{spread}"

    names = {
        "sensitivity": "sensitivity",
        "specificity": "specificity",
        "false_alerts_per_hour": "false alerts an hour",
    }
    shown = {key: name for key, name in names.items() if typical[key] is not None}
    who = f" with {FREEZER_S:g} s or more of freezing" * typical["freezers"]
    medians = "; ".join(with_spread(name, key) for key, name in shown.items())
    pooled = "; ".join(f"{name} {cell(whole, key)}" for key, name in shown.items())
    lines = [
        f"The typical person, the median of {typical['people']}{who}: {medians}.",
        f"Pooled over all the time of {whole['people']}: {pooled}.",
    ]
    if (everyone := typical["any_freeze"])["people"] > 1:
        lines[0] += (
            f" Of all {everyone['people']} with any freeze, the sensitivity is under 0.5 for"
            f" {everyone['under_half']}, and its median is {everyone['sensitivity']:.2f}."
        )
    if lengths := [row for row in group["caught_by_length"] if row["episodes"]]:
        shares = (f"{_lengths(row)}, {row['caught']:.0%} of {row['episodes']}" for row in lengths)
        lines.append(f"Caught, by the freeze's length: {'; '.join(shares)}.")
    if whole["recoveries"] and whole["episodes"]:
        lines.append(
            f"Early recoveries: {whole['early_recoveries']} of {whole['recoveries']} alerts that ended as "
            f"recovered did so with {EARLY_S:g} s or more of the freeze to run."
        )
    return lines


def _lengths(row: Mapping[str, Any]) -> str:
    if row["to_s"] is None:
        return f"{row['from_s']:g} s or more"
    return f"{row['from_s']:g} to {row['to_s']:g} s" if row["from_s"] else f"under {row['to_s']:g} s"


def remarks(group: Mapping[str, Any]) -> str:
    whole = group["pooled"]
    text = f"{whole['labelled_hours']:.2f} labelled hours, {whole['monitored']:.0%} of them monitored."
    text += f" Time frozen: bias {100 * whole['time_frozen_bias']:+.1f} points"
    if whole["time_frozen_lower_limit"] is not None:
        lower, upper = (100 * whole[f"time_frozen_{end}_limit"] for end in ("lower", "upper"))
        text += f", limits of agreement {lower:+.1f} to {upper:+.1f}"
    if whole["time_frozen_icc"] is not None:
        text += f", ICC {whole['time_frozen_icc']:.2f}"
    if ends := whole.get("intervals", {}).get("time_frozen_icc"):
        text += f" (95% interval {ends[0]:.2f} to {ends[1]:.2f})"
    return f"{text}."


def settings(result: Mapping[str, Any]) -> str:
    """All that made the figures, in one line."""
    given = result["settings"]
    levels = threshold_range([level for group in result["groups"] for level in group["thresholds"]])
    facts = [
        "offline episodes" if given["mode"] == "offline" else "live alerts",
        f"threshold {levels} ({'given' if given['threshold'] else given['sensitivity']})",
        f"filter {given['filter']}",
        given["calibration"] and f"calibration {given['calibration']}",
        given.get("labels") and f"labels from {', '.join(given['labels'])}",
        given["without"] and f"without {' or '.join(given['without'])}",
        given["gain"] != 1 and f"gain {given['gain']:g}",
        given["rotate"] and "sensors turned at random",
        given["resample_hz"] and f"resampled to {given['resample_hz']:g} Hz",
        f"seed {given['seed']}",
    ]
    return f"Settings: {'; '.join(filter(None, facts))}."


def notes(result: Mapping[str, Any]) -> list[str]:
    """Return what was assumed or repaired in reading, each once, with the files that it concerns."""
    named = ((each["note"], [Path(name).name for name in each["recordings"]]) for each in result["notes"])
    return [f"{first}{f' and {len(more)} more' if more else ''}: {note}" for note, (first, *more) in named]


def caveats(result: Mapping[str, Any]) -> list[str]:
    lines = []
    for each in result["not_scored"]:
        name, error = Path(each["recording"]).name, each["error"]
        why = f"could not be used: {error}" if error else "has no usable signal in its labelled time"
        lines.append(f"Not scored: {name} ({each['sensors']}) {why}.")
    if names := [Path(name).name for name in result["reviewed"]]:
        lines.append(f"The labels include a review's corrections of {', '.join(names)}.")
    lines += calibration_doubts(result)
    if names := [Path(name).name for name in result["marked"]]:
        lines.append(
            f"The labels of {', '.join(names)} come from presses and verdicts that were made at the time. "
            "A button is late, and verdicts cannot show a missed freeze."
        )
    seen = "People marked * were in the model's training data: their figures say nothing about a new patient."
    unknown = (
        "Only you can know whether the detector was trained on these people: it is your own code, "
        "or a session does not say whose recording it replayed."
    )
    return lines + {True: [], False: [seen], None: [unknown]}[result["held_out"]]


def person(row: Mapping[str, Any]) -> str:
    return f"{row['person']}{'*' if row['seen_in_training'] else ''}"


def print_tables(result: Mapping[str, Any]) -> None:
    for group in result["groups"]:
        out.print(f"{title(group)}: {result['detector']} detector", style="bold")
        out.print("\n".join(headline(group)) + "\n")
        rows = [("typical", group["typical"]), ("pooled", group["pooled"])]
        rows += [(person(row), row) for row in group["people"]]
        print_table(
            ["Person", *(lines for lines, _ in COLUMNS.values())],
            ([name, *(cell(row, key) for key in COLUMNS)] for name, row in rows),
        )
        out.print(remarks(group) + "\n")
    for line in (settings(result), *caveats(result)):
        out.print(one_line(line))
    if result["held_out"] and not result["taught_on"]:
        out.print("No model scored a person whom it was trained on, as far as their IDs tell.")
