"""An evaluation's figures as text, for the terminal and the page alike."""

from collections.abc import Mapping
from typing import Any

from rich import box
from rich.table import Table

from ...terminal import out

COLUMNS = {
    "episodes": ("Epi-\nsodes", "{:d}"),
    "caught": ("Caught", "{:.0%}"),
    "caught_by_chance": ("By\nchance", "{:.0%}"),
    "already_on": ("Already\non", "{:.0%}"),
    "median_delay_s": ("Delay\ns", "{:.1f}"),
    "false_alerts_per_hour": ("False\n/hour", "{:.1f}"),
    "sensitivity": ("Sens.", "{:.2f}"),
    "specificity": ("Spec.", "{:.2f}"),
    "gm": ("GM", "{:.3f}"),
    "auc": ("AUC", "{:.3f}"),
    "time_frozen_labelled": ("Frozen:\nlabels", "{:.0%}"),
    "time_frozen_detected": ("Frozen:\nalerts", "{:.0%}"),
}
_SENSORS = {"several": "all sensors", "unstated": "placement not stated"}


def cell(row: Mapping[str, Any], key: str) -> str:
    return "–" if row[key] is None else COLUMNS[key][1].format(row[key])


def interval(row: Mapping[str, Any], key: str) -> str:
    ends = row.get("intervals", {}).get(key)
    return "–".join(map(COLUMNS[key][1].format, ends)) if ends else ""


def title(group: Mapping[str, Any]) -> str:
    return f"{group['dataset']}, {_SENSORS.get(group['sensors'], group['sensors'])}"


def remarks(group: Mapping[str, Any]) -> str:
    whole = group["pooled"]
    icc = "" if whole["time_frozen_icc"] is None else f" ICC of time frozen: {whole['time_frozen_icc']:.2f}."
    return f"{whole['labelled_hours']:.2f} labelled hours, {whole['monitored']:.0%} of them monitored.{icc}"


def caveats(result: Mapping[str, Any]) -> list[str]:
    unscored = [
        f"Not scored: {each['recording']} ({each['sensors']}) has no usable signal in its labelled time."
        for each in result["not_scored"]
    ]
    seen = "People marked * were in the model's training data: their figures say nothing about a new patient."
    return unscored + ([] if result["held_out"] else [seen])


def person(row: Mapping[str, Any]) -> str:
    return f"{row['person']}{'*' if row['seen_in_training'] else ''}"


def print_tables(result: Mapping[str, Any]) -> None:
    for group in result["groups"]:
        table = Table("Person", box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
        for heading, _ in COLUMNS.values():
            table.add_column(heading, justify="right")
        for row in group["people"]:
            table.add_row(person(row), *(cell(row, key) for key in COLUMNS))
        table.add_row("pooled", *(cell(group["pooled"], key) for key in COLUMNS), style="bold")
        out.print(f"{title(group)}: {result['detector']} detector", style="bold")
        with_room = out.options.update_width(200)  # a narrow terminal wraps; it must not cut digits off
        for line in out.render_lines(table, with_room, pad=False):
            out.print("".join(segment.text for segment in line).rstrip())
        out.print(remarks(group) + "\n")
    for caveat in caveats(result):
        out.print(caveat)
    if result["held_out"]:
        out.print("No model scored a person whom it was trained on, as far as their IDs tell.")
