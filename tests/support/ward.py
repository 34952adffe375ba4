"""`fogwatch run CONFIG` in the test's own loop, on a file that the test rewrites."""

import asyncio
import json
from contextlib import asynccontextmanager
from functools import partial

import pytest

from fogwatch.app.config import file as config
from fogwatch.app.config import sources
from fogwatch.app.gateway.admissions import Admissions
from fogwatch.app.gateway.changes import Request
from fogwatch.replay.store import read_session

from .bedside import Heard, Puppet, until


@pytest.fixture
def puppets_for_ports(monkeypatch):
    """Each serial port in a configuration is a live `Puppet`."""
    real = sources.SensorEntry.source
    monkeypatch.setattr(
        sources.SensorEntry,
        "source",
        lambda entry, *id: Puppet(live=True) if entry.serial else real(entry, *id),
    )


@pytest.fixture
def never_stale(monkeypatch):
    """A live puppet may then fall silent without an alarm."""
    monkeypatch.setattr("fogwatch.rt.live.watch.STALE_AFTER_S", 600)


class Room:
    """One gateway. `beds` gives each bed's name, or the keys of its table. `outputs` are flags."""

    def __init__(self, folder, beds, name="east", **outputs):
        self.path, self.sessions, self.name = folder / f"{name}.toml", folder / "sessions", name
        self.sessions.mkdir(exist_ok=True)
        self.flags = {"mqtt": {"broker": "none"}, "record": {"path": str(self.sessions)}} | outputs
        self.write(beds)

    def write(self, beds):
        lines = ['detection.detector = "freeze-index"']
        for bed, keys in beds.items():
            keys = {"name": keys} if isinstance(keys, str) else dict(keys)
            sensor = keys.pop("sensor", f'serial = "{bed}"')
            lines += ["[[patients]]", f'id = "{bed}"', f'sensors = [{{{sensor}, placement = "ankle"}}]']
            lines += [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
        self.path.write_text("\n".join(lines))

    @asynccontextmanager
    async def running(self):
        read = partial(config.plan, str(self.path), self.flags)
        plan, self.heard = read(), Heard()
        self.admissions = Admissions(plan, read, self.name, self.name)
        self.session = self.admissions.session
        async with plan.serving(self.session, self.heard):
            try:
                await self.admissions.start()
                yield self
            finally:
                await self.admissions.stop()

    async def reload(self, beds):
        self.write(beds)
        await self.admissions.reload()
        await asyncio.sleep(0)

    async def ask(self, action, bed, **fields):
        stay = self.stays.get(bed, "")
        await self.admissions.change(Request(**{"action": action, "patient": bed, "stay": stay} | fields))

    def __getitem__(self, bed):
        return next(patient for patient in self.session.patients if patient.id == bed)

    @property
    def stays(self):
        return {patient.id: patient.stay for patient in self.session.patients}

    def events(self, kind, bed=None):
        return [event for event in self.heard if event.type == kind and bed in (None, event.patient)]

    async def freeze(self, bed, *, recover=True):
        """Returns the episode's ID, once it is over or, without `recover`, under way."""
        kind, puppet = "freeze_end" if recover else "freeze_start", self[bed].sensors[0]
        count = len(self.events(kind, bed))
        puppet.walk()
        puppet.freeze()
        if recover:
            puppet.walk()
        return (await until(lambda: self.events(kind, bed)[count:]))[0].details["episode"]

    def streams(self):
        return [
            stream for path in sorted(self.sessions.glob("*.fogwatch")) for stream in read_session(str(path))
        ]
