"""Folders of labelled recordings: who each file belongs to, and where the sensor was worn."""

import logging
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from ..rt.errors import InputError
from ..rt.recording import Block, Recording
from ..rt.samples import STANDARD_GRAVITY_M_S2, Chunk, Placement, StreamInfo
from .readers.containers.files import NoRecording
from .readers.tables.sheet import read_sheet

log = logging.getLogger(__name__)

CREDITS = {
    "daphnet": "Bächlin, Plotnik, Roggen, Maidan, Hausdorff, Giladi, Tröster. IEEE TITB 14(2):436, 2010",
    "tdcsfog": "Salomon, Gazit, Ginis, et al., Nieuwboer, Manor, Hausdorff. Nat. Commun. 15:4853, 2024",
    "turning": "Ribeiro De Souza, Miao, Ávila De Oliveira, et al., Coelho. Front. Neurosci. 16:832463, 2022",
    "daily": "Altun, Barshan, Tunçel. Pattern Recognition 43(10), 2010",
    "fogstar": "Borzì et al. Sci. Data 13:305, 2026",
    "stroke": "Ensink, Hofstad, Theunissen, Keijsers. Sensors 24:710, 2024",
    "pocket": "Malekzadeh, Clegg, Cavallaro, Haddadi. IoTDI 2019 (MotionSense)",
    "elderly": "Sucerquia, López, Vargas-Bonilla. Sensors 17(1):198, 2017 (SisFall)",
}

_DAILY_UNITS = {"torso": Placement.BACK, "right-leg": Placement.THIGH, "left-leg": Placement.THIGH}
_DAILY_COLUMNS = {"torso": 0, "right-leg": 27, "left-leg": 36}
_ONE_SENSOR_A_FILE = ("fogstar", "stroke", "pocket", "elderly")
_SENSOR_FILE = r"([^_]+)__.+__(?:left-|right-)?(ankle|back|pocket)\.csv"
_NOT_RECORDINGS = {
    ".md",
    ".pdf",
    ".html",
    ".htm",
    ".png",
    ".jpg",
    ".m",
    ".py",
    ".json",
    ".toml",
    ".mp4",
    ".onnx",
}

Opener = Callable[[str], list[Recording]]


@dataclass(frozen=True)
class Item:
    dataset: str
    person: str
    recording: Recording

    @property
    def who(self) -> str:
        """Unique across data sets."""
        return f"{self.dataset}/{self.person}"


def find_items(folder: Path, open_file: Opener) -> list[Item]:
    """Every labelled recording under `folder`, or in it if it is a file.

    In a folder of one's own, a subfolder is a person; without subfolders, the person is the start of the
    file's name, up to the first underscore.
    """
    if not folder.exists():
        raise InputError("there is no such folder", "Check the path.", folder)
    paths = sorted(folder.rglob("*")) if folder.is_dir() else [folder]
    visible = (
        p for p in paths if not any(part.startswith((".", "__")) for part in p.relative_to(folder).parts)
    )
    files = [path for path in visible if path.is_file() and path.suffix.lower() not in _NOT_RECORDINGS]
    public = [item for path in files for item in _public(path, open_file)]
    items = public or [item for path in files for item in _own(folder, path, open_file)]
    if not items:
        remedy = "Give a public data set's folder, or plain CSV files with a `freeze` column."
        raise InputError("no labelled recording was found", remedy, folder)
    if public and (others := [path for path in files if _has_own_labels(path)]):
        log.warning("Left out %d files such as %s: keep your own in a folder apart.", len(others), others[0])
    return items


def _public(path: Path, open_file: Opener) -> Iterator[Item]:
    if match := re.fullmatch(r"(S\d\d)R\d\d\..+", path.name, re.IGNORECASE):
        yield from (Item("daphnet", match[1].upper(), each) for each in open_file(str(path)))
    elif match := re.fullmatch(r"(SUB\d\d)_\d\.txt", path.name):
        yield from (Item("turning", match[1], each) for each in open_file(str(path)))
    elif path.parent.name in ("tdcsfog", "defog") and re.fullmatch(r"[0-9a-f]{10}", path.stem):
        if path.parent.parent.name != "test":  # the contest's test files have no labels
            yield from (Item("tdcsfog", _contest_person(path), each) for each in open_file(str(path)))
    elif match := re.fullmatch(r"(p\d+)__.+__(torso|right-leg|left-leg)\.csv", path.name):
        for each in open_file(str(path)):
            yield Item("daily", match[1], _never_frozen(each.worn_at(_DAILY_UNITS[match[2]])))
    elif path.parent.name in _ONE_SENSOR_A_FILE and (match := re.fullmatch(_SENSOR_FILE, path.name)):
        for each in open_file(str(path)):
            worn = each.worn_at(Placement(match[2]))
            yield Item(path.parent.name, match[1], worn if worn.labelled else _never_frozen(worn))
    elif re.fullmatch(r"a\d\d/p\d/s01\.txt", "/".join(path.parts[-3:])):
        yield from (
            Item("daily", path.parent.name, _daily_segments(path.parent, unit)) for unit in _DAILY_UNITS
        )


def _own(folder: Path, path: Path, open_file: Opener) -> Iterator[Item]:
    try:
        recordings = open_file(str(path))
    except NoRecording as error:
        log.warning("Left out %s: %s.", path, error.cause)
        return
    inside = path.relative_to(folder).parts
    for recording in recordings:
        if recording.labelled:
            person = inside[0] if len(inside) > 1 else path.name.partition(".")[0].partition("_")[0]
            yield Item(folder.resolve().stem, recording.patient or person, recording)
        else:
            log.warning("Left out: %s has no freeze labels.", path)


def _has_own_labels(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.readline(1000).lower()
    return b"acc_x" in header and b"freeze" in header


def _contest_person(path: Path) -> str:
    name = f"{path.parent.name}_metadata.csv"
    table = next((folder / name for folder in path.resolve().parents[:3] if (folder / name).exists()), None)
    if table is None or path.stem not in _subjects(table):
        raise InputError(f"{name} does not say whose recording this is", "Put it beside `train`.", path)
    return _subjects(table)[path.stem]


@cache
def _subjects(table: Path) -> dict[str, str]:
    return {row.get("id", ""): row.get("subject", "") for row in read_sheet(table)}


def _never_frozen(recording: Recording) -> Recording:
    def blocks() -> Iterator[Block]:
        return (Block(block.chunk, np.zeros(len(block.chunk), np.int8)) for block in recording.blocks())

    return replace(recording, blocks=blocks, labelled=True)


def _daily_segments(folder: Path, unit: str) -> Recording:
    """The publisher's form: 5 s segments at 25 Hz, in m/s², with nine columns for each of five units."""

    def blocks() -> Iterator[Block]:
        columns, segments = range(_DAILY_COLUMNS[unit], _DAILY_COLUMNS[unit] + 3), []
        for path in sorted(folder.glob("s??.txt")):
            try:
                segments.append(np.loadtxt(path, delimiter=",", usecols=columns, ndmin=2))
            except ValueError as error:
                raise InputError(str(error), "Download the data set again.", path) from None
        acc_g = np.concatenate(segments) / STANDARD_GRAVITY_M_S2
        yield Block(Chunk(np.arange(len(acc_g)) / 25, acc_g[:, None]))

    info = StreamInfo(name=f"{folder} ({unit})", rate_hz=25, placements=(_DAILY_UNITS[unit],))
    return _never_frozen(Recording(info=info, blocks=blocks, format="daily"))
