"""Through any run of admissions, discharges, restarts and outages, a mark that is shown as saved is kept."""

import asyncio
import json
import random
import time
from collections import defaultdict
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, datetime

import aiohttp
import edfio
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.app.dashboard import gateways, sender
from fogwatch.app.dashboard.remote import RemoteWard
from fogwatch.app.gateway.outputs.dashboard import Dashboard
from fogwatch.rt.events import iso_time, new_id
from fogwatch.rt.mqtt import link
from fogwatch.rt.mqtt.broker import Broker
from support.bedside import until
from support.ward import Room

BEDS = ("bed-1", "bed-2")
STEPS = 40


@dataclass
class Said:
    person: int
    at: datetime
    note: str | None
    """None for a dose."""


class Day:
    """A ward with one gateway and a dashboard on a broker. It knows who is who by its own count."""

    def __init__(self, folder, mosquitto, seed):
        self.chance, self.mosquitto = random.Random(seed), mosquitto
        self.file = {"bed-1": "Person 0", "bed-2": ""}
        self.people, self.count = {"bed-1": 0, "bed-2": 1}, 2
        self.person_of = {}
        """By stay."""
        self.said = []
        self.room = Room(folder, self.file, mqtt={"broker": mosquitto.url})
        self.gateway = self.dashboard = None
        self.broker_up = True

    async def toggle_gateway(self):
        if self.gateway:
            self.gateway = await self.gateway.aclose()
            return
        self.gateway = AsyncExitStack()
        await self.gateway.enter_async_context(self.room.running())
        self.note_stays()

    async def restart_dashboard(self):
        if self.dashboard:
            await self.dashboard.aclose()
        self.dashboard, self.remote = AsyncExitStack(), RemoteWard(Broker.at(self.mosquitto.url))
        url = await self.dashboard.enter_async_context(Dashboard(port=0).serving(self.remote))
        self.http = await self.dashboard.enter_async_context(aiohttp.ClientSession(url))
        self.dashboard.push_async_callback(cancel, asyncio.create_task(self.remote.run()))

    async def toggle_broker(self):
        (self.mosquitto.kill if self.broker_up else self.mosquitto.start)()
        self.broker_up = not self.broker_up

    async def name_another_in_the_file(self):
        bed = self.chance.choice(BEDS)
        self.file[bed] = f"Person {self.newcomer(bed)}"
        self.room.write(self.file)
        if self.gateway:
            await self.room.admissions.reload()
            self.note_stays()

    async def change_on_the_dashboard(self):
        bed, other = self.chance.sample(BEDS, 2)
        if not self.gateway:
            return
        if bed not in self.people:
            self.newcomer(bed)
            await self.room.ask("admit", bed)
        elif other not in self.people:
            self.people[other] = self.people.pop(bed)
            await self.room.ask("move", bed, to=other)
        elif self.chance.random() < 0.3:
            await self.room.ask("change", bed, name=f"Renamed {self.people[bed]}", sensitivity="sensitive")
        else:
            del self.people[bed]
            await self.room.ask("discharge", bed)
        self.note_stays()

    async def freeze(self):
        if self.gateway and self.people:
            await self.settle()
            episode = await self.room.freeze(self.chance.choice(sorted(self.people)))
            with suppress(TimeoutError):  # a dashboard that is away does not hear of it
                await until(lambda: any(episode in tile.episodes for tile in self.tiles), self.broker_up)

    async def mark(self):
        """On any tile that a page may still be showing, however far behind that is."""
        if not (tiles := [tile for tile in self.tiles if tile.stay]):
            return
        tile = self.chance.choice(tiles)
        at = int(time.time()) - self.chance.randint(1, 5) + len(self.said) / 1000  # no two are alike
        press, note = {"patient": tile.patient, "stay": tile.stay, "id": new_id(), "at": at}, None
        if tile.episodes and self.chance.random() < 0.7:
            note = f"note number {len(self.said)}."
            press |= {"episodes": [self.chance.choice(list(tile.episodes))], "mark": "true", "note": note}
        for _ in range(2):  # as after a lost answer
            assert (await self.http.post("/api/marks" if note else "/api/dose", json=press)).status == 204
        self.said.append(Said(self.person_of[tile.stay], datetime.fromtimestamp(at, UTC), note))

    @property
    def tiles(self):
        return list(self.remote.ward.tiles.values())

    def newcomer(self, bed):
        self.people[bed], self.count = self.count, self.count + 1
        return self.people[bed]

    def note_stays(self):
        assert self.room.stays.keys() == self.people.keys()
        for bed, stay in self.room.stays.items():
            assert self.person_of.setdefault(stay, self.people[bed]) == self.people[bed]
        assert len(set(self.person_of.values())) == len(self.person_of)

    async def settle(self):
        def shown():
            return {
                tile.patient: tile.stay for tile in self.remote.ward.present if tile.stay and tile.in_contact
            }

        await until(lambda: not self.broker_up or shown() == self.room.stays)

    async def live(self):
        steps = [
            self.toggle_gateway,
            self.restart_dashboard,
            self.toggle_broker,
            self.name_another_in_the_file,
        ]
        steps += [self.change_on_the_dashboard] * 2 + [self.freeze] * 3 + [self.mark] * 6
        try:
            await self.restart_dashboard()
            await self.toggle_gateway()
            await self.freeze()
            for _ in range(STEPS):
                await self.chance.choice(steps)()
                if not self.gateway and self.chance.random() < 0.3:
                    await self.toggle_gateway()
            if not self.broker_up:
                await self.toggle_broker()
            if not self.gateway:
                await self.toggle_gateway()
            await until(lambda: not any(tile.waiting_marks() for tile in self.tiles), 60)
            marked = [one for tile in self.tiles for one in (*tile.episodes.values(), *tile.doses.values())]
            assert {one.mark_status for one in marked} - {None} == {"saved"}
        finally:
            for stack in filter(None, [self.gateway, self.dashboard]):
                await stack.aclose()


async def cancel(task):
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)


def exported(folder, kind):
    """The text of all that is exported for each person, by the name that the export gives them."""
    (out := folder / kind).mkdir()
    arguments = ["export", str(folder / "sessions"), "--format", kind, "-o", str(out / "x")]
    assert (done := CliRunner().invoke(cli, arguments, catch_exceptions=False)).exit_code == 0, done.output
    texts = defaultdict(str)
    for path in out.rglob("*_events.tsv" if kind == "bids" else "*"):
        notes = edfio.read_edf(path).annotations if kind == "edf" else None
        text = path.read_text() if notes is None else "\n".join(note.text for note in notes)
        if kind == "events":  # another person's sample may have the same time as a dose
            text = "".join(line for line in text.splitlines() if json.loads(line)["type"] == "mark")
        texts[path.name.partition("_" if kind == "bids" else "-run")[0]] += text
    return list(texts.values())


@pytest.mark.usefixtures("puppets_for_ports", "never_stale")
@pytest.mark.parametrize("seed", [1, 2])
def test_each_saved_mark_is_in_its_own_stay_at_its_own_time_and_in_every_export(
    tmp_path, mosquitto, monkeypatch, seed
):
    monkeypatch.setattr(link, "TICK_S", 0.25)
    monkeypatch.setattr(gateways, "_LISTENING_AFTER_S", 0)
    monkeypatch.setattr(sender, "_REPEAT_S", 0.2)
    monkeypatch.setattr("fogwatch.rt.mqtt.sink._FLUSH_PATIENCE_S", 0.5)
    asyncio.run((day := Day(tmp_path, mosquitto, seed)).live())

    stored = {
        (day.person_of[stream.stay], event.time, event.details["note"] or None)
        for stream in day.room.streams()
        for event in stream.events
        if event.type == "mark"
    }
    assert stored == {(said.person, said.at, said.note) for said in day.said}
    assert len({said.person for said in day.said}) > 1
    for kind in ("events", "bids", "edf", "eaf", "elan"):
        texts, homes = exported(tmp_path, kind), defaultdict(set)
        for said in day.said:
            counts = [text.count(said.note or iso_time(said.at)) for text in texts]
            (home,) = [index for index, count in enumerate(counts) if count]
            assert counts[home] == 1 or kind == "events"  # which are as published, repeats and all
            homes[said.person].add(home)
        assert sorted(map(len, homes.values())) == [1] * len(set.union(*homes.values())), kind
    report = CliRunner().invoke(cli, ["report", str(day.room.sessions), "--json", "--no-offline"])
    doses = [
        [mark["time"] for mark in one["marks"] if mark["dose"]]
        for one in json.loads(report.stdout)["patients"]
    ]
    expected = [[iso_time(s.at) for s in day.said if s.person == n and not s.note] for n in range(day.count)]
    assert sorted(filter(None, map(sorted, doses))) == sorted(filter(None, map(sorted, expected)))
