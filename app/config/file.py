"""The configuration file of `fogwatch run`, and how flags override it."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self, get_args, get_origin

from pydantic import BaseModel

from ...rt.errors import InputError
from ...rt.events import checked_id
from ...rt.samples import Placement, StreamInfo
from ..gateway.serving import Outputs
from . import toml
from .detection import Detection
from .settings import Section, checked_by, merged, validated
from .sources import (
    BOARD,
    DEFAULT_PATIENT,
    MQTT,
    NAMING_FLAGS,
    SERIAL,
    SensorEntry,
    check_used,
    named_by_flags,
)

VERSION = 1

Table = dict[str, Any]


class PatientEntry(Section):
    id: Annotated[str, checked_by(checked_id)]
    name: str = ""
    stay: Annotated[str, checked_by(partial(checked_id, what="stay's ID"))] | None = None
    detection: Detection = Detection()
    sensors: tuple[SensorEntry, ...] = ()

    def tuned(self, table: Mapping[str, Any], placement: Placement | None = None) -> Self:
        """Return it with each sensor as `SensorEntry.tuned` gives it."""
        return self.model_copy(update={"sensors": tuple(one.tuned(table, placement) for one in self.sensors)})


class Config(Outputs):
    version: int = VERSION
    detection: Detection = Detection()
    """What holds for a patient who has no settings of their own."""
    patients: tuple[PatientEntry, ...] = ()


def plan(
    path: str | None,
    flags: Mapping[str, Any],
    patient: str | None = None,
    placement: Placement | None = None,
    stay: str | None = None,
) -> Config:
    """Return what to run, with each patient's `detection` complete. `flags` are nested tables.

    Everything that can be checked without a sensor is checked.
    """
    tables = read(path) if path else {}
    validated(Config, tables, path)  # first on its own, so that a mistake is blamed on the right party
    asked, wanted = flags.get("detection", {}), flags.get("sensors", {})
    entries = [
        entry | {"detection": _over(_over(tables.get("detection", {}), entry.get("detection", {})), asked)}
        for entry in tables.get("patients", [])
    ]
    common = _over(tables.get("detection", {}), asked)
    over = {key: table for key, table in flags.items() if key not in ("detection", "sensors")}
    validated(Config, merged(tables, over) | {"detection": common, "patients": []})
    config = validated(Config, merged(tables, over) | {"detection": common, "patients": entries}, path)
    _refuse_duplicates(config.patients, path)

    patients = _chosen(config, named := named_by_flags(wanted, placement), patient, path)
    if not named and (sensors := [sensor for entry in patients for sensor in entry.sensors]):
        if placement and len(sensors) > 1:
            remedy = "Set each `placement` in the file."
            raise InputError("--placement does not say which sensor it means", remedy)
        check_used(wanted, sensors)
        patients = [entry.tuned(wanted, placement) for entry in patients]
    if stay is not None:
        if len(patients) > 1:
            raise InputError("it is not clear whose stay --stay names", "Add --patient.", path)
        patients = [entry.model_copy(update={"stay": checked_id(stay, "stay's ID")}) for entry in patients]
    for entry in patients:
        if not entry.sensors:
            remedy = f"Add a [[patients.sensors]] table below it, or give {NAMING_FLAGS}."
            raise InputError("the patient has no sensor", remedy, path, f"patient {entry.id}")
        try_detector(entry, path)
    for table, named_ids in (("cue", config.cue.patients), ("notify", config.notify.patients)):
        if strangers := named_ids.keys() - {entry.id for entry in (*config.patients, *patients)}:
            place = f"{table}.patients.{min(strangers)}"
            raise InputError("there is no such patient", "Correct the ID.", path, place)
    return config.model_copy(update={"patients": tuple(patients)})


def read(path: str) -> Table:
    """The file's tables, with variables filled in and paths made to count from the file's folder."""
    tables = toml.load(path)
    if isinstance(version := tables.get("version", VERSION), str):
        remedy = f"Write version = {VERSION}, without quotes."
        raise InputError("the version is text, not a number", remedy, path, "version")
    if version != VERSION:
        remedy = f"This fogwatch reads version = {VERSION}. Correct it, or upgrade fogwatch."
        raise InputError(f"the file's version is {version!r:.40}", remedy, path, "version")
    expanded: Table = _expanded(tables, path, "")
    _anchor(Config, expanded, Path(path).absolute().parent, path, "")
    return expanded


def _expanded(value: Any, path: str, key: str) -> Any:
    def variable(match: re.Match[str]) -> str:
        if match[1]:
            return match[0][1:]
        if match[2] not in os.environ:
            raise InputError(f"the environment variable {match[2]} is not set", "Set it.", path, key)
        return os.environ[match[2]]

    if isinstance(value, dict):
        return {name: _expanded(item, path, f"{key}.{name}".lstrip(".")) for name, item in value.items()}
    if isinstance(value, list):
        return [_expanded(item, path, f"{key}[{number}]") for number, item in enumerate(value, 1)]
    return re.sub(r"\$(\$?)\{([A-Za-z_]\w*)\}", variable, value) if isinstance(value, str) else value


def kinds(annotation: Any) -> Iterator[Any]:
    """Every type that an annotation mentions."""
    yield annotation
    for argument in get_args(annotation):
        yield from kinds(argument)


def _anchor(model: type[BaseModel], table: Table, folder: Path, path: str, prefix: str) -> None:
    for key, value in table.items():
        field = model.model_fields.get(key)
        mentioned = list(kinds(field.annotation)) if field else []
        if inner := next((k for k in mentioned if isinstance(k, type) and issubclass(k, BaseModel)), None):
            if isinstance(value, dict) and any(get_origin(kind) is tuple for kind in mentioned):
                remedy = f"Write [[{prefix}{key}]], with double brackets."
                raise InputError("this is a list of tables", remedy, path, prefix + key)
            for item in value if isinstance(value, list) else [value]:
                if isinstance(item, dict):
                    _anchor(inner, item, folder, path, f"{prefix}{key}.")
        elif (
            isinstance(value, str) and value and (Path in mentioned or _is_detector_path(key, value, folder))
        ):
            # Path's own methods raise on ~nobody, and drop the slash that marks a folder.
            table[key] = os.path.join(folder, os.path.expanduser(value))  # noqa: PTH111, PTH118


def _is_detector_path(key: str, value: str, folder: Path) -> bool:
    return key == "detector" and (bool(re.search(r"[/\\]", value)) or (folder / value).is_dir())


def _over(base: Mapping[str, Any], over: Mapping[str, Any]) -> Table:
    """A threshold was meant for one detector and overrules a sensitivity, so it does not outlast either."""
    changed = "sensitivity" in over or over.get("detector", base.get("detector")) != base.get("detector")
    return merged({key: value for key, value in base.items() if not (changed and key == "threshold")}, over)


def _refuse_duplicates(patients: Sequence[PatientEntry], path: str | None) -> None:
    seen = list[tuple[str, SensorEntry]]()
    for number, entry in enumerate(patients, 1):
        earlier, place = patients[: number - 1], f"patients[{number}]"
        # IDs become file names, and some file systems ignore case.
        if entry.id.lower() in (other.id.lower() for other in earlier):
            remedy = "Give each patient an ID of their own."
            raise InputError(f"{entry.id} is listed twice", remedy, path, f"{place}.id")
        if entry.stay and entry.stay in (other.stay for other in earlier):
            remedy = "A stay is one person's: give each their own."
            raise InputError(f"the stay {entry.stay} is listed twice", remedy, path, f"{place}.stay")
        for count, sensor in enumerate(entry.sensors, 1):
            owners = (owner for owner, other in seen if sensor.same_as(other, one_patient=owner == entry.id))
            if owner := next(owners, None):
                cause = f"the sensor {sensor.source(entry.id).name!r} is already given to {owner}"
                raise InputError(cause, "List each sensor once.", path, f"{place}.sensors[{count}]")
            seen.append((entry.id, sensor))


def _chosen(
    config: Config, sensors: Sequence[SensorEntry], id: str | None, path: str | None
) -> list[PatientEntry]:
    """--patient picks one from the file. Sensors from flags replace that one's own."""
    listed = [entry for entry in config.patients if id in (None, entry.id)]
    ids = ", ".join(entry.id for entry in config.patients)
    if not sensors:
        if config.patients and not listed:
            raise InputError(f"there is no patient {id!r}", f"Give --patient one of {ids}.", path)
        return listed
    if len(listed) > 1:
        raise InputError("it is not clear who wears the sensor in the flags", f"Add --patient: {ids}.", path)
    new = PatientEntry(id=checked_id(DEFAULT_PATIENT if id is None else id), detection=config.detection)
    return [next(iter(listed), new).model_copy(update={"sensors": tuple(sensors)})]


def try_detector(entry: PatientEntry, path: str | None) -> None:
    """A stream may bring a placement of its own, so only what fails with every likely one is refused."""
    name, failures = f"patient {entry.id}", []
    if (calibration := entry.detection.calibration) and not calibration.is_file():
        remedy = "Correct the path, or make it with `fogwatch calibrate`."
        raise InputError(f"there is no file {calibration}", remedy, path, f"detection.calibration of {name}")
    rate_hz = max(sensor.rate_hz or 100.0 for sensor in entry.sensors)
    gravity = all(sensor.gravity is not False for sensor in entry.sensors)
    gyro = any(sensor.gyro is not False for sensor in entry.sensors)
    unplaced = (BOARD, SERIAL, MQTT)
    for guess in (Placement.ANKLE, Placement.THIGH, Placement.BACK):
        placements = tuple(s.placement or (None if s.kind in unplaced else guess) for s in entry.sensors)
        info = StreamInfo(name=name, rate_hz=rate_hz, placements=placements, gyro=gyro, gravity=gravity)
        try:
            entry.detection.pipeline(entry.id, info)
        except InputError as error:
            failures.append(error)
        else:
            return
    first = failures[0]
    cause = first.cause if first.path in (None, name) else f"{first.path}: {first.cause}"
    raise InputError(cause, first.remedy, path, path and f"detection of {name}")
