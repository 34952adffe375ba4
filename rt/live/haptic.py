"""Plays cue commands on the motors of a patient's own boards."""

import asyncio
import time
from collections.abc import Sequence

from ..cueing.cues import Command, seconds_left
from ..cueing.players import Player
from ..events import Event, EventType
from ..health import GatewayAlarm
from ..protocols import Haptic
from .inbox import Feed, Inbox
from .runtime import Runtime

PULSE_S = 0.12


class HapticSink:
    """Each beat is one short pulse that the board ends itself, so nothing can leave it buzzing."""

    def __init__(self, runtime: Runtime, patient: str, boards: Sequence[Haptic]) -> None:
        self.feed = Feed(name=f"the haptic cue of {patient}", patient=patient)
        self._runtime = runtime
        self._patient = patient
        self._boards = boards

    async def run(self, inbox: Inbox) -> None:
        """Play each start command until its stop, and report whether a board is ready."""
        async with asyncio.TaskGroup() as tasks:
            reporting, playing = tasks.create_task(self._report_presence()), None
            async for item in inbox:
                if isinstance(item, Event) and item.type is EventType.CUE:
                    if playing:
                        playing.cancel()
                    if item.details["command"] == Command.START and seconds_left(item) > 0:
                        playing = tasks.create_task(self._play(item))
            for task in filter(None, (reporting, playing)):
                task.cancel()

    async def _report_presence(self) -> None:
        while True:
            ready = any(getattr(board, "can_pulse", True) for board in self._boards)
            self._runtime.players.present(self._patient, Player.BOARD, for_s=6.0 * ready)
            await asyncio.sleep(0.5)

    async def _play(self, cue: Event) -> None:
        beat_s, began_s = 60 / cue.details["tempo_bpm"], time.monotonic()
        while time.monotonic() - began_s < cue.details["max_duration_s"]:
            pulses = (asyncio.wait_for(board.pulse(PULSE_S), beat_s) for board in self._boards)
            problem = None
            if any(result is True for result in await asyncio.gather(*pulses, return_exceptions=True)):
                self._runtime.players.played(self._patient, cue.details["cue_id"], Player.BOARD)
            else:
                problem = (
                    "The haptic cue did not play. Check that the board is in reach and can drive a motor."
                )
            self._runtime.alarm(GatewayAlarm.HAPTIC, problem, "The haptic cue plays again.", self._patient)
            await asyncio.sleep(beat_s - (time.monotonic() - began_s) % beat_s)  # a late beat is skipped
