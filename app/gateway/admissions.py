"""Admits, moves and discharges a live gateway's patients, and changes their settings, while it runs."""

import asyncio
import hashlib
import logging
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ...rt.errors import InputError
from ...rt.health import GatewayAlarm
from ...rt.stays import STAY, Subject
from ..config.detection import Detection
from ..config.file import Config, PatientEntry, try_detector
from ..folders import keep
from .changes import Action, Request
from .doubts import doubts
from .news import News, arrivals, departures
from .open_falls import OpenFalls
from .register import Entry, Register, Settings, Stay, load, other_registers, owned_key, path_of
from .serving import Outputs
from .session import Patient, Session
from .watches import Watches

log = logging.getLogger(__name__)

BY_FILE, BY_DASHBOARD = "configuration", "dashboard"
_PERSONAL = {"sensitivity", "threshold", "calibration"}
_STATE_REMEDY = "Make room on the disk, or set XDG_STATE_HOME to a folder that can be written to."


class Admissions:
    """Each change is made whole or not at all: one that cannot be made raises `InputError`.

    `read_plan` reads the configuration again. Without it, flags named the patient, who is then admitted even
    if an earlier run discharged them. `name` names the register on disk.
    """

    def __init__(self, plan: Config, read_plan: Callable[[], Config] | None, gateway: str, name: str) -> None:
        self.gateway = gateway
        self.name = name
        self._read_plan = read_plan or (lambda: plan)
        self._plan = self._first_plan = plan
        self._path = path_of(name)
        earlier = load(Register, self._path, "the configuration alone says who is in each bed")
        for bed, reading in earlier.readings.items():  # an older release did not note a calibration's owner
            earlier.owners.setdefault(owned_key(str(reading.settings["calibration"]), bed), reading.stay)
        if read_plan is None:  # flags are given anew for each run, so none is left behind
            earlier.owners, earlier.readings = {}, earlier.readings if earlier.present else {}
        self._earlier_run, self._register = earlier, self._with_file(earlier, plan)
        self._one_at_a_time = asyncio.Lock()
        self._stopped = False
        self.session = Session(patients=[], live=True, admissions=self)
        self.watches = Watches(self.session)
        self.session.patients = self._patients(plan, self._register)

    @property
    def empty_beds(self) -> list[str]:
        return [entry.id for entry in self._plan.patients if entry.id not in self._register.present]

    @property
    def former(self) -> list[Subject]:
        """Who has left lately."""
        stays = self._register.stays.values()
        return [Subject(id=stay.bed, stay=stay.id, name=stay.name) for stay in stays if stay.ended_at]

    async def start(self) -> None:
        """Begin to watch, and record what has changed since the last run. The outputs must be open."""
        async with self._one_at_a_time:
            try:
                await self._save(self._register)
            except InputError as error:
                log.warning("%s After a restart, each patient will begin a new stay.", error)
            self._warn_of_empty_beds()
            self._tell(departures(self._earlier_run, self._register), BY_FILE)
            self.session.runtime.add_sink(falls := OpenFalls(self.session, self.name))
            await self.watches.start()
            falls.announce()
            self._tell(arrivals(self._earlier_run, self._register, {}), BY_FILE)
            self._alarm(doubts(self._earlier_run, self._register, self._plan))

    async def stop(self) -> None:
        """End every watch, once a change that is under way has been made."""
        async with self._one_at_a_time:
            self._stopped = True
            await self.watches.stop_all()

    async def reload(self) -> None:
        """Read the configuration again. If it is refused, that is an alarm, and the old one goes on."""
        try:
            async with self._one_at_a_time:
                plan = await asyncio.to_thread(self._read_plan)
                register = await asyncio.to_thread(self._with_file, self._register, plan)
                to_check = doubts(self._register, register, plan)
                await self._apply(plan, register, BY_FILE)
        except InputError as error:
            problem = f"The changed configuration is refused, and the old one goes on. {error}"
        except Exception as error:  # the next reading must still be possible
            fault = f"An unexpected fault stopped the reading of the configuration ({error!r})."
            problem = f"{fault} Please report it."
        else:
            log.info("Read the configuration again.")
            self._warn_of_empty_beds()
            fixed = [table for table in Outputs.model_fields if table not in ("cue", "notify")]
            tables = [table for table in fixed if getattr(plan, table) != getattr(self._first_plan, table)]
            restart = f"The changes to [{'], ['.join(tables)}] need a restart of fogwatch." if tables else ""
            problem = f"{to_check} {restart}".strip()
        self._alarm(problem)

    async def change(self, request: Request) -> None:
        """Do what a dashboard requests."""
        await self._edit(lambda register: self._carry_out(request, register), BY_DASHBOARD)

    async def calibrate(self, bed: str, stay: str, model: bytes | None, threshold: float | None) -> None:
        """Give a stay the content of a calibration file, or with None take its calibration away.

        Its own threshold, which belonged to the old model, is replaced by `threshold`.
        """
        settings: Settings = {"calibration": None, "threshold": threshold}
        if model is not None:
            path = self._path.with_suffix(".calibrations") / f"{hashlib.sha256(model).hexdigest()[:16]}.json"
            await _keep(path, model)
            settings["calibration"] = str(path)
        await self._edit(lambda register: _stay_in(register, bed, stay).settings.update(settings), "teaching")

    async def _edit(self, edit: Callable[[Register], None], by: str) -> None:
        async def whole() -> None:
            async with self._one_at_a_time:
                edit(register := self._register.model_copy(deep=True))
                await self._apply(self._plan, register, by)

        await asyncio.shield(whole())  # a browser that goes away must not leave half a change

    def _carry_out(self, request: Request, register: Register) -> None:
        target = {Action.ADMIT: request.patient, Action.MOVE: request.to}.get(request.action)
        if target is not None and target not in self.empty_beds:
            raise InputError(f"{target} is not an empty bed of this gateway", "Look at the page again.")
        if request.action is Action.ADMIT:
            stay = Stay(bed=request.patient, settings=_for_newcomer(self._plan, request.patient))
            register.place(stay, request.patient)
        else:
            stay = _stay_in(register, request.patient, request.stay)
        if request.action is Action.DISCHARGE:
            stay.ended_at = datetime.now(UTC)
        elif request.action is Action.MOVE:
            register.place(stay, request.to)
        else:
            asked = request.model_dump(mode="json", include=set(stay.settings), exclude_none=True)
            stay.settings |= asked | ({"threshold": None} if request.sensitivity else {})

    def _with_file(self, register: Register, plan: Config) -> Register:
        entries = [Entry(e.id, e.stay, _personal(plan, e.id, e.name, e.detection)) for e in plan.patients]
        read = register.model_copy(deep=True)
        read.read(entries, _personal(plan, "", "", plan.detection), other_registers(self._path))
        given = {key: read.readings[e.id].stay for e in plan.patients for key in _owned(plan, e)}
        read.owners = {key: read.owners.get(key, stay) for key, stay in given.items()}
        for entry in plan.patients:
            listed, path = read.stays.get(read.readings[entry.id].stay), str(entry.detection.calibration)
            if listed and listed.settings["calibration"] == path and read.left_behind(entry.id, [path]):
                listed.settings["calibration"] = None
            if stay := read.present.get(entry.id):
                _drop_unusable(entry, stay, read.owners)
        return read

    def _patients(self, plan: Config, register: Register) -> list[Patient]:
        """Return whom to watch. Sensors that need no change stay connected."""
        running, present = {patient.id: patient for patient in self.session.patients}, register.present
        # A family's address follows their relative, and never passes to the next person in the bed.
        notify = {
            reading.stay: plan.notify.of(bed, without=register.left_behind(bed, plan.notify.own_texts(bed)))
            for bed, reading in register.readings.items()
        }
        patients = []
        for listed in (entry for entry in plan.patients if entry.id in present):
            stay, old = present[listed.id], running.get(listed.id)
            entry = _for_stay(listed, stay, register.owners)
            same = old and (old.stay, old.sensor_entries) == (stay.id, entry.sensors)
            connected = old.sensors if old and same and old.id not in self.watches.failures else None
            cue = {key: value for key, value in plan.cue.table_of(entry.id).items() if key != "tempo_bpm"}
            patient = Patient(
                id=entry.id,
                stay=stay.id,
                name=stay.name,
                detection=entry.detection,
                cue=cue | ({"tempo_bpm": tempo} if (tempo := stay.settings["tempo_bpm"]) else {}),
                notify=notify.get(stay.id) or plan.notify.of(None),
                sensors=connected or [sensor.source(entry.id) for sensor in entry.sensors],
                sensor_entries=entry.sensors,
            )
            if entry.detection != listed.detection:
                try_detector(entry, None)
            if old and (patient.subject, patient) == (old.subject, old):
                patient = old
            elif connected and (watch := self.session.runtime.watches.get(entry.id)) and watch.pipeline:
                entry.detection.pipeline(entry.id, watch.pipeline.info)  # refuse what would end the watch
            patients.append(patient)
        return patients

    async def _apply(self, plan: Config, register: Register, by: str) -> None:
        if self._stopped:
            raise InputError("fogwatch is stopping", "Try again once it runs.")
        session, before = self.session, self._register
        patients = await asyncio.to_thread(self._patients, plan, register)
        for follower in session.followers:
            await follower.prepare(patients)
        await self._save(register)

        now = {patient.id: patient for patient in patients}
        kept = [(old, now[old.id]) for old in session.patients if old.id in now]
        connected = {old.id for old, new in kept if new.sensors is old.sensors}
        ending = [old.id for old in session.patients if old.id not in connected]
        await self.watches.stop(ending)
        self._tell(departures(before, register), by)
        await self.watches.forget(ending)
        self._plan, self._register = plan, register
        await session.set_patients(patients)
        await self.watches.start()
        self._tell(arrivals(before, register, {old.id: _other_changes(old, new) for old, new in kept}), by)

    def _alarm(self, problem: str) -> None:
        over = "The configuration is in force."
        self.session.runtime.alarm(GatewayAlarm.CONFIGURATION, problem or None, over, reworded=True)

    def _warn_of_empty_beds(self) -> None:
        if beds := ", ".join(self.empty_beds):
            log.warning(
                "Nobody is watched in %s, because the patient was discharged or moved on the dashboard. "
                "Admit someone there, or write a new `stay` in the file.",
                beds,
            )

    async def _save(self, register: Register) -> None:
        await _keep(self._path, register.model_dump_json(indent=1, by_alias=True).encode())

    def _tell(self, news: Iterator[News], by: str) -> None:
        for stay, details in news:
            self.session.runtime.tell(stay.bed, STAY.type, details | {"by": by}, stay=stay.id)


async def _keep(path: Path, content: bytes) -> None:
    try:
        await asyncio.to_thread(keep, path, content)
    except OSError as error:
        raise InputError(f"the stays cannot be kept ({error.strerror})", _STATE_REMEDY, path) from None


def _stay_in(register: Register, bed: str, stay_id: str) -> Stay:
    if (stay := register.present.get(bed)) is None or stay.id != stay_id:
        raise InputError(f"that person is no longer in {bed}", "Look at the page again.")
    return stay


def _personal(plan: Config, bed: str, name: str, detection: Detection) -> Settings:
    tempo_bpm = plan.cue.table_of(bed).get("tempo_bpm")
    return {"name": name, **detection.model_dump(mode="json", include=_PERSONAL), "tempo_bpm": tempo_bpm}


def _for_newcomer(plan: Config, bed: str) -> Settings:
    """The common settings. A calibration is one person's, and a threshold one detector's."""
    settings = _personal(plan, "", "", plan.detection) | {"calibration": None}
    detector = next(entry.detection.detector for entry in plan.patients if entry.id == bed)
    return settings if detector == plan.detection.detector else settings | {"threshold": None}


def _for_stay(bed: PatientEntry, stay: Stay, owners: Mapping[str, str]) -> PatientEntry:
    """The bed's entry with a person's settings, and a phone's link that is theirs alone."""
    personal = Detection.model_validate({key: stay.settings[key] for key in _PERSONAL})
    detection = bed.detection.model_copy(update={key: getattr(personal, key) for key in _PERSONAL})
    sensors = tuple(
        one
        if one.secret and owners[owned_key(one.secret.get_secret_value())] == stay.id
        else one.tuned({"secret": stay.secret})
        for one in bed.sensors
    )
    return bed.model_copy(update={"detection": detection, "sensors": sensors})


def _drop_unusable(bed: PatientEntry, stay: Stay, owners: Mapping[str, str]) -> None:
    """A calibration that the file does not name must not keep a whole ward from starting."""
    entry = _for_stay(bed, stay, owners)
    if entry.detection.calibration not in (None, bed.detection.calibration):
        try:
            try_detector(entry, None)
        except InputError as error:
            log.warning("%s is now watched without their calibration: %s", bed.id, error)
            stay.settings["calibration"] = None


def _owned(plan: Config, entry: PatientEntry) -> list[str]:
    """Return the keys of what the file gives to one person, and never to the next."""
    secrets = [owned_key(sensor.secret.get_secret_value()) for sensor in entry.sensors if sensor.secret]
    texts = filter(None, [entry.detection.calibration, *plan.notify.own_texts(entry.id)])
    return [*secrets, *(owned_key(str(text), entry.id) for text in texts)]


def _other_changes(old: Patient, new: Patient) -> list[str]:
    """Return what has changed besides the person's own settings."""

    def impersonal(patient: Patient) -> dict[str, Any]:
        cue = {"enabled": True, **(patient.cue or {}), "tempo_bpm": None}
        return {
            "detection": patient.detection.model_dump(exclude=_PERSONAL),
            "cue": cue,
            "calibration": patient.subject.calibration,
            "sensors": patient.sensor_entries,
        }

    before = impersonal(old)
    return [key for key, value in impersonal(new).items() if value != before[key]]
