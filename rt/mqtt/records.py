"""The two kinds of link: what each retains for a late subscriber, and what it takes from the broker."""

import asyncio
import json
import logging
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ..cueing.cues import VALID_S, seconds_left
from ..cueing.players import Player
from ..errors import InputError
from ..events import SCHEMA, Event, EventType, State, checked_id
from ..falls import FallState
from ..health import Readings
from ..live.runtime import Runtime
from . import topics
from .button import ButtonMessage
from .link import TICK_S, BrokerLink, Sender
from .marks import MarkIntake
from .outbox import OutgoingEvent
from .players import PRESENT_FOR_S, CompactCues, PlayerMessage, PlayerStatus
from .subscriber import Message, event_from
from .topics import GatewayLeaf, Leaf

log = logging.getLogger(__name__)

_MAX_WILL_BYTES = 65_535  # set by MQTT
_MOST_REQUESTS = 100
_REPLY_TRIES = 50

Answer = Callable[[Mapping[str, Any]], Awaitable[Mapping[str, Any] | None]]
"""Does what a dashboard requests, or raises `InputError`. It may return further fields of the reply."""


class PatientLink(BrokerLink):
    """Retains the state, whose will is `unknown`, and the sensors' health. Takes in marks and players."""

    def __init__(
        self, sender: Sender, number: int, patient: str, runtime: Runtime, marks: MarkIntake
    ) -> None:
        leaves = (Leaf.HEALTH, Leaf.STATE, Leaf.MARK, Leaf.PLAYER, Leaf.BUTTON)
        super().__init__(sender, number, *(topics.patient(patient, leaf) for leaf in leaves))
        self.patient = patient
        self.about: Mapping[str, Any] = {"id": patient}
        self._runtime = runtime
        self._state_topic = topics.patient(patient, Leaf.STATE)
        self._state = State.UNKNOWN
        self._episode: str | None = None
        self._readings = Readings()
        self._falls = FallState()
        self._own_unknowns = 0
        """How many `unknown` states of ours have yet to come back. Any other is someone's will."""
        self._marks = marks
        self._compact = CompactCues()
        self._warned_of_player = self._warned_of_button = False

    def put(self, event: Event, queued_at_s: float) -> None:
        """Queue one of this patient's events. An unchanged state is not sent."""
        match event.type:
            case EventType.STATE:
                return self._put_state(event, queued_at_s)
            case EventType.FREEZE_START:
                self._episode = event.details["episode"]
            case EventType.FREEZE_END:
                self._episode = None
            case EventType.SENSOR if self._readings.take(event):
                self._publish_record()
            case _ if self._falls.take(event):
                self._publish_record()
        return super().put(event, queued_at_s)

    def status(self) -> dict[str, Any]:
        """This patient's entry in the gateway's status."""
        age_s = self._runtime.sample_age_s(self.patient)
        age_s = age_s and round(age_s, 2)
        return {**self.about, "state": self._state, "episode": self._episode, "sample_age_s": age_s}

    def begin_stream(self) -> None:
        """A live source or a replay's next file begins, so what is known of the sensors is void."""
        if self._alarms or self._readings:
            self._alarms.forget(lambda _: True)
            self._readings.clear()
            self._publish_record()

    def forget(self) -> None:
        """Events have been missed, so the alarms are void and the state is `unknown`."""
        super().forget()
        self._state = State.UNKNOWN

    def _put_state(self, event: Event, queued_at_s: float) -> None:
        before, self._state = self._state, State(event.details["state"])
        if self._state in (State.STILL, State.MOVING):
            self._episode = None  # in case its end was missed
        if self._state is before or not self.up.is_set():  # the next connection begins with it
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

    def _copies(self, outgoing: OutgoingEvent) -> Sequence[tuple[str, str]]:
        if (cue := outgoing.event).type is not EventType.CUE:
            return ()
        topic, valid_s = topics.patient(self.patient, Leaf.BEAT), min(seconds_left(cue), VALID_S)
        return [(topic, payload) for payload in self._compact.payloads(cue.details, valid_s)]

    def _will(self) -> tuple[str, str]:
        return self._state_topic, State.UNKNOWN

    def _goodbye(self) -> str | None:
        return None if self._state is State.UNKNOWN else State.UNKNOWN

    def _record(self) -> dict[str, Any]:
        sensors = [{"sensor": sensor, **values} for (_, sensor), values in self._readings.items()]
        falls = [event.to_dict() for event in self._falls.events]
        return {"patient": self.patient, "sensors": sensors, "falls": falls}

    def _retained_at_start(self) -> dict[str, str]:
        self._own_unknowns = int(self._state is State.UNKNOWN)
        return {self._state_topic: self._state}

    def _receive(self, message: Message) -> None:
        if message.leaf is Leaf.MARK and (mark := message.event()):
            self._take_mark(mark)
        elif message.leaf is Leaf.PLAYER:
            self._take_player(message)
        elif message.leaf is Leaf.BUTTON:
            self._take_button(message)
        # The will of a gateway that watched this patient before us may come long after we began.
        elif message.leaf is Leaf.STATE and message.text == State.UNKNOWN:
            if self._own_unknowns > 0:
                self._own_unknowns -= 1
            elif self._state is not State.UNKNOWN:
                self._publish_state()

    def _take_mark(self, mark: Event) -> None:
        stay = self._runtime.stays.get(self.patient)
        if stay is None or mark.stay not in ("", stay):  # not yet watched, or someone else's
            return
        if receipt := self._marks.take(mark, published=True):
            super().put(receipt, time.monotonic())

    def _take_button(self, message: Message) -> None:
        try:
            said = ButtonMessage.model_validate_json(message.text)
        except ValueError:
            if not self._warned_of_button:
                self._warned_of_button = True
                remedy = "`fogwatch schema button` says what to send."
                log.warning("Ignoring a malformed message from the button of %s. %s", self.patient, remedy)
            return
        if self.patient in self._runtime.stays:
            said.mark(self._runtime, self.patient)

    def _take_player(self, message: Message) -> None:
        try:
            said = PlayerMessage.read(message)
        except ValueError as error:
            if not self._warned_of_player:
                self._warned_of_player = True
                remedy = "`fogwatch cue test` checks a device."
                log.warning("Ignoring what a cueing device of %s says (%s). %s", self.patient, error, remedy)
            return
        self._compact.hear(said)
        players, kind = self._runtime.players, Player(said.kind)
        players.present(
            self.patient, kind, said.player, PRESENT_FOR_S * (said.status is not PlayerStatus.OFFLINE)
        )
        if said.status is PlayerStatus.PLAYING and said.id:
            players.played(self.patient, self._compact.full_id(said.id), kind, said.player)


class GatewayLink(BrokerLink):
    """Retains the gateway's status, whose will is the same with `online` false. Takes in requests."""

    heartbeat_ticks = 2

    def __init__(self, sender: Sender, marks: MarkIntake, answer: Answer | None) -> None:
        leaves = (GatewayLeaf.STATUS, GatewayLeaf.REQUEST)
        super().__init__(sender, 0, *(topics.gateway(sender.gateway, leaf) for leaf in leaves))
        self._answer = answer
        self._marks = marks
        self._answering: set[asyncio.Task[None]] = set()
        self._patients: Sequence[PatientLink] = ()
        self._about: Mapping[str, Any] = {}
        self._retained: dict[str, str] = {}

    def describe(
        self, patients: Sequence[PatientLink], about: Mapping[str, Any], retained: Mapping[str, str]
    ) -> None:
        """Say whom the gateway watches. What is no longer in `retained` is taken off the broker."""
        self._patients, self._about = patients, about
        self._retained = dict.fromkeys(self._retained, "") | dict(retained)
        self.renew_will()

    def _will(self) -> tuple[str, str]:
        return self._record_topic, self._offline("lost")

    def _goodbye(self) -> str:
        return self._offline("finished")

    def _offline(self, ended: str) -> str:
        unknown = {"state": State.UNKNOWN, "episode": None, "sample_age_s": None}
        patients = [{**link.about, **unknown} for link in self._patients]
        while True:
            text = self._record_json(online=False, ended=ended, patients=patients, alarms=[])
            if len(text) <= _MAX_WILL_BYTES:
                return text
            patients = patients[: len(patients) * 9 // 10]  # each has a will of its own too

    def _record(self) -> dict[str, Any]:
        return {
            "online": True,
            "interval_s": self.heartbeat_ticks * TICK_S,
            "live": self._sender.live,
            **self._about,
            "patients": [link.status() for link in self._patients],
        }

    def _retained_at_start(self) -> dict[str, str]:
        return dict(self._retained)

    def _receive(self, message: Message) -> None:
        fields = message.fields() or {}
        if message.leaf is GatewayLeaf.STATUS:
            if fields.get("online") is False:  # the late will of an earlier process
                self._publish_record()
        elif fields.get("type") == EventType.MARK:
            self._take_mark(event_from(fields))
        elif self._answer and isinstance(fields.get("id"), str) and len(self._answering) < _MOST_REQUESTS:
            task = asyncio.create_task(self._reply(self._answer, fields))
            self._answering.add(task)
            task.add_done_callback(self._answering.discard)

    def _take_mark(self, mark: Event | None) -> None:
        """This way comes a mark for someone who has left, and whose topics nobody may be reading."""
        if mark is None:
            return
        with suppress(InputError):
            checked_id(mark.patient), checked_id(mark.stay)
            if receipt := self._marks.take(mark, published=False):
                self.put(receipt, time.monotonic())

    async def _reply(self, answer: Answer, request: Mapping[str, Any]) -> None:
        try:
            outcome = {"problem": None, **(await answer(request) or {})}
        except InputError as error:
            outcome = {"problem": str(error)}
        topic = topics.gateway(self._sender.gateway, GatewayLeaf.REPLY)
        reply = json.dumps({"schema": SCHEMA, "request": request["id"][:64], **outcome})
        for _ in range(_REPLY_TRIES):  # the change may have made this link connect anew
            if self._client and not self._renewing:
                self._client.send(topic, reply)
                return
            await asyncio.sleep(0.1)
