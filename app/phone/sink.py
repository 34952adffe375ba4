"""Joins one patient's page to the runtime: their events go out, and the page's news of cues comes in."""

from ...devices.phone import PhoneSource
from ...devices.phone.browser import PageSetup
from ...devices.phone.pushed import SILENT_S
from ...rt.cueing.cues import CueRule
from ...rt.events import Event
from ...rt.live.inbox import Feed, Inbox
from ..gateway.session import Patient, Session


class PhoneSink:
    def __init__(self, session: Session, patient: Patient, source: PhoneSource) -> None:
        self.feed = Feed(name=f"the phone of {patient.id}", patient=patient.id)
        self._source = source
        players = session.runtime.players
        source.setup = PageSetup(
            name=patient.name or patient.id,
            tempo_bpm=session.cue_rules.get(patient.id, CueRule()).tempo_bpm,
            on_ready=lambda ready: players.present(patient.id, source.player, for_s=SILENT_S if ready else 0),
            on_played=lambda cue_id, ago_s: players.played(patient.id, cue_id, source.player, ago_s=ago_s),
        )

    async def run(self, inbox: Inbox) -> None:
        async for item in inbox:
            if isinstance(item, Event):
                self._source.show(item)
