"""The demo's patient to teach. Their freezes are small shuffling steps, which the shipped model misses."""

import asyncio
import itertools
import math
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...replay.pacing import ReplaySource
from ...replay.simulate.gait import Activity, simulate
from ...rt.events import new_id
from ...rt.protocols import SourceItem
from ...rt.samples import Chunk
from ..config.detection import Detection
from ..gateway.session import Patient, Session
from ..gateway.watches import Watches

BED = "teach-me"
_ROUNDS = 4000  # a day


def script() -> list[tuple[Activity, float]]:
    """Return rounds of walking, turning and freezing, which never repeat exactly."""
    kinds = (Activity.WALKING, Activity.TURNING, Activity.SHUFFLING)
    rounds_s = np.random.default_rng(0).uniform([8, 1.5, 5], [14, 3, 9], (_ROUNDS, 3))
    return [step for round_s in rounds_s.tolist() for step in zip(kinds, round_s, strict=True)]


class SimulatedWalker:
    """A live source, since a lesson is given in real time."""

    name = "simulated"
    live = True

    def __init__(self) -> None:
        self._script = script()
        ends_s = [0.0, *itertools.accumulate(seconds for _, seconds in self._script)]
        steps = zip(self._script, itertools.pairwise(ends_s), strict=True)
        self._freezes_s = np.array([span for (kind, _), span in steps if kind is Activity.SHUFFLING])
        self._began_s = math.inf

    async def stream(self) -> AsyncGenerator[SourceItem, None]:
        async with aclosing(ReplaySource(simulate(self._script, seed=3)).stream()) as items:
            async for item in items:
                if isinstance(item, Chunk) and math.isinf(self._began_s):
                    self._began_s = time.monotonic() - item.t_s[-1]
                yield replace(item, t_s=item.t_s + self._began_s) if isinstance(item, Chunk) else item

    def freezes(self) -> list[list[float]]:
        """Return the present freeze and the next ones, in POSIX seconds."""
        if math.isinf(self._began_s):
            return []
        ahead_s = self._freezes_s + self._began_s - time.monotonic()
        near: list[list[float]] = (ahead_s[ahead_s[:, 1] > 0][:2] + time.time()).tolist()
        return near


class DemoPupil:
    """Joins a session that has no admissions. The models that they are given are kept in `folder`."""

    def __init__(self, session: Session, folder: Path) -> None:
        walker = SimulatedWalker()
        self._patient = Patient(id=BED, stay=new_id()[:12], name="Simulated, to teach", sensors=[walker])
        self._session, self._folder, self._watches = session, folder, Watches(session)
        session.patients = [*session.patients, self._patient]
        session.lessons.calibrate = self._calibrate
        session.lessons.simulated_freezes[self._patient.stay] = walker.freezes

    @property
    def visited(self) -> bool:
        """Somebody has pressed Teach for them."""
        return self._patient.stay in self._session.lessons.pupils

    async def watch(self) -> None:
        """Until it is cancelled."""
        try:
            await self._watches.start([self._patient])
            await asyncio.Event().wait()
        finally:
            await self._watches.stop_all()

    async def _calibrate(self, bed: str, stay: str, calibration: bytes | None, _: float | None) -> None:
        path = self._folder / f"calibration-{new_id()[:6]}.json" if calibration else None
        if path and calibration:
            await asyncio.to_thread(path.write_bytes, calibration)
        self._patient = replace(self._patient, detection=Detection(calibration=path))
        self._session.patients = [self._patient if one.id == bed else one for one in self._session.patients]
        await self._watches.start([self._patient])
