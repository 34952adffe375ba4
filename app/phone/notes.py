"""Turns what a phone has noted into events: the wearer's marks, and the beats that it played by itself."""

from datetime import datetime, timedelta
from typing import Any

from ...devices.phone.reports import Note, PageReport
from ...rt.cueing.details import CUE_PLAYED, CuePlayed
from ...rt.cueing.players import Player
from ...rt.details import FREEZE_END, FREEZE_START, MARK, RECEIPT
from ...rt.events import Event, Mark
from ...rt.live.runtime import Runtime

_REMEMBERED = 2000
"""Of notes and of episodes: more than a day out of reach brings."""
_SAME_FREEZE = timedelta(seconds=5)
"""The phone and the gateway may raise their alerts this far apart."""


class WearerNotes:
    """One patient's. The page repeats a note until it has a receipt, and each is passed on once."""

    def __init__(self, runtime: Runtime, patient: str) -> None:
        self._runtime = runtime
        self._patient = patient
        self._receipts: dict[str, bool | None] = {}
        self._episodes: dict[str, tuple[datetime, datetime | None]] = {}

    def hear(self, event: Event) -> None:
        """Take one of the patient's events."""
        if start := FREEZE_START.of(event):
            _remember(self._episodes, start["episode"], (event.time, None))
        elif (end := FREEZE_END.of(event)) and end["episode"] in self._episodes:
            self._episodes[end["episode"]] = (self._episodes[end["episode"]][0], event.time)
        elif (receipt := RECEIPT.of(event)) and receipt["mark_id"] in self._receipts:
            self._receipts[receipt["mark_id"]] = receipt["stored"]

    def take(self, report: PageReport) -> dict[str, bool]:
        """Pass on the report's new notes. Returns, by ID, whether each settled one is in a recording."""
        for note in report.notes:
            if note.id not in self._receipts:
                _remember(self._receipts, note.id, None)
                self._pass_on(note, report)
        receipts = {note.id: self._receipts[note.id] for note in report.notes}
        return {id: stored for id, stored in receipts.items() if stored is not None}

    def _pass_on(self, note: Note, report: PageReport) -> None:
        at = report.time_of(note.at_s)
        alert = None if note.alert_s is None else report.time_of(note.alert_s)
        episode = note.episode or (alert and self._episode_at(alert))
        if note.kind != "beat":
            mark = {"mark": Mark(note.kind), "by": "wearer"} | ({"episode": episode} if episode else {})
            self._runtime.tell(self._patient, MARK.type, mark, id=note.id, at=at)
            return
        played: CuePlayed = {
            "cue_id": note.id,
            "episode": episode or "",
            "player": Player.PHONE,
            "name": "",
            "delay_s": round(max((at - (alert or at)).total_seconds(), 0.0), 3),
            "by_itself": True,
        }
        if note.tempo_bpm:
            played["tempo_bpm"] = note.tempo_bpm
        self._runtime.tell(self._patient, CUE_PLAYED.type, played, id=note.id, at=at)
        self._receipts[note.id] = False  # only a mark is told whether it was stored

    def _episode_at(self, alert: datetime) -> str | None:
        """The gateway's episode that was open at the phone's alert, or else the one nearest to it."""
        apart = {
            episode: max(start - alert, alert - (end or alert), timedelta(0))
            for episode, (start, end) in self._episodes.items()
        }
        nearest = min(apart, key=apart.__getitem__, default=None)
        return nearest if nearest and apart[nearest] <= _SAME_FREEZE else None


def _remember(memory: dict[str, Any], key: str, value: Any) -> None:
    memory[key] = value
    if len(memory) > _REMEMBERED:
        del memory[next(iter(memory))]
