"""The `[cue]` table: who is cued, how, and by which players."""

from collections.abc import Sequence
from dataclasses import fields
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
    flag("--cue-tempo", "cue.tempo_bpm", type=float, metavar="BPM", help="Beats a minute. Default: 100."),
    flag("--cue-duration", "cue.max_duration_s", type=float, metavar="S", help="Longest cue. Default: 10."),
    flag("--cue-pause", "cue.pause_s", type=float, metavar="S", help="Rest between cues. Default: 5."),
    flag(
        "--cue-limit",
        "cue.max_alert_s",
        type=float,
        metavar="S",
        help=f"Stop cueing an alert that lasts this long, and say so. Default: {CueRule.max_alert_s:g}.",
    ),
]
FLAGS: list[Flag] = [
    flag("--cue/--no-cue", "cue.enabled", help="Issue cue commands. Default: with a broker or a dashboard."),
    *BEAT_FLAGS,
    flag(
        "--cue-cadence",
        "cue.follow_cadence",
        is_flag=True,
        help="Cue at the person's own recent cadence, once they have walked.",
    ),
    flag("--cue-haptic", "cue.haptic", is_flag=True, help="Buzz the patient's own board on each beat."),
    flag(
        "--cue-expect",
        "cue.expect",
        type=click.Choice(["device", "dashboard"]),
        multiple=True,
        help="Raise an alarm whenever this player is absent or does not acknowledge a cue.",
    ),
    flag(
        "--cue-withhold",
        "cue.withhold_share",
        type=float,
        metavar="SHARE",
        help="Give no cue in this share of freezes, such as 0.5, to see whether cues help. Default: 0.",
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

    def set_up(self, session: Session, *, heard: bool) -> list[Sink]:
        """Tell the runtime who is cued, now and after each change. Return the sinks that play on boards.

        `heard` says whether there is a broker or a dashboard.
        """
        strangers = self.patients.keys() - {patient.id for patient in session.patients}
        if strangers and not session.admissions:  # whose file was checked, and whose beds may be empty
            raise InputError(f"[cue.patients] names {min(strangers)!r}, who is no patient", "Correct the ID.")
        cueing = _Cueing(self, session, heard=heard)
        session.followers.append(cueing)
        return [sink for patient in session.patients if (sink := cueing.begin(patient))]


class _Cueing(Follower):
    def __init__(self, common: Cue, session: Session, *, heard: bool) -> None:
        self._common = common
        self._session = session
        self._heard = heard
        self._begun: dict[str, tuple[Patient, Sink | None]] = {}

    async def prepare(self, patients: Sequence[Patient]) -> None:
        for patient in patients:
            if (settings := self._settings(patient)) and settings.haptic:
                _boards(patient)

    async def follow(self) -> None:
        runtime = self._session.runtime
        for patient, sink in list(self._begun.values()):
            if patient not in self._session.patients:
                del self._begun[patient.id]
                runtime.cue_rules.pop(patient.id, None)
                runtime.players.forget(patient.id)
                if sink:
                    await runtime.remove_sink(sink)
        for patient in self._session.patients:
            if patient.id not in self._begun and (sink := self.begin(patient)):
                runtime.add_sink(sink)

    def begin(self, patient: Patient) -> Sink | None:
        """Return the sink that plays on the patient's boards, if any."""
        runtime, sink = self._session.runtime, None
        if settings := self._settings(patient):
            rule = settings.model_dump(include={field.name for field in fields(CueRule)})
            runtime.cue_rules[patient.id] = CueRule(**rule)
            if settings.haptic:
                sink = HapticSink(runtime, patient.id, _boards(patient))
            for player in (*_worn_players(patient), *[Player.BOARD] * settings.haptic, *settings.expect):
                runtime.players.expect(patient.id, Player(player))
        self._begun[patient.id] = patient, sink
        return sink

    def _settings(self, patient: Patient) -> PatientCue | None:
        """None for someone who is not cued."""
        table = self._common.table_of(patient.id) if patient.cue is None else patient.cue
        settings = PatientCue.model_validate(table)
        # Commands that nobody can hear would only put cues that never happened into the record.
        return settings if settings.enabled and (self._heard or _worn_players(patient) or table) else None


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
