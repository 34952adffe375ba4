"""The `[cue]` table: who is cued, how, and by which players."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import click
from pydantic import Field

from ....rt.cueing.cues import CueRule
from ....rt.cueing.players import Player
from ....rt.errors import InputError
from ....rt.live.haptic import HapticSink
from ....rt.live.inbox import Sink
from ....rt.protocols import Haptic
from ...config.settings import Flag, Section, flag
from ..session import Follower, Patient, Session

BEAT_FLAGS: list[Flag] = [
    flag("--cue-tempo", "cue.tempo_bpm", "Beats a minute. Default: 100.", "BPM", type=float),
    flag("--cue-duration", "cue.max_duration_s", "Longest cue. Default: 10.", "S", type=float),
    flag("--cue-pause", "cue.pause_s", "Rest between cues. Default: 5.", "S", type=float),
    flag(
        "--cue-limit",
        "cue.max_alert_s",
        f"Stop cueing an alert that lasts this long, and say so. Default: {CueRule.max_alert_s:g}.",
        "S",
        type=float,
    ),
]
FLAGS: list[Flag] = [
    flag("--cue/--no-cue", "cue.enabled", "Issue cue commands. Default: with a broker or a dashboard."),
    *BEAT_FLAGS,
    flag(
        "--cue-cadence",
        "cue.follow_cadence",
        "Cue at the person's own recent cadence, once they have walked.",
        is_flag=True,
    ),
    flag("--cue-haptic", "cue.haptic", "Buzz the patient's own board on each beat.", is_flag=True),
    flag(
        "--cue-expect",
        "cue.expect",
        "Raise an alarm whenever this player is absent or does not acknowledge a cue.",
        type=click.Choice(["device", "dashboard"]),
        multiple=True,
    ),
    flag(
        "--cue-withhold",
        "cue.withhold_share",
        "Give no cue in this share of freezes, such as 0.5, to see whether cues help. Default: 0.",
        "SHARE",
        type=float,
    ),
]


class PatientCue(Section):
    enabled: bool = True
    tempo_bpm: float = Field(default=CueRule.tempo_bpm, ge=30, le=200)
    follow_cadence: bool = CueRule.follow_cadence
    max_duration_s: float = Field(default=CueRule.max_duration_s, ge=1, le=60)
    pause_s: float = Field(default=CueRule.pause_s, ge=0)
    haptic: bool = False
    expect: tuple[Literal["device", "dashboard"], ...] = ()
    max_alert_s: float = Field(default=CueRule.max_alert_s, ge=5)
    withhold_share: float = Field(default=CueRule.withhold_share, ge=0, le=1)


class Cue(PatientCue):
    patients: dict[str, PatientCue] = Field(default_factory=dict)
    """What differs for one person, by patient ID."""

    def table_of(self, patient: str) -> dict[str, Any]:
        """All that is set for one patient. It is empty only if no cue setting is given at all."""
        common = self.model_dump(exclude_unset=True, exclude={"patients"})
        own = self.patients.get(patient, PatientCue()).model_dump(exclude_unset=True)
        return {"enabled": True} | common | own if self.model_fields_set else {}

    async def set_up(self, session: Session, *, heard: bool) -> None:
        """Say who is cued, now and after each change. `heard` means that there is a broker or a dashboard."""
        await session.add_follower(_Cueing(self, session, heard))


@dataclass
class _Cueing(Follower):
    common: Cue
    session: Session
    heard: bool
    begun: dict[str, tuple[Patient, Sink | None]] = field(default_factory=dict)
    """By patient ID: whose settings are in force, and the sink that plays on their boards."""

    async def prepare(self, patients: Sequence[Patient]) -> None:
        for patient in patients:
            if (settings := self._settings(patient)) and settings.haptic:
                _boards(patient)

    async def follow(self) -> None:
        runtime = self.session.runtime
        for patient, sink in list(self.begun.values()):
            if patient not in self.session.patients:
                del self.begun[patient.id]
                runtime.cue_rules.pop(patient.id, None)
                runtime.players.forget(patient.id)
                if sink:
                    await runtime.remove_sink(sink)
        for patient in self.session.patients:
            if patient.id not in self.begun and (settings := self._settings(patient)):
                self._begin(patient, settings)

    def _begin(self, patient: Patient, settings: PatientCue) -> None:
        runtime, sink = self.session.runtime, None
        rule = settings.model_dump(include={each.name for each in fields(CueRule)})
        runtime.cue_rules[patient.id] = CueRule(**rule)
        if settings.haptic:
            runtime.add_sink(sink := HapticSink(runtime, patient.id, _boards(patient)))
        for player in (*_worn_players(patient), *[Player.BOARD] * settings.haptic, *settings.expect):
            runtime.players.expect(patient.id, Player(player))
        self.begun[patient.id] = patient, sink

    def _settings(self, patient: Patient) -> PatientCue | None:
        """None for someone who is not cued."""
        table = self.common.table_of(patient.id) if patient.cue is None else patient.cue
        settings = PatientCue.model_validate(table)
        # Commands that nobody can hear would only put cues that never happened into the record.
        return settings if settings.enabled and (self.heard or _worn_players(patient) or table) else None


def _worn_players(patient: Patient) -> list[Player]:
    return [player for sensor in patient.sensors if (player := getattr(sensor, "player", None))]


def _boards(patient: Patient) -> list[Haptic]:
    boards: list[Haptic] = [sensor for sensor in patient.sensors if isinstance(sensor, Haptic)]
    if not boards:
        raise InputError(
            f"{patient.id} wears no board that can buzz",
            f"Leave out --cue-haptic, or set haptic = false under [cue.patients.{patient.id}].",
        )
    return boards
