"""The public data sets, as they are laid out on disk."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from ...rt.errors import InputError
from ...rt.recording import Block, Recording
from ...rt.samples import STANDARD_GRAVITY_M_S2, Chunk, Placement, StreamInfo
from ..readers import Hints, open_recordings
from ..readers.tables.sheet import read_sheet
from .sensors import placed, sensor_file

CREDITS = {
    "daphnet": "Bächlin, Plotnik, Roggen, Maidan, Hausdorff, Giladi, Tröster. IEEE TITB 14(2):436, 2010",
    "tdcsfog": "Salomon, Gazit, Ginis, et al., Nieuwboer, Manor, Hausdorff. Nat. Commun. 15:4853, 2024",
    "turning": "Ribeiro De Souza, Miao, Ávila De Oliveira, et al., Coelho. Front. Neurosci. 16:832463, 2022",
    "daily": "Altun, Barshan, Tunçel. Pattern Recognition 43(10), 2010",
    "fogstar": "Borzì et al. Sci. Data 13:305, 2026",
    "stroke": "Ensink, Hofstad, Theunissen, Keijsers. Sensors 24:710, 2024",
    "pocket": "Malekzadeh, Clegg, Cavallaro, Haddadi. IoTDI 2019 (MotionSense)",
    "elderly": "Sucerquia, López, Vargas-Bonilla. Sensors 17(1):198, 2017 (SisFall)",
    "routes": "Flores, Manduchi. ACM TACCESS, 2018, doi:10.1145/3161711 (WeAllWalk)",
    "up-and-go": "Matey-Sanz, Casteleyn, Granell. Data in Brief 109809, 2023",
    "thigh": "Sani, Massie, Wiratunga, Cooper. KSEM 2017 (selfBACK)",
    "falls-pocket": "Casilari, Santoyo-Ramón, Cano-García. Procedia Comput. Sci. 110:32, 2017 (UMAFall)",
}

SCORED_APART = ("routes",)
"""The two phones of one of their trials, in two pockets, are two views of one walk."""

_NOBODY_FREEZES = ("daily", "stroke", "pocket", "elderly", "routes", "up-and-go", "thigh", "falls-pocket")
_KNOWN_BY_FOLDER = {
    **dict.fromkeys(("fogstar", "stroke", "pocket", "elderly"), ".+"),
    # A user's own folder may well have such a name, so the files' names must fit too.
    "routes": r"S\d+__.*route.*__phone\d\.csv",
    "up-and-go": r"S\d+__tug-\d+__pocket\.csv",
    "thigh": r"S\d{3}__[a-z-]+__thigh\.csv",
    "falls-pocket": r"S\d+__(fall|daily)-.+__pocket\.csv",
}
_DAILY_UNITS = {"torso": Placement.BACK, "right-leg": Placement.THIGH, "left-leg": Placement.THIGH}
_DAILY_COLUMNS = {"torso": 0, "right-leg": 27, "left-leg": 36}
_DAILY_SEGMENT = r"a\d\d/p\d/s\d\d\.txt"


def public_person(path: Path) -> tuple[str, str] | None:
    """The data set and the person, if the file is named as a public set's are.

    Raises `InputError` for a file of tdcsfog without the sheet that says whose it is.
    """
    folder = path.absolute().parent
    if match := re.fullmatch(r"(S\d\d)R\d\d\..+", path.name, re.IGNORECASE):
        return "daphnet", match[1].upper()
    if match := re.fullmatch(r"(SUB\d\d)_(\d|standing)\.txt", path.name):
        return "turning", match[1]
    if folder.name in ("tdcsfog", "defog") and re.fullmatch(r"[0-9a-f]{10}", path.stem):
        return None if folder.parent.name == "test" else ("tdcsfog", _contest_person(path))
    if re.fullmatch(_DAILY_SEGMENT, "/".join(path.parts[-3:])):
        return "daily", folder.name
    if named := sensor_file(path):
        if re.fullmatch(_KNOWN_BY_FOLDER.get(folder.name, ""), path.name):
            return folder.name, named.person
        if re.fullmatch(r"p\d+", named.person) and named.sensor in _DAILY_UNITS:
            return "daily", named.person
    return None


def recordings_in(
    path: str, dataset: str, hints: Hints, unusable: list[InputError] | None = None
) -> list[Recording]:
    """Open a file, with the placements that its name gives, and all that is known of its public `dataset`."""
    file = Path(path)
    if re.fullmatch(_DAILY_SEGMENT, "/".join(file.parts[-3:])):
        recordings = [_daily_segments(file.parent, unit) for unit in _DAILY_UNITS if file.stem == "s01"]
    else:
        recordings = list(map(placed, open_recordings(path, hints, unusable)))
    if dataset == "daily" and (named := sensor_file(file)):
        recordings = [each.worn_at(_DAILY_UNITS[named.sensor]) for each in recordings]
    elif dataset == "routes":
        recordings = [each.worn_at(Placement.POCKET) for each in recordings]
    return list(map(_never_frozen, recordings)) if dataset in _NOBODY_FREEZES else recordings


def is_standing(path: Path) -> bool:
    """Whether it is one of the turning data set's trials of quiet standing."""
    return bool(re.fullmatch(r"SUB\d\d_standing\.txt", path.name))


def is_accessory(path: Path) -> bool:
    """A public set's sheet of people, or its second copy of a recording."""
    twin = re.fullmatch(r"SUB\d\d_\w+\.csv", path.name) and path.with_suffix(".txt").exists()
    return bool(twin) or path.name in ("tdcsfog_metadata.csv", "defog_metadata.csv", "PDFEinfo.csv")


def contest_sheet(folder: Path) -> Path | None:
    """The sheet of trials that describes the folder `tdcsfog` or `defog`."""
    folder = folder.resolve()
    sheets = (each / f"{folder.name}_metadata.csv" for each in (folder, *folder.parents[:2]))
    return next(filter(Path.exists, sheets), None)


def _contest_person(path: Path) -> str:
    table = contest_sheet(path.resolve().parent)
    if table is None or path.stem not in _subjects(table):
        cause = f"{path.absolute().parent.name}_metadata.csv does not say whose recording this is"
        raise InputError(cause, "Put it beside `train`.", path)
    return _subjects(table)[path.stem]


@cache
def _subjects(table: Path) -> dict[str, str]:
    return {row.get("id", ""): row.get("subject", "") for row in read_sheet(table)}


def _never_frozen(recording: Recording) -> Recording:
    def blocks() -> Iterator[Block]:
        return (Block(block.chunk, np.zeros(len(block.chunk), np.int8)) for block in recording.blocks())

    return recording if recording.labelled else replace(recording, blocks=blocks, labelled=True)


def _daily_segments(folder: Path, unit: str) -> Recording:
    """The publisher's form: 5 s segments at 25 Hz, in m/s² and rad/s, with nine columns for each unit."""

    def blocks() -> Iterator[Block]:
        columns, segments = range(_DAILY_COLUMNS[unit], _DAILY_COLUMNS[unit] + 6), []
        for path in sorted(folder.glob("s??.txt")):
            try:
                segments.append(np.loadtxt(path, delimiter=",", usecols=columns, ndmin=2))
            except ValueError as error:
                raise InputError(str(error), "Download the data set again.", path) from None
        values = np.concatenate(segments)[:, None]
        acc_g, gyro_dps = values[..., :3] / STANDARD_GRAVITY_M_S2, np.degrees(values[..., 3:])
        yield Block(Chunk(np.arange(len(values)) / 25, acc_g, gyro_dps))

    info = StreamInfo(name=f"{folder} ({unit})", rate_hz=25, placements=(_DAILY_UNITS[unit],), gyro=True)
    return Recording(info=info, blocks=blocks, format="daily")
