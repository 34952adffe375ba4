"""What the outputs of one running gateway may know."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from ...models.freeze.calibration import Calibration
from ...rt.errors import InputError
from ...rt.falls import FALL_WATCH, FallWatch
from ...rt.live.runtime import Runtime
from ...rt.live.supervisor import Supervisor
from ...rt.pipeline import Pipeline
from ...rt.protocols import Source
from ...rt.samples import StreamInfo
from ...rt.stays import Subject
from ..config.detection import Detection
from ..config.settings import validated
from ..teaching.lessons import Lessons
from ..teaching.messages import LessonRequest
from .changes import Admitting, Request
from .go_signals import with_go_signals

if TYPE_CHECKING:
    from ...replay.store.recorder import Recorder
    from ...rt.mqtt.broker import Broker
    from ...rt.mqtt.sink import MqttSink
    from ..config.sources import SensorEntry
    from ..notify.settings import PatientNotify


@dataclass(frozen=True, kw_only=True)
class Patient:
    """Someone to watch, with their detection settings."""

    id: str
    """Names the place, such as a bed."""
    stay: str = ""
    """Names this person's time there. Empty where nobody keeps track, as in the replay of a plain file."""
    name: str = ""
    """Free text, for people to read."""
    detection: Detection = field(default_factory=Detection)
    sensors: Sequence[Source] = ()
    """Live sensors one by one, for outputs that act on them."""
    sensor_entries: Sequence[SensorEntry] = ()
    """What `sensors` were made from, if that was a configuration."""
    cue: Mapping[str, Any] | None = None
    """Their table of cue settings, in place of the gateway's `[cue]`."""
    notify: PatientNotify | None = None
    """Their settings for messages, in place of the gateway's `[notify]`."""

    @cached_property
    def subject(self) -> Subject:
        """What a recording stores of them."""
        calibration = self.detection.calibration
        return Subject(
            id=self.id,
            stay=self.stay,
            name=self.name,
            # Go signals are stored with the samples: a replay must not listen for more.
            settings=self.detection.model_dump(mode="json", exclude={"onset": {"go_lsl", "go_marker"}}),
            calibration=calibration.read_bytes() if calibration else None,
        )

    @cached_property
    def calibration(self) -> Calibration | None:
        """The one that was accepted, whatever has been written to its file since."""
        content = self.subject.calibration
        return Calibration.model_validate(json.loads(content)) if content else None

    @property
    def in_force(self) -> Detection:
        """`detection`, with that calibration in place of its path."""
        return self.detection.model_copy(update={"calibration": self.calibration})


class Follower:
    """An output that keeps up with admissions, discharges and changes of settings."""

    async def prepare(self, patients: Sequence[Patient]) -> None:
        """These are about to become the session's patients. Raise `InputError` to refuse the change."""

    async def follow(self) -> None:
        """Come into line with `Session.patients`. Those who left have stopped, and the new have not begun."""


@dataclass(kw_only=True)
class Session:
    """One run of a gateway. The outputs fill in their own fields as they open."""

    patients: Sequence[Patient]
    """Replaced after each change. Someone whose sensors are unchanged keeps the same source objects."""
    live: bool
    simulated: bool = False
    runtime: Runtime = field(default_factory=Runtime)
    broker: Broker | None = None
    """The one in use, once the MQTT output is open."""
    mqtt: MqttSink | None = None
    dashboard_url: str | None = None
    phone_links: dict[str, str] = field(default_factory=dict)
    """The link of each patient's phone, by patient ID."""
    recorder: Recorder | None = None
    admissions: Admitting | None = None
    """Changes the patients while the gateway runs. None where they are fixed, as in a replay."""
    followers: list[Follower] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.supervisor = Supervisor(self.runtime)
        self.lessons = Lessons(self)
        self._without_falls: set[str] = set()

    async def add_follower(self, follower: Follower) -> None:
        """Show it the present patients, and every later change. Raises `InputError` if it refuses them."""
        await follower.prepare(self.patients)
        await follower.follow()
        self.followers.append(follower)

    async def set_patients(self, patients: Sequence[Patient]) -> None:
        """Replace the patients, and bring the followers into line."""
        self.patients = patients
        for follower in self.followers:
            await follower.follow()

    async def answer(self, request: Mapping[str, Any]) -> dict[str, Any]:
        """Do what a dashboard requests, and return the fields of the reply. Raises `InputError`."""
        if request.get("action") == "teach":
            status = await self.lessons.answer(validated(LessonRequest, request))
            return {"lesson": status.model_dump(mode="json")}
        if self.admissions is None:
            raise InputError("the patients of this run are fixed", "Use `fogwatch run` for a ward.")
        await self.admissions.change(validated(Request, request))
        return {}

    def described(self, patient: Patient) -> dict[str, Any]:
        """What a dashboard is told of a patient."""
        rule, detection = self.runtime.cue_rules.get(patient.id), patient.detection
        return {
            "id": patient.id,
            "stay": patient.stay,
            "name": patient.name,
            "cued": rule is not None,
            "tempo_bpm": rule and rule.tempo_bpm,
            "sensitivity": None if detection.threshold else detection.sensitivity,
        }

    async def watch(self, patient: Patient, source: Source) -> None:
        """Run `source` through the patient's pipeline until it ends or is cancelled."""
        source = with_go_signals(source, patient.detection.onset, patient.id, self.broker)
        build = partial(self._pipeline, patient)
        await self.runtime.watch(patient.id, source, build, patient.subject)

    def _pipeline(self, patient: Patient, info: StreamInfo) -> Pipeline:
        """Build the patient's pipeline, and say so if it cannot watch for falls, or can again."""
        pipeline, cause = patient.in_force.pipeline(patient.id, info), patient.detection.falls.why_not(info)
        if cause or patient.id in self._without_falls:
            (self._without_falls.add if cause else self._without_falls.discard)(patient.id)
            message = f"Falls are not watched: {cause}." if cause else "Falls are watched again."
            self.runtime.report(patient.id, FALL_WATCH.type, FallWatch(watched=not cause, message=message))
        return pipeline
