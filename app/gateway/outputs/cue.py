"""The `[cue]` output."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from pydantic import Field

from ....rt.cueing.cues import CueRule, CueSink
from ....rt.cueing.haptic import HapticSink
from ....rt.errors import InputError
from ....rt.protocols import Haptic, Sink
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
]


class PatientCue(Section):
    enabled: bool = True
    tempo_bpm: float = Field(default=CueRule.tempo_bpm, ge=30, le=200)
    follow_cadence: bool = CueRule.follow_cadence
    max_duration_s: float = Field(default=CueRule.max_duration_s, ge=1, le=60)
    pause_s: float = Field(default=CueRule.pause_s, ge=0)
    haptic: bool = False


class Cue(PatientCue):
    patients: dict[str, PatientCue] = Field(default_factory=dict)
    """What differs for one person, by patient ID."""

    @asynccontextmanager
    async def open(self, session: Session) -> AsyncIterator[list[Sink]]:
        """Open it after the broker and the dashboard: they decide whether anyone is listening."""
        if strangers := self.patients.keys() - {patient.id for patient in session.patients}:
            raise InputError(f"[cue.patients] names {min(strangers)!r}, who is no patient", "Correct the ID.")
        # Commands that nobody can hear would only put cues that never happened into the record.
        wanted = session.broker or session.dashboard_url or self.model_fields_set
        rules: dict[str, CueRule] = {}
        sinks: list[Sink] = []
        for patient in session.patients if wanted else ():
            own = self.patients.get(patient.id, PatientCue())
            settings = self.model_copy(update=own.model_dump(exclude_unset=True))
            if settings.enabled:
                rules[patient.id] = CueRule(**settings.model_dump(exclude={"enabled", "haptic", "patients"}))
                if settings.haptic:
                    sinks.append(HapticSink(session.runtime, patient.id, _boards(patient)))
        yield [CueSink(session.runtime, rules), *sinks] if rules else []


def _boards(patient: Patient) -> list[Haptic]:
    boards: list[Haptic] = [sensor for sensor in patient.sensors if isinstance(sensor, Haptic)]
    if not boards:
        raise InputError(
            f"{patient.id} wears no board that can buzz",
            f"Leave out --cue-haptic, or set haptic = false under [cue.patients.{patient.id}].",
        )
    return boards
