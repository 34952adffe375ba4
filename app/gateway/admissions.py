"""Admits, moves and discharges a live gateway's patients, and changes their settings, while it runs."""

import asyncio
import hashlib
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from ...rt.errors import InputError
from ...rt.health import GatewayAlarm
from ...rt.stays import STAY, Subject
from ..config.detection import Detection
from ..config.file import GatewayPlan, PatientEntry, try_detector
from ..config.settings import validated
from ..config.sources import SensorEntry
from ..folders import keep
from .changes import Action, Request
from .doubts import doubts
from .news import News, arrivals, departures
from .register import Entry, Register, Settings, Stay, other_registers, path_of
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

    def __init__(
        self, plan: GatewayPlan, read_plan: Callable[[], GatewayPlan] | None, gateway: str, name: str
    ) -> None:
        self.gateway = gateway
        self.name = name
        self._read_plan = read_plan or (lambda: plan)
        self._plan = self._first_plan = plan
        self._path = path_of(name)
        self._earlier_run = Register.load(self._path)
        if read_plan is None and not self._earlier_run.present:
            self._earlier_run.readings = {}
        self._register = self._with_file(self._earlier_run, plan)
        self._sensors: dict[str, Sequence[SensorEntry]] = {}
        """The description of the sources in use, by bed."""
        self._one_at_a_time = asyncio.Lock()
        self._stopped = False
        self.session = Session(patients=[], live=True, admissions=self)
        self.watches = Watches(self.session)
        self.session.patients, self._sensors = self._patients(plan, self._register)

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
            self._tell(departures(self._earlier_run, self._register, BY_FILE))
            await self.watches.start()
            self._tell(arrivals(self._earlier_run, self._register, BY_FILE, {}))
            self._alarm(doubts(self._earlier_run, self._register, self._plan, self._plan))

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
                to_check = doubts(self._register, register, self._plan, plan)
                await self._apply(plan, register, BY_FILE)
        except InputError as error:
            problem = f"The changed configuration is refused, and the old one goes on. {error}"
        except Exception as error:  # the next reading must still be possible
            problem = (
                f"An unexpected fault stopped the reading of the configuration ({error!r}). Please report it."
            )
        else:
            log.info("Read the configuration again.")
            self._warn_of_empty_beds()
            first = self._first_plan.outputs
            tables = [
                n
                for n in Outputs.model_fields
                if n not in ("cue", "notify") and getattr(plan.outputs, n) != getattr(first, n)
            ]
            restart = f"The changes to [{'], ['.join(tables)}] need a restart of fogwatch." if tables else ""
            problem = f"{to_check} {restart}".strip()
        self._alarm(problem)

    async def answer(self, fields: Mapping[str, Any]) -> None:
        """As `change`, for a request from the broker."""
        await self.change(validated(Request, fields))

    async def change(self, request: Request) -> None:
        """Do what a dashboard requests."""
        await self._edit(lambda register: self._carry_out(request, register), BY_DASHBOARD)

    async def calibrate(
        self, patient: str, stay: str, calibration: bytes | None, *, by: str, threshold: float | None = None
    ) -> None:
        """Give a stay the content of a calibration file, or with None take its calibration away.

        Its own threshold, which belonged to the old model, is replaced by `threshold`.
        """
        path = None
        if calibration is not None:
            path = (
                self._path.with_suffix(".calibrations")
                / f"{hashlib.sha256(calibration).hexdigest()[:16]}.json"
            )
            await _written(lambda: keep(path, calibration), path)

        def edit(register: Register) -> None:
            _stay_in(register, patient, stay).settings |= {
                "calibration": path and str(path),
                "threshold": threshold,
            }

        await self._edit(edit, by)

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

    def _with_file(self, register: Register, plan: GatewayPlan) -> Register:
        entries = [Entry(e.id, e.stay, _personal(plan, e.id, e.name, e.detection)) for e in plan.patients]
        read = register.model_copy(deep=True)
        read.read(entries, _personal(plan, "", "", plan.detection), other_registers(self._path))
        given = ((_digest(s.secret), e.id) for e in plan.patients for s in e.sensors if s.secret)
        read.secret_of = {key: read.secret_of.get(key, read.readings[bed].stay) for key, bed in given}
        for entry in plan.patients:
            if stay := read.present.get(entry.id):
                _drop_unusable(entry, stay, read.secret_of)
        return read

    def _patients(
        self, plan: GatewayPlan, register: Register
    ) -> tuple[list[Patient], dict[str, Sequence[SensorEntry]]]:
        """Whom to watch, and the description of their sensors. Sensors that need no change stay connected."""
        running, present = {patient.id: patient for patient in self.session.patients}, register.present
        patients, described = [], dict[str, Sequence[SensorEntry]]()
        # A family's address follows their relative, and never passes to the next person in the bed.
        listed_as = {register.readings[entry.id].stay: entry.id for entry in plan.patients}
        for listed in (entry for entry in plan.patients if entry.id in present):
            stay, old = present[listed.id], running.get(listed.id)
            entry = _for_stay(listed, stay, register.secret_of)
            same = old and (old.stay, self._sensors[old.id]) == (stay.id, entry.sensors)
            connected = old.sensors if old and same and old.id not in self.watches.failures else None
            cue = {
                key: value for key, value in plan.outputs.cue.table_of(entry.id).items() if key != "tempo_bpm"
            }
            patient = Patient(
                id=entry.id,
                stay=stay.id,
                name=stay.name,
                detection=entry.detection,
                cue=cue | ({"tempo_bpm": tempo} if (tempo := stay.settings["tempo_bpm"]) else {}),
                notify=plan.outputs.notify.of(listed_as.get(stay.id)),
                sensors=connected or [sensor.source(entry.id) for sensor in entry.sensors],
            )
            if entry.detection != listed.detection:
                try_detector(entry, None)
            changed = not old or (patient.subject, patient) != (old.subject, old)
            watch = self.session.runtime.watches.get(entry.id)
            if changed and connected and watch and watch.pipeline:
                entry.detection.pipeline(entry.id, watch.pipeline.info)  # refuse what would end the watch
            patients.append(patient if changed or not old else old)
            described[entry.id] = entry.sensors
        return patients, described

    async def _apply(self, plan: GatewayPlan, register: Register, by: str) -> None:
        if self._stopped:
            raise InputError("fogwatch is stopping", "Try again once it runs.")
        session, before = self.session, self._register
        patients, sensors = await asyncio.to_thread(self._patients, plan, register)
        for follower in session.followers:
            await follower.prepare(patients)
        await self._save(register)

        now = {patient.id: patient for patient in patients}
        earlier = {patient.id: patient for patient in session.patients}
        ending = [
            bed for bed, old in earlier.items() if bed not in now or now[bed].sensors is not old.sensors
        ]
        others = {
            bed: _other_changes(earlier[bed], now[bed], sensors=self._sensors[bed] != sensors[bed])
            for bed in now.keys() & earlier.keys()
        }
        await self.watches.stop(ending)
        self._tell(departures(before, register, by))
        await self.watches.forget(ending)
        self._plan, self._register, self._sensors, session.patients = plan, register, sensors, patients
        for follower in session.followers:
            await follower.follow()
        await self.watches.start()
        self._tell(arrivals(before, register, by, others))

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
        await _written(lambda: register.save(self._path), self._path)

    def _tell(self, news: Iterator[News]) -> None:
        for bed, stay, details in news:
            self.session.runtime.tell(bed, STAY.type, details, stay=stay)


async def _written(write: Callable[[], None], path: Path) -> None:
    try:
        await asyncio.to_thread(write)
    except OSError as error:
        raise InputError(f"the stays cannot be kept ({error.strerror})", _STATE_REMEDY, path) from None


def _stay_in(register: Register, bed: str, stay_id: str) -> Stay:
    if (stay := register.present.get(bed)) is None or stay.id != stay_id:
        raise InputError(f"that person is no longer in {bed}", "Look at the page again.")
    return stay


def _personal(plan: GatewayPlan, bed: str, name: str, detection: Detection) -> Settings:
    tempo_bpm = plan.outputs.cue.table_of(bed).get("tempo_bpm")
    return {"name": name, **detection.model_dump(mode="json", include=_PERSONAL), "tempo_bpm": tempo_bpm}


def _for_newcomer(plan: GatewayPlan, bed: str) -> Settings:
    """The common settings. A calibration is one person's, and a threshold one detector's."""
    settings = _personal(plan, "", "", plan.detection) | {"calibration": None}
    detector = next(entry.detection.detector for entry in plan.patients if entry.id == bed)
    return settings if detector == plan.detection.detector else settings | {"threshold": None}


def _for_stay(bed: PatientEntry, stay: Stay, secret_of: Mapping[str, str]) -> PatientEntry:
    """The bed's entry with a person's settings, and a phone's link that is theirs alone."""
    personal = Detection.model_validate({key: stay.settings[key] for key in _PERSONAL})
    detection = bed.detection.model_copy(update={key: getattr(personal, key) for key in _PERSONAL})
    sensors = tuple(
        one
        if one.secret and secret_of[_digest(one.secret)] == stay.id
        else one.tuned({"secret": stay.secret})
        for one in bed.sensors
    )
    return bed.model_copy(update={"detection": detection, "sensors": sensors})


def _drop_unusable(bed: PatientEntry, stay: Stay, secret_of: Mapping[str, str]) -> None:
    """A calibration that the file does not name must not keep a whole ward from starting."""
    entry = _for_stay(bed, stay, secret_of)
    if entry.detection.calibration not in (None, bed.detection.calibration):
        try:
            try_detector(entry, None)
        except InputError as error:
            log.warning("%s is now watched without their calibration: %s", bed.id, error)
            stay.settings["calibration"] = None


def _digest(secret: SecretStr) -> str:
    return hashlib.sha256(secret.get_secret_value().encode()).hexdigest()


def _other_changes(old: Patient, new: Patient, *, sensors: bool) -> list[str]:
    """What has changed besides the person's own settings."""
    impersonal = [
        {
            "detection": patient.detection.model_dump(exclude=_PERSONAL),
            "cue": {
                key: value
                for key, value in (patient.cue or {}).items()
                if key not in ("tempo_bpm", "enabled") or not value
            },
            "calibration": patient.subject.calibration,
        }
        for patient in (old, new)
    ]
    return [key for key, value in impersonal[0].items() if value != impersonal[1][key]] + [
        "sensors"
    ] * sensors
