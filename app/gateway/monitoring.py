"""`/health` and `/metrics`, for whoever operates a gateway. They hold IDs, but no names and no signal."""

import logging
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

from aiohttp import web
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ...rt.events import SCHEMA, Event, EventType, State
from ...rt.health import GatewayAlarm, Readings
from ...rt.live.inbox import Feed, Inbox, NewStream
from ..loopback import is_loopback
from ..web.server import listening
from .session import Session

log = logging.getLogger(__name__)

Values = Mapping[Any, float] | float

_NOT_CURED_BY_A_RESTART = {
    GatewayAlarm.HAPTIC,
    GatewayAlarm.NO_PLAYER,
    GatewayAlarm.UNPLAYED,
    GatewayAlarm.LONG_ALERT,
    GatewayAlarm.CONFIGURATION,
}


class Monitor(Collector):
    """Answers from the gateway's own event loop, so a gateway that hangs does not answer."""

    def __init__(self, session: Session) -> None:
        self.feed = Feed(name="metrics", streams=True)
        self._session = session
        self._readings = Readings()
        self._events = Counter[tuple[str, str]]()
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    async def run(self, inbox: Inbox) -> None:
        async for event in inbox:
            if isinstance(event, Event):
                self._events[event.patient, event.type.value] += 1
                self._readings.take(event)
            elif isinstance(event, NewStream):
                for key in [key for key in self._readings if key[0] == event.patient]:
                    del self._readings[key]

    @property
    def _states(self) -> dict[str, State]:
        latest = self._session.runtime.states
        return {
            patient.id: State(latest[patient.id].details["state"]) if patient.id in latest else State.UNKNOWN
            for patient in self._session.patients
        }

    @asynccontextmanager
    async def serving(self, host: str, port: int) -> AsyncIterator[None]:
        async def answer(request: web.Request) -> web.Response:
            # A web page could otherwise read a loopback port through a name of its own.
            if is_loopback(host) and not is_loopback(request.url.host or ""):
                raise web.HTTPForbidden(text="Use 127.0.0.1 or localhost as the host name.\n")
            return self._health() if request.path == "/health" else self._metrics()

        app = web.Application()
        app.add_routes([web.get("/health", answer), web.get("/metrics", answer)])
        async with listening(app, host, [port], remedy="Give --metrics another port or address.") as url:
            log.info("Health at %shealth, metrics at %smetrics", url, url)
            yield

    def _metrics(self) -> web.Response:
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=generate_latest(self._registry), headers=headers)

    def _health(self) -> web.Response:
        """503 if the gateway is in trouble. Trouble at a bedside is no reason to restart it: that is 200."""
        runtime = self._session.runtime
        alarms = runtime.alarms
        stopped = [*runtime.failing, *(feed.name for feed, inbox in runtime.inboxes if inbox.closed)]
        own = {alarm.details["alarm"] for alarm in alarms if alarm.type is EventType.GATEWAY}
        failing = bool(stopped or own - _NOT_CURED_BY_A_RESTART)
        degraded = bool(alarms) or State.UNKNOWN in self._states.values()
        body = {
            "schema": SCHEMA,
            "status": "failing" if failing else "degraded" if degraded else "ok",
            "patients": self._states,
            "alarms": [alarm.to_dict() for alarm in alarms],
            "stopped_outputs": stopped,
        }
        return web.json_response(body, status=503 if failing else 200)

    def collect(self) -> Iterator[Metric]:
        runtime, mqtt, supervisor = self._session.runtime, self._session.mqtt, self._session.supervisor
        states = {(p, state.value): state is now for p, now in self._states.items() for state in State}
        yield _gauge("state", "1 for the patient's present state.", "patient state", states)
        no_freezes = {(patient, EventType.FREEZE_START.value): 0 for patient, _ in states}
        yield _counter("events", "Events made.", "patient type", no_freezes | dict(self._events))
        alarms = {(e.patient, e.details.get("sensor", ""), e.details["alarm"]): 1 for e in runtime.alarms}
        yield _gauge("alarm", "1 while a technical alarm stands.", "patient sensor alarm", alarms)
        for key, name in (("battery_pct", "battery"), ("loss_pct", "packet_loss")):
            readings = {
                who: each[key] / 100
                for who, each in self._readings.items()
                if key in each and (who[0], State.UNKNOWN) in states
            }
            yield _gauge(f"{name}_ratio", "The sensor's latest reading.", "patient sensor", readings)

        watches, now_s = runtime.watches.items(), time.monotonic()
        yield _counter("samples", "Samples read.", "patient", {(p,): w.samples for p, w in watches})
        gaps = {(p,): w.pipeline.gaps for p, w in watches if w.pipeline}
        yield _counter("gaps", "Losses of signal too long to bridge.", "patient", gaps)
        ages = {(p,): now_s - w.heard_at_s for p, w in watches if w.heard_at_s is not None}
        yield _gauge("sample_age_seconds", "Since samples last arrived.", "patient", ages)
        lags = {(p,): lag for p, w in watches if (lag := w.lag_s) is not None}
        yield _gauge("signal_lag_seconds", "Age of the newest sample when it was read.", "patient", lags)
        yield _gauge("loop_lag_seconds", "How long a task waits to run.", "", supervisor.loop_lag_s)

        waiting, dropped = Counter[tuple[str]](), Counter[tuple[str]]()
        for feed, inbox in runtime.inboxes:
            waiting[feed.name,] += len(inbox)
            dropped[feed.name,] += inbox.dropped
        if mqtt:
            boxes = [link.outbox for link in mqtt.links]
            waiting[mqtt.feed.name,] += sum(map(len, boxes))
            dropped[mqtt.feed.name,] += sum(box.dropped for box in boxes)
            up = all(link.up.is_set() for link in mqtt.links)
            yield _gauge("broker_connected", "1 if every connection to the broker is up.", "", up)
            yield _counter("published", "Events acknowledged.", "", sum(box.delivered for box in boxes))
            yield _counter("stale_cues", "Cue commands withheld.", "", sum(box.expired for box in boxes))
        yield _gauge("waiting_messages", "Messages that wait for an output.", "output", waiting)
        yield _counter("dropped_messages", "Messages lost on the way to an output.", "output", dropped)


def _metric(
    kind: type[GaugeMetricFamily | CounterMetricFamily], name: str, text: str, labels: str, values: Values
) -> Metric:
    """`values` is by the values of the `labels`. Without labels, it is one number."""
    family = kind(f"fogwatch_{name}", text, labels=labels.split())
    for key, value in values.items() if isinstance(values, Mapping) else [((), values)]:
        family.add_metric([str(label) for label in key], value)
    return family


_gauge, _counter = partial(_metric, GaugeMetricFamily), partial(_metric, CounterMetricFamily)
