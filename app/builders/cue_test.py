"""Sends a cueing device through four cues, and judges it by what it answers."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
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

    def __str__(self) -> str:
        said = ", ".join(self.acknowledged) or "nothing"
        return f"{'pass' if self.passed else 'FAIL'}  {self.cue:<13}  {self.message} (It said: {said}.)"


class _Failed(Exception):
    """The device has failed a cue. The text says how."""


class CueTester:
    """Stands in for a gateway, and sends each command in both forms. Run `listen` beside the rest."""

    def __init__(self, client: aiomqtt.Client, patient: str, player: str | None) -> None:
        self.player = player
        """The device under test. If None, the first that speaks."""
        self._client = client
        self._patient = patient
        self._compact = CompactCues()
        self._spoke = self._played = False
        self._cue: dict[str, Any] = {}
        self._answers: list[tuple[PlayerStatus, float]] = []
        """Each status that the device gave about the present cue, and when it came."""
        self._changed = asyncio.Event()
        self._warn = cache(log.warning)  # each text once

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

    async def checks(self, wait_s: float) -> AsyncIterator[CueCheck]:
        """Give the device `wait_s` seconds to speak, then yield the four results as they come."""
        log.info("Waiting for a device on %s.", self._topic(Leaf.PLAYER))
        if await self._until(lambda: self._spoke, wait_s):
            log.info("Testing %s.", self.player)
        else:
            log.warning(
                "No device has spoken. Check its network, login and patient ID, and the broker's "
                "access rules. The cues are sent anyway."
            )
        for trial in (self._normal, self._expired, self._repeated, self._never_stopped):
            cue = {"cue_id": new_id(), "episode": new_id(), "tempo_bpm": 100.0, "max_duration_s": _LONG_S}
            self._cue, self._answers = cue, []
            try:
                passed, message = True, await trial()
            except _Failed as failure:
                passed, message = False, str(failure)
            finally:
                acknowledged = [status.value for status, _ in self._answers]
                await self._send(Command.STOP)  # whatever happened, leave the device silent
            yield CueCheck(trial.__name__.lstrip("_"), passed, message, acknowledged)

    async def _normal(self) -> str:
        delay_s = await self._play()
        await asyncio.sleep(PLAY_S)
        if self._said(PlayerStatus.STOPPED):
            raise _Failed("It stopped before it was told to. `max_duration_s` is in seconds, `for_ms` in ms.")
        await self._send(Command.STOP)
        if not await self._says(PlayerStatus.STOPPED, ANSWER_S):
            raise _Failed("It played, but did not answer the stop with `stopped`.")
        return f"It answered the start after {delay_s * 1000:.0f} ms, and stopped when told."

    async def _expired(self) -> str:
        await self._send(Command.START, valid_s=-_EXPIRED_S)
        if await self._says(PlayerStatus.PLAYING, PLAY_S):
            raise _Failed("It played an expired cue. It must check `expires`, or send `ms` and check `by`.")
        if not self._played:
            raise _Failed("This shows nothing, because it has played no cue.")
        return "It did not play."

    async def _repeated(self) -> str:
        await self._play()
        await self._send(Command.STOP)
        await self._send(Command.START)
        if await self._until(lambda: len(self._said(PlayerStatus.PLAYING)) > 1, PLAY_S):
            raise _Failed("It played the same cue twice. It must remember the last cue's ID.")
        return "It played once."

    async def _never_stopped(self) -> str:
        self._cue["max_duration_s"] = PLAY_S
        await self._play()
        if not await self._says(PlayerStatus.STOPPED, PLAY_S + ANSWER_S):
            raise _Failed(f"It did not say `stopped` after {PLAY_S:g} s. It must end a cue by itself.")
        played_s = self._said(PlayerStatus.STOPPED)[0] - self._said(PlayerStatus.PLAYING)[0]
        return f"It stopped by itself after {played_s:.1f} s of {PLAY_S:g} s."

    async def _play(self) -> float:
        """Start the cue, and return the seconds until the device said that it plays."""
        sent_s = time.monotonic()
        await self._send(Command.START)
        if await self._says(PlayerStatus.PLAYING, ANSWER_S):
            self._played = True
            return self._said(PlayerStatus.PLAYING)[0] - sent_s
        if self._said(PlayerStatus.EXPIRED):
            remedy = "Check its clock, or how it compares `by` with `ms`."
            raise _Failed(f"It took a fresh cue for expired. {remedy}")
        raise _Failed(f"It did not say `playing` within {ANSWER_S:g} s.")

    def _said(self, wanted: PlayerStatus) -> list[float]:
        """When the device gave this status about the present cue."""
        return [at_s for status, at_s in self._answers if status is wanted]

    async def _says(self, wanted: PlayerStatus, within_s: float) -> bool:
        return await self._until(lambda: self._said(wanted), within_s)

    async def _send(self, command: Command, valid_s: float = VALID_S) -> None:
        now = datetime.now(UTC)
        details = {"command": command, **self._cue}
        if command is Command.STOP:
            details["reason"], valid_s = EndReason.STOPPED, valid_s + self._cue["max_duration_s"]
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
        self._spoke = True
        self._compact.hear(said)
        if said.id and self._compact.full_id(said.id) == self._cue.get("cue_id"):
            self._answers.append((said.status, time.monotonic()))
        self._changed.set()

    def _topic(self, leaf: Leaf) -> str:
        return topics.patient(self._patient, leaf)
