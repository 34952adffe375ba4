"""The `[cue]` table: who is cued, how, and by which players."""

from dataclasses import fields
from typing import Literal

import click
from pydantic import Field

from ....rt.cueing.cues import CueRule
from ....rt.cueing.players import Player
from ....rt.errors import InputError
from ....rt.live.haptic import HapticSink
from ....rt.live.inbox import Sink
from ....rt.protocols import Haptic
from ...config.settings import Flag, Section, flag
from ..session import Patient, Session

FLAGS: list[Flag] = [
    flag("--cue/--no-cue", "cue.enabled", help="Issue cue commands. Default: with a broker or a dashboard."),
    flag("--cue-tempo", "cue.tempo_bpm", type=float, metavar="BPM", help="Beats a minute. Default: 100."),
    flag(
        "--cue-cadence",
        "cue.follow_cadence",
        is_flag=True,
        help="Cue at the person's own recent cadence, once they have walked.",
    ),
    flag("--cue-duration", "cue.max_duration_s", type=float, metavar="S", help="Longest cue. Default: 10."),
    flag("--cue-pause", "cue.pause_s", type=float, metavar="S", help="Rest between cues. Default: 5."),
    flag("--cue-haptic", "cue.haptic", is_flag=True, help="Buzz the patient's own board on each beat."),
    flag(
        "--cue-expect",
        "cue.expect",
        type=click.Choice(["device", "dashboard"]),
        multiple=True,
        help="Raise an alarm whenever this player is absent or does not acknowledge a cue.",
    ),
    flag(
        "--cue-limit",
        "cue.max_alert_s",
        type=float,
        metavar="S",
        help=f"Stop cueing an alert that lasts this long, and say so. Default: {CueRule.max_alert_s:g}.",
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

    def set_up(self, session: Session, *, heard: bool) -> list[Sink]:
        """Tell the runtime who is cued, and return the sinks that play on boards.

        `heard` says whether there is a broker or a dashboard.
        """
        if strangers := self.patients.keys() - {patient.id for patient in session.patients}:
            raise InputError(f"[cue.patients] names {min(strangers)!r}, who is no patient", "Correct the ID.")
        runtime, sinks = session.runtime, list[Sink]()
        for patient in session.patients:
            own = self.patients.get(patient.id, PatientCue())
            settings = self.model_copy(update=own.model_dump(exclude_unset=True))
            worn = [player for sensor in patient.sensors if (player := getattr(sensor, "player", None))]
            # Commands that nobody can hear would only put cues that never happened into the record.
            if not settings.enabled or not (heard or worn or self.model_fields_set):
                continue
            rule = settings.model_dump(include={field.name for field in fields(CueRule)})
            runtime.cue_rules[patient.id] = CueRule(**rule)
            if settings.haptic:
                worn.append(Player.BOARD)
                sinks.append(HapticSink(runtime, patient.id, _boards(patient)))
            for player in (*worn, *settings.expect):
                runtime.players.expect(patient.id, Player(player))
        return sinks


def _boards(patient: Patient) -> list[Haptic]:
    boards: list[Haptic] = [sensor for sensor in patient.sensors if isinstance(sensor, Haptic)]
    if not boards:
        raise InputError(
            f"{patient.id} wears no board that can buzz",
            f"Leave out --cue-haptic, or set haptic = false under [cue.patients.{patient.id}].",
        )
    return boards
