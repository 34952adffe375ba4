"""`fogwatch inspect`"""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import click

from ...replay.readers.survey import Survey
from ...rt.errors import InputError
from ...rt.samples import Placement
from ..config import reading
from ..config.settings import nested, with_flags
from ..printing import one_line
from ..reports.signal_plot import PICTURE_TYPES, Outline, save_plot
from ..saving import Guard
from ..terminal import clock, err, out, progress_bar


@click.command()
@click.argument("file")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option(
    "--plot",
    "-o",
    metavar="[PICTURE]",
    is_flag=False,
    flag_value="",
    help="Draw the signal, as .png, .svg or .pdf. Default: the file's name with .png, in this folder.",
)
@click.option("--overwrite", is_flag=True, help="Replace the picture if it exists.")
@with_flags([reading.PLACEMENT], reading.FLAGS)
def command(
    file: str, as_json: bool, plot: str | None, overwrite: bool, placement: Placement | None, **flags: Any
) -> None:
    """Say what was understood of a recording: a file, or an export's folder or zip."""
    picture = None
    if plot is not None:
        path = Path(plot or f"{Path(file).absolute().stem}.png")
        if path.suffix.lower() not in PICTURE_TYPES:
            raise InputError("this is no name for a picture", "End it with .png, .svg or .pdf.", path)
        picture = Guard([file], overwrite=overwrite).file(path, "--plot")
    facts, outlines = [], []
    for recording in reading.open_path(file, nested(flags).get("read", {})):
        recording = recording.worn_at(placement)
        survey, outline = Survey(recording), Outline(recording.info)
        with progress_bar() as bar:
            task = bar.add_task("Reading", total=recording.duration_s)
            for block in recording.blocks():
                survey.add(block)
                if picture:
                    outline.add(block)
                bar.update(task, completed=survey.last_s - survey.first_s)
        facts.append(survey.facts())
        outlines.append(outline)

    if as_json:
        click.echo(json.dumps(facts[0] | {"others": facts[1:]}))
    else:
        for line in (line for each in facts for line in _described(each)):
            out.print(one_line(line))
    if picture:
        with picture.writing() as temporary:
            drawn = save_plot(outlines, temporary)
        err.print(f"Drew {drawn} in {click.format_filename(picture.path)}")


def _described(facts: Mapping[str, Any]) -> Iterator[str]:
    rows = [("Format", facts["format"]), ("Patient", facts["patient"]), ("Started", facts["started_at"])]
    rows.append(("Length", f"{clock(facts['duration_s'])}, {facts['samples']:,} samples"))
    uneven = f"; {facts['uneven_steps']:,} steps are off by over half" if facts["uneven_steps"] else ""
    rows.append(("Rate", f"{facts['rate_hz']:.5g} Hz{uneven}"))
    rows += ((what.capitalize(), how) for what, how in facts["read_as"].items())
    rows += (("Sensor", _sensor(each, facts)) for each in facts["sensors"])
    rows.append(("Gravity", facts["acc"] and ("included" if facts["gravity"] else "removed")))
    rows += [("Gaps", _gaps(facts["gaps"])), ("Labels", _labels(facts["labels"]))]
    rows.append(("Go signals", str(facts["go_signals"] or "")))
    rows += (("Note", note) for note in facts["notes"])
    yield facts["source"]
    yield from (f"  {label:14}{text}" for label, text in rows if text)


def _sensor(sensor: Mapping[str, Any], facts: Mapping[str, Any]) -> str:
    kind = "gyroscope alone" if not facts["acc"] else "with gyroscope" if facts["gyro"] else "no gyroscope"
    sizes = []
    if sensor["mean_acc_g"] is not None:
        sizes.append(f"mean {sensor['mean_acc_g']:.3f} g, peak {sensor['peak_acc_g']:.2f} g")
    elif facts["acc"]:
        sizes.append("NO SIGNAL")
    if sensor["peak_gyro_dps"] is not None:
        sizes.append(f"peak {sensor['peak_gyro_dps']:.0f} deg/s")
    return f"{sensor['placement'] or 'placement not stated'}, {kind}; {', '.join(sizes) or 'NO SIGNAL'}"


def _gaps(gaps: Mapping[str, Any]) -> str:
    if not gaps["count"]:
        return "none"
    first = ", ".join(f"{gap['duration_s']:.1f} s at {clock(gap['t'])}" for gap in gaps["first"][:3])
    return f"{gaps['count']}, {gaps['total_s']:.1f} s in all: {first}{' and more' * (gaps['count'] > 3)}"


def _labels(labels: Mapping[str, Any] | None) -> str:
    if labels is None:
        return "none"
    freezes = f"{labels['episodes']}, {labels['freeze_s']:.0f} s in all" if labels["episodes"] else "none"
    return f"{clock(labels['labelled_s'])} labelled; freezes: {freezes}"
