"""The two kinds of link, and what each keeps on the broker for a subscriber who comes late."""

import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..decide.alarms import Standing
from ..events import Event, EventType, Finding, State
from ..live.runtime import Runtime
from . import topics
from .link import TICK_S, BrokerLink, Sender
from .outbox import OutgoingEvent
from .subscriber import Message, json_object
from .topics import Leaf

_MARKS = ("acknowledged", "true", "false")


class PatientLink(BrokerLink):
    """Retains the state, whose will is `unknown`, and the sensors' health."""

    def __init__(self, sender: Sender, number: int, patient: str, name: str, runtime: Runtime) -> None:
        health, state, mark = (topics.patient(patient, leaf) for leaf in (Leaf.HEALTH, Leaf.STATE, Leaf.MARK))
        super().__init__(sender, number, health, state, mark)
        self.patient = patient
        self.name = name
        self._runtime = runtime
        self._state_topic, self._mark_topic = state, mark
        self._episode: str | None = None
        self._marks: deque[str] = deque(maxlen=1000)
        """The IDs of those that have been on the broker, from here or from elsewhere."""
        self._state = State.UNKNOWN
        self._source: str | None = None
        self._own_unknowns = 0

    def put(self, event: Event, queued_at_s: float) -> None:
        match event.type:
            case EventType.STATE:
                return self._put_state(event, queued_at_s)
            case EventType.MARK if event.id in self._marks:
                return None
            case EventType.MARK:
                self._marks.append(event.id)
            case EventType.FREEZE_START:
                self._episode = event.details["episode"]
            case EventType.FREEZE_END:
                self._episode = None
        return super().put(event, queued_at_s)

    def now(self) -> dict[str, Any]:
        """For the gateway's status."""
        watch, age_s = self._runtime.watches.get(self.patient), None
        if watch and watch.heard_at_s is not None:
            age_s = round(time.monotonic() - watch.heard_at_s, 2)
        return {"state": self._state, "episode": self._episode, "sample_age_s": age_s}

    def _put_state(self, event: Event, queued_at_s: float) -> None:
        if not self._sender.live and self._source != event.source:  # each file starts afresh
            self._source, self._alarms = event.source, Standing()
            self._publish_record()
        before, self._state = self._state, State(event.details["state"])
        if self._state is before or not self.up.is_set():  # the greeting will carry it
            return
        if self._backed_up:
            self._publish_state()
        else:
            self._own_unknowns += self._state is State.UNKNOWN
            super().put(event, queued_at_s)

    def _publish_state(self) -> None:
        """Send the state ahead of the queue, from which older states are taken out."""
        skipped = [outgoing.event.details["state"] for outgoing in self.outbox.forget_states()]
        skipped.append(self._to_retain.get(self._state_topic))
        self._own_unknowns += (self._state is State.UNKNOWN) - skipped.count(State.UNKNOWN)
        self._to_retain[self._state_topic] = self._state
        self._wake.set()

    def _payload(self, outgoing: OutgoingEvent) -> str:
        if outgoing.event.type is EventType.STATE:
            return str(outgoing.event.details["state"])
        return super()._payload(outgoing)

    def _will(self) -> tuple[str, str]:
        return self._state_topic, State.UNKNOWN

    def _must_send_will(self) -> bool:
        return self._state is not State.UNKNOWN

    def _record(self) -> dict[str, Any]:
        sensors = [{"sensor": sensor, **values} for (_, sensor), values in self._alarms.readings.items()]
        return {"patient": self.patient, "alarms": self._alarms.alarm_dicts(), "sensors": sensors}

    def _retained_at_start(self) -> dict[str, str]:
        self._own_unknowns = int(self._state is State.UNKNOWN)
        return {self._state_topic: self._state}

    def _receive(self, topic: str, payload: str) -> None:
        if topic == self._mark_topic:
            self._take_mark(Message(self.patient, Leaf.MARK, payload, False).event())
        # The will of a gateway that watched this patient before us may come long after we began.
        elif topic == self._state_topic and payload == State.UNKNOWN:
            if self._own_unknowns > 0:
                self._own_unknowns -= 1
            elif self._state is not State.UNKNOWN:
                self._publish_state()

    def _take_mark(self, mark: Event | None) -> None:
        """A carer's mark from a ward's dashboard goes to this gateway's outputs, on this signal's time."""
        watch = self._runtime.watches.get(self.patient)
        if mark is None or watch is None or mark.id in self._marks:
            return
        details = {"episode": mark.details.get("episode"), "mark": mark.details.get("mark")}
        details["note"] = mark.details.get("note", "")
        texts = [mark.id, *details.values()]
        if all(isinstance(text, str) and len(text) <= 2000 for text in texts) and details["mark"] in _MARKS:
            self._marks.append(mark.id)
            self._runtime.emit(replace(watch.event(Finding(EventType.MARK, watch.t, details)), id=mark.id))


class GatewayLink(BrokerLink):
    """Retains the gateway's status, whose will is the same with `online` false."""

    heartbeat_ticks = 2

    def __init__(
        self,
        sender: Sender,
        patients: Sequence[PatientLink],
        about: Mapping[str, Any],
        retained: Mapping[str, str],
    ) -> None:
        super().__init__(sender, 0, topics.gateway(sender.gateway, topics.GatewayLeaf.STATUS))
        self._patients = patients
        self._about = about
        self._retained = retained

    def _will(self) -> tuple[str, str]:
        gone = {"state": State.UNKNOWN, "episode": None, "sample_age_s": None}
        patients = [{"id": link.patient, "name": link.name, **gone} for link in self._patients]
        return self._record_topic, self._record_json(online=False, patients=patients, alarms=[])

    def _record(self) -> dict[str, Any]:
        return {
            "online": True,
            "interval_s": self.heartbeat_ticks * TICK_S,
            "live": self._sender.live,
            **self._about,
            "patients": [{"id": link.patient, "name": link.name, **link.now()} for link in self._patients],
            "alarms": self._alarms.alarm_dicts(),
        }

    def _retained_at_start(self) -> dict[str, str]:
        return dict(self._retained)

    def _receive(self, topic: str, payload: str) -> None:
        if (json_object(payload) or {}).get("online") is False:
            self._publish_record()
