"""`fogwatch report`"""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click

from ...replay.store import is_session
from ...rt.samples import Placement
from ..config import detection, reading
from ..config.settings import nested, with_flags
from ..reports.clinical.case import Case, Part
from ..reports.clinical.render import episode_rows, length, percent, render
from ..reports.pages import write_csv
from ..saving import check_output, staged
from ..streams import open_streams
from ..terminal import err, out


def parse_zone(_context: click.Context, _option: click.Parameter, name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise click.BadParameter(
            f"{name!r} is no time zone. Give one such as Europe/Berlin or UTC."
        ) from None


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("-o", "--output", type=Path, metavar="PATH", help="Default: named after FILE, in this folder.")
@click.option("--csv", "table", type=Path, metavar="PATH", help="Also write every episode to a table.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures; write a page only with -o.")
@click.option("--overwrite", is_flag=True, help="Replace files that exist.")
@click.option("--patient", metavar="ID", help="Only this patient of a session; whose any other file is.")
@click.option("--timezone", "zone", metavar="NAME", callback=parse_zone, help="Default: the bedside clock's.")
@with_flags([reading.PLACEMENT], detection.FLAGS, reading.FLAGS)
def command(
    files: Sequence[str],
    output: Path | None,
    table: Path | None,
    as_json: bool,
    overwrite: bool,
    patient: str | None,
    zone: ZoneInfo | None,
    placement: Placement | None,
    **flags: Any,
) -> None:
    """Summarise recorded sessions, or a folder of them, as one printable HTML file.

    Any other recording goes through the detector first. Each patient starts a new page.
    """
    if output.is_dir() if output else not as_json:
        output = (output or Path()) / f"{Path(files[0]).resolve().stem}.html"
    if output and table and output.resolve() == table.resolve():
        raise click.UsageError("-o and --csv name the same file.")
    if placement and all(map(is_session, files)):
        raise click.UsageError("a session is reported as it was recorded, so --placement cannot apply.")
    for path in filter(None, [output, table]):
        check_output(path, files, overwrite=overwrite)
    parts = defaultdict(list)
    for stream in open_streams(files, nested(flags), patient, placement):
        parts[stream.patient].append(Part.of(stream))
    cases = [Case(own, zone) for own in parts.values()]

    console = err if as_json else out
    for case in cases:
        console.print(_in_brief(case))
    if output:
        with staged(output) as folder:
            (folder / output.name).write_text(render(cases), encoding="utf-8")
    if table:
        with staged(table) as folder:
            write_csv(folder / table.name, episode_rows(cases))
    for path in filter(None, [output, table]):
        console.print(f"Wrote {click.format_filename(path)}")
    if as_json:
        click.echo(json.dumps({"schema": 1, "patients": [case.to_dict() for case in cases]}, indent=2))


def _in_brief(case: Case) -> str:
    totals, facts = case.totals, []
    if totals.monitored_s:
        facts.append(f"episodes {len(totals.episodes)}, frozen {percent(totals.of_active)} of active time")
    if case.gait:
        facts.append(
            f"monitored {length(totals.monitored_s)}, not monitored {length(totals.not_monitored_s)}"
        )
    if tremors := [part.tremor for part in case.parts if part.tremor]:
        shares = (percent(tremor.share) if tremor.measured_s else "unknown" for tremor in tremors)
        facts.append(f"tremor {', '.join(shares)}")
    return f"{case.id}: {'; '.join(facts)}".replace("\u00a0", " ")
