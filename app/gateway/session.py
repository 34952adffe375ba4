"""What the outputs of one running gateway may know."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from ...rt.cueing.cues import CueRule
from ...rt.live.runtime import Runtime
from ...rt.live.supervisor import Supervisor
from ...rt.protocols import Source
from ..config.detection import Detection
from .go_signals import with_go_signals

if TYPE_CHECKING:
    import aiomqtt

    from ...replay.store.recorder import Recorder
    from ...rt.mqtt.sink import MqttSink


@dataclass(frozen=True, kw_only=True)
class Patient:
    """Someone to watch, with their detection settings."""

    id: str
    name: str = ""
    """Free text, for people to read."""
    detection: Detection = field(default_factory=Detection)
    sensors: Sequence[Source] = ()
    """Live sensors one by one, for outputs that act on them."""


@dataclass(kw_only=True)
class Session:
    """One run of a gateway. The outputs fill in their own fields as they open."""

    patients: Sequence[Patient]
    live: bool
    simulated: bool = False
    runtime: Runtime = field(default_factory=Runtime)
    broker: Callable[[], AbstractAsyncContextManager[aiomqtt.Client]] | None = None
    """Makes a further client of the broker in use, once the MQTT output is open."""
    mqtt: MqttSink | None = None
    dashboard_url: str | None = None
    recording: bool = False
    """True with --record. Like `cue_rules`, it is set before any output opens."""
    recorder: Recorder | None = None

    def __post_init__(self) -> None:
        self.supervisor = Supervisor(self.runtime)

    @property
    def cue_rules(self) -> Mapping[str, CueRule]:
        """Those of the patients who are cued."""
        return self.runtime.cue_rules

    async def watch(self, patient: Patient, source: Source) -> None:
        """Run `source` through the patient's pipeline until it ends or is cancelled."""
        source = with_go_signals(source, patient.detection.onset, patient.id, self.broker)
        await self.runtime.watch(patient.id, source, partial(patient.detection.pipeline, patient.id))
