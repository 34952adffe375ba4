"""`fogwatch listen`"""

import logging
from collections import deque
from collections.abc import Sequence
from contextlib import aclosing
from typing import Any

import click

from ...models import analyses  # noqa: F401, because it declares their topics
from ...rt.events import Event, State
from ...rt.mqtt import topics
from ...rt.mqtt.broker import Broker
from ...rt.mqtt.subscriber import Message, event_from, subscribe
from ...rt.mqtt.topics import GatewayLeaf, Leaf
from ..config.settings import nested, validated, with_flags
from ..gateway.outputs.mqtt import CLIENT_FLAGS, Mqtt
from ..gateway.serving import JSON
from ..printing import stdout
from ..running import run_until_stopped
from ..terminal import describe

log = logging.getLogger(__name__)


@click.command()
@click.option(
    "--patient", "patients", multiple=True, metavar="ID", help="Only this patient; may be repeated."
)
@with_flags([JSON], CLIENT_FLAGS)
def command(patients: Sequence[str], as_json: bool, **flags: Any) -> None:
    """Print the alerts and alarms that a broker carries, until Ctrl-C.

    Without --broker, it waits for the embedded broker of a gateway on this computer.
    """
    settings = validated(Mqtt, nested(flags).get("mqtt", {}))
    broker = settings.to_listen_to()
    run_until_stopped(listen(broker, patients, as_json=as_json, wait=settings.broker is None))


async def listen(
    broker: Broker, patients: Sequence[str] = (), *, as_json: bool = False, wait: bool = False
) -> None:
    """Unless told to `wait`, raises `InputError` if the first attempt to connect fails."""
    leaves = [*topics.event_leaves(), Leaf.HEALTH]
    filters = [topics.patient(each, leaf) for each in dict.fromkeys(patients) or [None] for leaf in leaves]
    printer = MessagePrinter(patients, as_json)
    items = subscribe(broker, [*filters, topics.gateway(None, GatewayLeaf.EVENT)])
    async with aclosing(items):
        async for item in items:
            if isinstance(item, Message):
                printer.take(item)
            elif item.problem is None:
                log.info("Listening to %s.", broker.url)
                wait = True
            elif wait:
                log.warning("%s. Nothing is known about anyone; trying again.", item.problem.cause)
            else:
                raise item.problem


class MessagePrinter:
    def __init__(self, patients: Sequence[str], as_json: bool) -> None:
        self._patients = patients
        self._as_json = as_json
        self._seen: deque[str] = deque(maxlen=2000)  # QoS 1 may deliver twice
        self._states: dict[str, str] = {}

    def take(self, message: Message) -> None:
        if message.leaf is Leaf.STATE:
            self._state(message.owner, message.text)
        elif message.leaf is Leaf.HEALTH:
            # Alarms that began before we came. Those heard as they began are known by their IDs.
            alarms = (message.fields() or {}).get("alarms") if message.retained else None
            for fields in alarms if isinstance(alarms, list) else ():
                self._print(event_from(fields))
        elif event := message.event():
            self._print(event)
        else:
            what = message.text if message.too_large else "a message that is no event"
            log.warning("Ignored %s, on the %s topic of %s.", what, message.leaf, message.owner)

    def _state(self, patient: str, state: str) -> None:
        """Silence must not pass for calm: say who is being watched and who is not."""
        before, self._states[patient] = self._states.get(patient), state
        if before is None or (before == State.UNKNOWN) != (state == State.UNKNOWN):
            known = state in (State.STILL, State.MOVING, State.FREEZING)
            words = f"being watched, {state}" if known else "state UNKNOWN, not being watched"
            log.info("%s: %s", patient, words)

    def _print(self, event: Event | None) -> None:
        if event is None or event.id in self._seen:
            return
        if self._patients and event.patient and event.patient not in self._patients:
            return
        self._seen.append(event.id)
        try:
            line = event.to_json() if self._as_json else describe(event, wall_time=True)
        except (KeyError, TypeError, ValueError, OverflowError):  # anyone may have published it
            log.warning("Ignored an event with a field that is missing or of the wrong type.")
            return
        if line:
            stdout.write(f"{line}\n")
