"""Sends a cueing device through four cues, and judges it by what it answers."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import aiomqtt

from ...rt.cueing.cues import VALID_S, Command
from ...rt.events import EndReason, Event, EventType, State, iso_time, new_id
from ...rt.mqtt import topics
from ...rt.mqtt.players import CompactCues, PlayerMessage, PlayerStatus
from ...rt.mqtt.subscriber import Message
from ...rt.mqtt.topics import Leaf

log = logging.getLogger(__name__)

ANSWER_S = 2.0
"""How long a device has to answer, as with a gateway."""
PLAY_S = 2.0
"""How long a cue is left to play, and how long one that must not play is watched."""
_LONG_S = 30.0  # so that a device which ignores a stop does not pass by stopping itself
_EXPIRED_S = 5.0


@dataclass(frozen=True)
class CueCheck:
    """The result of one cue: `normal`, `expired`, `repeated` or `never_stopped`."""

    cue: str
    passed: bool
    message: str
    acknowledged: list[str]
    """Each status that the device sent about this cue."""


class CueTester:
    """Stands in for a gateway, and sends each command in both forms. Run `listen` beside the rest."""

    def __init__(self, client: aiomqtt.Client, patient: str, player: str | None) -> None:
        self.player = player
        """The device under test. If None, the first that speaks."""
        self._client = client
        self._patient = patient
        self._compact = CompactCues()
        self._last: PlayerMessage | None = None
        self._answers: dict[str, list[tuple[PlayerStatus, float]]] = {}
        """By `cue_id`: each status, and when it came."""
        self._changed = asyncio.Event()
        self._warned: set[str] = set()

    async def listen(self) -> None:
        """Until cancelled. Raises `aiomqtt.MqttError` if the connection is lost."""
        await self._client.subscribe([(self._topic(leaf), 1) for leaf in (Leaf.PLAYER, Leaf.STATE)])
        async for raw in self._client.messages:
            if (message := Message.read(raw)) is None:
                continue
            if message.leaf is Leaf.STATE:
                if message.text != State.UNKNOWN:
                    self._warn(f"A gateway is watching {self._patient}. Its own cues may disturb this test.")
            elif not message.retained:
                self._hear(message)

    async def wait_for_device(self, timeout_s: float) -> bool:
        """Return whether the device has spoken by then."""
        return await self._until(lambda: self._last is not None, timeout_s)

    async def checks(self) -> AsyncIterator[CueCheck]:
        """Yield the four results as they come."""
        trials = {
            "normal": self._normal,
            "expired": self._expired,
            "repeated": self._repeated,
            "never_stopped": self._never_stopped,
        }
        for name, trial in trials.items():
            cue = {"cue_id": new_id(), "episode": new_id(), "tempo_bpm": 100.0, "max_duration_s": _LONG_S}
            answers = self._answers[str(cue["cue_id"])] = []
            try:
                passed, message = await trial(cue)
                acknowledged = [status.value for status, _ in answers]
            finally:
                await self._send(Command.STOP, cue)  # whatever happened, leave the device silent
            yield CueCheck(name, passed, message, acknowledged)

    async def _normal(self, cue: dict[str, Any]) -> tuple[bool, str]:
        if (delay_s := await self._ask(Command.START, cue, PlayerStatus.PLAYING)) is None:
            return False, self._unplayed(cue)
        await asyncio.sleep(PLAY_S)
        if self._said(cue, PlayerStatus.STOPPED):
            return False, "It stopped before it was told to. `max_duration_s` is in seconds, `for_ms` in ms."
        if await self._ask(Command.STOP, cue, PlayerStatus.STOPPED) is None:
            return False, "It played, but did not answer the stop with `stopped`."
        return True, f"It answered the start after {delay_s * 1000:.0f} ms, and stopped when told."

    async def _expired(self, cue: dict[str, Any]) -> tuple[bool, str]:
        await self._send(Command.START, cue, valid_s=-_EXPIRED_S)
        if await self._until(lambda: self._said(cue, PlayerStatus.PLAYING), PLAY_S):
            return False, "It played an expired cue. It must check `expires`, or send `ms` and check `by`."
        if not any(status is PlayerStatus.PLAYING for each in self._answers.values() for status, _ in each):
            return False, "This shows nothing, because it has played no cue."
        return True, "It did not play."

    async def _repeated(self, cue: dict[str, Any]) -> tuple[bool, str]:
        if await self._ask(Command.START, cue, PlayerStatus.PLAYING) is None:
            return False, self._unplayed(cue)
        await self._send(Command.STOP, cue)
        await self._send(Command.START, cue)
        if await self._until(lambda: len(self._said(cue, PlayerStatus.PLAYING)) > 1, PLAY_S):
            return False, "It played the same cue twice. It must remember the last cue's ID."
        return True, "It played once."

    async def _never_stopped(self, cue: dict[str, Any]) -> tuple[bool, str]:
        cue["max_duration_s"] = PLAY_S
        if await self._ask(Command.START, cue, PlayerStatus.PLAYING) is None:
            return False, self._unplayed(cue)
        if not await self._until(lambda: self._said(cue, PlayerStatus.STOPPED), PLAY_S + ANSWER_S):
            return False, f"It did not say `stopped` after {PLAY_S:g} s. It must end a cue by itself."
        played_s = self._said(cue, PlayerStatus.STOPPED)[0] - self._said(cue, PlayerStatus.PLAYING)[0]
        return True, f"It stopped by itself after {played_s:.1f} s of {PLAY_S:g} s."

    def _unplayed(self, cue: dict[str, Any]) -> str:
        if self._said(cue, PlayerStatus.EXPIRED):
            return "It took a fresh cue for expired. Check its clock, or how it compares `by` with `ms`."
        return f"It did not say `playing` within {ANSWER_S:g} s."

    def _said(self, cue: dict[str, Any], wanted: PlayerStatus) -> list[float]:
        """When the device gave this status about this cue."""
        return [at_s for status, at_s in self._answers[cue["cue_id"]] if status is wanted]

    async def _ask(self, command: Command, cue: dict[str, Any], wanted: PlayerStatus) -> float | None:
        """Send a command, and return the seconds until its answer, or None if there is none."""
        sent_s = time.monotonic()
        await self._send(command, cue)
        if await self._until(lambda: self._said(cue, wanted), ANSWER_S):
            return self._said(cue, wanted)[0] - sent_s
        return None

    async def _send(self, command: Command, cue: dict[str, Any], valid_s: float = VALID_S) -> None:
        now = datetime.now(UTC)
        details = {"command": command, **cue}
        if command is Command.STOP:
            details["reason"], valid_s = EndReason.STOPPED, valid_s + cue["max_duration_s"]
        details["expires"] = iso_time(now + timedelta(seconds=valid_s))
        event = Event(
            type=EventType.CUE, patient=self._patient, source="cue test", t=0, time=now, details=details
        )
        for payload in self._compact.payloads(details, valid_s):
            await self._client.publish(self._topic(Leaf.BEAT), payload)
        await self._client.publish(self._topic(Leaf.CUE), event.to_json(), qos=1)

    async def _until(self, condition: Callable[[], object], timeout_s: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while not condition():
                    self._changed.clear()
                    await self._changed.wait()
        return bool(condition())

    def _hear(self, message: Message) -> None:
        try:
            said = PlayerMessage.read(message)
        except ValueError as error:
            self._warn(f"A message on {self._topic(Leaf.PLAYER)} is ignored ({error}).")
            return
        if said.kind != "device" or said.status is PlayerStatus.OFFLINE:
            return
        self.player = self.player or said.player
        if said.player != self.player:
            self._warn(f"The device {said.player} is there too. To test it, give --player {said.player}.")
            return
        self._last = said
        self._compact.hear(said)
        if said.id:
            self._answers.get(self._compact.full_id(said.id), []).append((said.status, time.monotonic()))
        self._changed.set()

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            log.warning("%s", text)

    def _topic(self, leaf: Leaf) -> str:
        return topics.patient(self._patient, leaf)
