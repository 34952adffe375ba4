"""Plays cue commands on the motors of a patient's own boards."""

import asyncio
import time
from collections.abc import Sequence

from ..events import Event, EventType, Finding
from ..live.inbox import Feed, Inbox
from ..live.runtime import Runtime
from ..protocols import Haptic
from .cues import Command, seconds_left

PULSE_S = 0.12


class HapticSink:
    """Each beat is one short pulse that the board ends itself, so nothing can leave it buzzing."""

    def __init__(self, runtime: Runtime, patient: str, boards: Sequence[Haptic]) -> None:
        self.feed = Feed(name=f"the haptic cue of {patient}", patient=patient)
        self._runtime = runtime
        self._boards = boards
        self._failing = False

    async def run(self, inbox: Inbox) -> None:
        playing: asyncio.Task[None] | None = None
        try:
            async for item in inbox:
                if isinstance(item, Event) and item.type is EventType.CUE:
                    if playing:
                        playing.cancel()
                    if item.details["command"] == Command.START and seconds_left(item) > 0:
                        playing = asyncio.create_task(self._play(item))
        finally:
            if playing:
                playing.cancel()

    async def _play(self, cue: Event) -> None:
        beat_s, began_s = 60 / cue.details["tempo_bpm"], time.monotonic()
        while time.monotonic() - began_s < cue.details["max_duration_s"]:
            pulses = (asyncio.wait_for(board.pulse(PULSE_S), beat_s) for board in self._boards)
            results = await asyncio.gather(*pulses, return_exceptions=True)
            self._report(cue.patient, failing=not any(result is True for result in results))
            await asyncio.sleep(beat_s - (time.monotonic() - began_s) % beat_s)  # a late beat is skipped

    def _report(self, patient: str, *, failing: bool) -> None:
        if failing == self._failing:
            return
        self._failing = failing
        message = (
            "The haptic cue did not play. Check that the board is in reach and can drive a motor."
            if failing
            else "The haptic cue plays again."
        )
        watch = self._runtime.watches[patient]
        details = {"alarm": "haptic", "active": failing, "message": message}
        self._runtime.emit(watch.event(Finding(EventType.GATEWAY, watch.t, details)))
