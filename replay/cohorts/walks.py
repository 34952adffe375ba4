"""Walks on force insoles, laid out as in PhysioNet's Gait in Parkinson's Disease (gaitpdb)."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...rt.errors import InputError
from ..readers.tables.sheet import number, read_sheet
from .folder import Group, Note, files_under, some

_TEXT = r"\.(?:txt|csv|tsv)(?:\.gz)?"
_WALK = re.compile(rf"([a-z]*)(pt|co)(\d+)_(\d+){_TEXT}", re.IGNORECASE)
_DEMOGRAPHICS = re.compile(rf"demographics{_TEXT}", re.IGNORECASE)
_OTHER_TEXT = re.compile(rf"(?!demographics|format|sha256sums|readme|licen[sc]e).*{_TEXT}", re.IGNORECASE)
_GAITPDB = {
    "GaCo": (18, 38),
    "GaPt": (29, 75),
    "JuCo": (25, 25),
    "JuPt": (29, 104),
    "SiCo": (29, 29),
    "SiPt": (35, 35),
}
"""How many people and walks each group of its three studies has."""


@dataclass(frozen=True, kw_only=True)
class Walk:
    """One file of foot forces, and what is known of the walker."""

    path: Path
    person: str
    study: str
    group: Group
    number: int
    height_m: float
    """NaN if unknown, like the weight and the speed."""
    weight_kg: float
    speed_m_s: float


def find_walks(folder: Path, note: Note) -> list[Walk]:
    """At any depth, sorted by person and number. A name such as `GaPt03_01.txt` gives the group.

    Raises `InputError` if there is none.
    """
    files = files_under(folder)
    people = _demographics(files, note)
    walks: dict[tuple[str, int], Walk] = {}
    for path in files:
        if not (match := _WALK.fullmatch(path.name)):
            continue
        study, kind, index = match[1].capitalize(), match[2].capitalize(), int(match[4])
        person, group = study + kind + match[3], Group.PD if kind == "Pt" else Group.CONTROL
        row = people.get(person.lower(), {})
        if (person, index) in walks:
            note(f"Left out {path}: the same walk as {walks[person, index].path}.")
        elif row.get("group") == ("2" if group is Group.PD else "1"):
            note(f"Left out {path}: its name says {group}, but the demographics give the other group.")
        else:
            walks[person, index] = Walk(
                path=path,
                person=person,
                study=study,
                group=group,
                number=index,
                height_m=metres(_value(row, "height", (1.0, 2.5), (100.0, 250.0), note=note)),
                weight_kg=_value(row, "weight", (20.0, 300.0), note=note),
                speed_m_s=_value(row, f"speed_{index:02d}", (0.01, 4.0), note=note),
            )
    if not walks:
        remedy = "Give a folder with files named like GaPt03_01.txt and GaCo01_01.txt (docs/papers.md)."
        raise InputError("it holds no walks", remedy, folder)
    if strays := [p.name for p in files if _OTHER_TEXT.fullmatch(p.name) and not _WALK.fullmatch(p.name)]:
        note(f"Not named like a walk (GaPt03_01.txt), so not read: {some(strays)}.")
    walkers = {person.lower() for person, _ in walks}
    if absent := [row["id"] for key, row in people.items() if key not in walkers]:
        note(f"In the demographics, but with no walk: {some(absent)}.")
    return [walks[key] for key in sorted(walks)]


def is_whole(people: Iterable[str], study: str, *, every_walk: bool) -> bool:
    """Whether these rows, given by their people, are all of gaitpdb's `study`: Ga, Ju, Si, or else all three.

    There is a row for every walk, or else one for each person.
    """
    groups = [group for group in _GAITPDB if group.startswith(study)] or _GAITPDB
    return Counter(person[:4] for person in people) == {
        group: _GAITPDB[group][every_walk] for group in groups
    }


def metres(height: float) -> float:
    """gaitpdb gives some heights in metres and others in centimetres."""
    return height / 100 if height > 3 else height


def _demographics(files: Sequence[Path], note: Note) -> dict[str, dict[str, str]]:
    path = next((path for path in files if _DEMOGRAPHICS.fullmatch(path.name)), None)
    if path is None:
        return {}
    rows = read_sheet(path)
    if rows and "id" not in rows[0]:
        raise InputError("it has no column ID", "Head the column of names such as GaPt03 with ID.", path)
    people: dict[str, dict[str, str]] = {}
    for row in rows:
        if row["id"] and people.setdefault(row["id"].lower(), row) != row:
            note(f"{path} lists {row['id']} twice. The first row was used.")
    return people


def _value(row: Mapping[str, str], column: str, *plausible: tuple[float, float], note: Note) -> float:
    try:
        value = number(row.get(column, ""))
    except ValueError:
        value = math.inf
    if math.isnan(value) or any(low <= value <= high for low, high in plausible):
        return value
    note(f"{row['id']}: {row[column]!r} is not a plausible {column}, so it counts as unknown.")
    return math.nan
