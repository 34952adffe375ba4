"""People with a recording of each hand at rest: a table of them, and files that bear their IDs."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from ...rt.errors import InputError
from ...rt.recording import Recording
from ...rt.samples import Chunk, Placement
from ...rt.units import AccUnit, GyroUnit, TimeUnit
from ..readers import Hints, open_recordings
from ..readers.containers.text import read_text
from ..readers.tables.sheet import read_sheet
from .folder import Group, Note, files_under, some


class Side(StrEnum):
    """Which hand."""

    LEFT = "left"
    RIGHT = "right"


_SHEET = re.compile(r"(subjects|participants|people|cohort|file_list)\.(csv|tsv|txt)(\.gz)?", re.IGNORECASE)
_SIDE = re.compile(r"(?<![a-z])(left|right)(wrist|hand)?(?![a-z])", re.IGNORECASE)
_OTHER_SENSOR = re.compile(r"gyr|magnetom|pressure|temperature|quaternion|euler|ambient", re.IGNORECASE)
_GROUPS = {
    **dict.fromkeys(["control", "healthy", "hc", "co"], Group.CONTROL),
    **dict.fromkeys(["pd", "parkinson", "parkinsons", "parkinsonsdisease", "patient"], Group.PD),
}

# The Parkinson's Disease Smartwatch data set, as PhysioNet publishes it.
_PADS = re.compile(r"\d+_([A-Za-z]+)_(Left|Right)Wrist\.txt")
_PADS_HINTS = Hints(
    columns=tuple("1234567"), time_unit=TimeUnit("s"), acc_unit=AccUnit("g"), gyro_unit=GyroUnit("rad/s")
)
_PADS_SKIP = 48  # samples, as its authors do

_LAYOUT = "List the people in subjects.csv (id, group, handedness), beside files such as 001_left.csv."


@dataclass(frozen=True, kw_only=True)
class Person:
    """One person of a tremor cohort, with the recording of each hand."""

    id: str
    group: Group
    dominant: Path
    other: Path


def find_people(folder: Path, note: Note) -> list[Person]:
    """Those who are controls or have Parkinson's, and have both hands recorded. Raises `InputError` if none.

    Of PADS as it is published, the folder `patients` and the task Relaxed are read.
    """
    files = files_under(folder)
    rows = _rows(folder, files)
    found = _recordings(folder, files, rows, note)
    people, unrecorded, assumed = [], [], []
    other_groups: dict[str, list[str]] = {}
    for key, row in rows.items():
        name, condition, hands = row["id"], row.get("group", row.get("condition", "")), found.get(key, {})
        group = _GROUPS.get(re.sub("[^a-z]", "", condition.lower()))
        if not hands:
            unrecorded.append(name)
        elif group is None:
            other_groups.setdefault(condition, []).append(name)
        elif missing := set(Side) - set(hands):
            note(f"Left out {name}: there is no recording of the {missing.pop()} hand.")
        else:
            handedness = row.get("handedness", "").lower()
            if handedness not in ("left", "right", "l", "r"):
                assumed.append(name)
            dominant, other = Side if handedness in ("left", "l") else reversed(Side)
            people.append(Person(id=name, group=group, dominant=hands[dominant], other=hands[other]))
    for condition, names in other_groups.items():
        note(f"Left out, as their group {condition!r} is neither control nor pd: {some(names)}.")
    if unrecorded:
        note(f"Listed, but with no recording: {some(unrecorded)}.")
    if assumed:
        note(f"Taken as right-handed, with no handedness given: {some(assumed)}.")
    if not people:
        raise InputError("nobody in it has a group and a recording of each hand", _LAYOUT, folder)
    return people


def read_hand(path: Path, hints: Hints, note: Note) -> tuple[Recording, Chunk]:
    """Open one hand's recording, and load its samples. Raises `InputError` if the file holds several."""
    pads = _PADS.fullmatch(path.name)
    recording, *others = open_recordings(str(path), _PADS_HINTS if pads else hints)
    if others:
        raise InputError(
            f"it holds {1 + len(others)} recordings", "Keep one, or pick it with --stream.", path
        )
    recording = recording.worn_at(Placement.WRIST)
    chunk = recording.load().chunk
    for sentence in recording.notes:
        if not sentence.startswith("Gravity has been removed"):  # a warning for the freeze detectors
            note(sentence)
    return recording, chunk.slice(_PADS_SKIP, len(chunk)) if pads else chunk


def _key(name: str) -> str:
    """A spreadsheet turns 007 into 7."""
    return name.lower().lstrip("0") or name


def _rows(folder: Path, files: Sequence[Path]) -> dict[str, dict[str, str]]:
    sheet = next((path for path in files if _SHEET.fullmatch(path.name)), None)
    rows = read_sheet(sheet) if sheet else [_patient(p) for p in files if p.match("patient_*.json")]
    if not rows:
        raise InputError("it holds no table of people", _LAYOUT, sheet or folder)
    people: dict[str, dict[str, str]] = {}
    for row in rows:
        name = next((row[key] for key in ("id", "subject", "person", "participant_id") if key in row), None)
        if name is None or not row.keys() & {"group", "condition"}:
            raise InputError("the table needs the columns id and group", _LAYOUT, sheet or folder)
        if name and people.setdefault(_key(name), row | {"id": name}) != row | {"id": name}:
            raise InputError(f"{name} is listed twice", "Keep one row for each person.", sheet or folder)
    return people


def _patient(path: Path) -> dict[str, str]:
    try:
        return {key: str(value) for key, value in json.loads(read_text(path)).items()}
    except (ValueError, AttributeError):
        raise InputError("this is not a JSON object", "Download it again.", path) from None


def _recordings(
    folder: Path, files: Sequence[Path], people: Collection[str], note: Note
) -> dict[str, dict[Side, Path]]:
    """A path names a side and a person: `7_left.csv`, `7/left/...`, or `7_LeftHand_..._Accelerometer.csv`."""
    found: dict[tuple[str, Side], list[Path]] = {}
    strays = []
    for path in files:
        parts = path.relative_to(folder).parts
        sides = [(depth, match) for depth, part in enumerate(parts) if (match := _SIDE.search(part))]
        if not sides or ((pads := _PADS.fullmatch(path.name)) and pads[1] != "Relaxed"):
            continue
        depth, side = sides[-1]
        nearest = [*range(depth, -1, -1), *range(depth + 1, len(parts))]
        named = [(i, key) for i in nearest for key in _beginnings(parts[i]) if key in people]
        if not named:
            strays.append(str(Path(*parts)))
            continue
        source = folder.joinpath(*parts[: max(depth, named[0][0]) + 1])  # a whole export folder, or a file
        found.setdefault((named[0][1], Side(side[1].lower())), []).append(source)
    if strays:
        note(f"Not read, as their person is not in the table: {some(strays)}.")
    hands: dict[str, dict[Side, Path]] = {}
    for (person, hand), paths in found.items():
        # The reader finds the gyroscope's file beside the accelerometer's.
        first, *rest = dict.fromkeys([path for path in paths if not _OTHER_SENSOR.search(path.name)] or paths)
        hands.setdefault(person, {})[hand] = first
        for path in rest:
            note(f"Left out {path}: {first.name} is of the same hand.")
    return hands


def _beginnings(name: str) -> Iterator[str]:
    """The IDs that a file's or folder's name may start with, the longest first."""
    for end in reversed(list(re.finditer(r"[-_ ]|\.[a-zA-Z]|$", name))):
        yield _key(name[: end.start()])
