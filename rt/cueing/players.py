"""Who can play a patient's cues, and whether they did."""

import logging
import time
from collections import defaultdict, deque
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from ..events import Event, EventType
from ..health import GatewayAlarm

log = logging.getLogger(__name__)

ANSWER_WITHIN_S = 2.0
_MOST_NAMES = 16  # of players that answer one cue: anyone on the broker can make up more


class Player(StrEnum):
    """The kinds of thing that play a cue."""

    DEVICE = "device"
    PHONE = "phone"
    DASHBOARD = "dashboard"
    BOARD = "board"


_REMEDIES = {
    Player.DEVICE: "Check that the cueing device is on and reaches the broker.",
    Player.PHONE: "Open the page on the phone, tap Start, and see that its beat is not paused.",
    Player.DASHBOARD: "Open the patient in the dashboard, and tick 'Play cues here'.",
    Player.BOARD: "Check that the board is in reach and can drive a motor.",
}


@dataclass
class _Issued:
    cue: Event
    at_s: float
    played_by: set[tuple[Player, str]] = field(default_factory=set)


class Players:
    """Turns acknowledgements into `cue_played` events, and their absence into alarms.

    `report` and `alarm` are the runtime's.
    """

    def __init__(
        self,
        report: Callable[[str, EventType, Mapping[str, Any]], None],
        alarm: Callable[..., None],
    ) -> None:
        self._report = report
        self._alarm = alarm
        self._expected: dict[str, dict[Player, dict[str, float]]] = {}
        """Until when each named player counts as present, by patient and kind."""
        self._issued: defaultdict[str, deque[_Issued]] = defaultdict(lambda: deque(maxlen=8))
        self._unconfirmed: deque[_Issued] = deque(maxlen=1)

    def expect(self, patient: str, player: Player) -> None:
        """Raise an alarm whenever no player of this kind is there for the patient."""
        self._expected.setdefault(patient, {}).setdefault(player, {})

    def forget(self, patient: str) -> None:
        """Expect no player for the patient, and no answer to their cues so far."""
        self._expected.pop(patient, None)
        self._issued.pop(patient, None)
        for alarm in (GatewayAlarm.NO_PLAYER, GatewayAlarm.UNPLAYED):
            self._alarm(alarm, None, "The settings for cues have changed.", patient)

    def present(self, patient: str, player: Player, name: str = "", for_s: float = 6.0) -> None:
        """Count a player as ready for the next `for_s` seconds. 0 says that it is gone."""
        if (until_s := self._expected.get(patient, {}).get(player)) is not None:
            until_s[name] = time.monotonic() + for_s

    def played(
        self,
        patient: str,
        cue_id: str,
        player: Player,
        name: str = "",
        ago_s: float = 0.0,
        tempo_bpm: float | None = None,
    ) -> None:
        """Record that a player began a cue `ago_s` seconds ago. Unknown cues and repeats are ignored."""
        for issued in self._issued.get(patient, ()):
            cue, by = issued.cue.details, issued.played_by
            if cue["cue_id"] == cue_id and (player, name) not in by and len(by) < _MOST_NAMES:
                by.add((player, name))
                delay_s = round(max(0.0, time.monotonic() - issued.at_s - max(0.0, ago_s)), 3)
                details = {"player": player, "name": name[:64], "delay_s": delay_s}
                details |= {"tempo_bpm": tempo_bpm} if tempo_bpm else {}
                self._report(
                    patient, EventType.CUE_PLAYED, {"cue_id": cue_id, "episode": cue["episode"], **details}
                )

    def issue(self, cue: Event, *, live: bool) -> None:
        """Note a start command as it goes out."""
        issued = _Issued(cue, time.monotonic())
        if live and not self._issued and cue.patient not in self._expected:
            self._unconfirmed.append(issued)
        self._issued[cue.patient].append(issued)

    def check(self, due: Callable[[str], bool], lost: Container[str] = ()) -> None:
        """Begin and end the alarms. `due` says whether a patient's players have had time to turn up.

        A phone or a board is its patient's sensor too. For the patients in `lost`, its absence has an alarm.
        """
        now_s = time.monotonic()
        for patient, expected in self._expected.items():
            for player, until_s in expected.items():
                expected[player] = {name: s for name, s in until_s.items() if s > now_s}
            absent = [player for player, names in expected.items() if not names] if due(patient) else []
            problem = _problem("No {} is ready to play cues.", absent)
            if not (absent and patient in lost and {Player.PHONE, Player.BOARD}.issuperset(absent)):
                over = "Cues can be played again."
                self._alarm(GatewayAlarm.NO_PLAYER, problem, over, patient, reworded=True)
            for issued in reversed(self._issued.get(patient, ())):
                # A board's failure is the alarm `haptic`.
                silent = sorted(expected.keys() - {Player.BOARD, *(player for player, _ in issued.played_by)})
                if not silent or now_s - issued.at_s > ANSWER_WITHIN_S:
                    problem = _problem("No {} said that it played the cue.", silent)
                    self._alarm(GatewayAlarm.UNPLAYED, problem, "Cues are played again.", patient)
                    break
        if self._unconfirmed and now_s - self._unconfirmed[0].at_s > ANSWER_WITHIN_S:
            first = self._unconfirmed.pop()
            if not first.played_by:
                log.warning(
                    "Nothing said that it played the first cue for %s. For an alarm whenever no player is "
                    "ready, give --cue-expect.",
                    first.cue.patient,
                )


def _problem(cause: str, players: list[Player]) -> str | None:
    return " ".join(f"{cause.format(player)} {_REMEDIES[player]}" for player in players) or None
