"""Opens a session's outputs, and keeps them and the supervisor running."""

import asyncio
import gc
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

import click

from ...rt.errors import InputError
from ...rt.live.inbox import Sink
from ..config.settings import Section
from ..notify import settings as notify
from ..notify.settings import Notify
from ..notify.sink import notifying
from . import systemd
from .outputs import cue, dashboard, lsl, metrics, mqtt, record
from .outputs.cue import Cue
from .outputs.dashboard import Dashboard
from .outputs.lsl import Lsl
from .outputs.metrics import Metrics
from .outputs.mqtt import Mqtt
from .outputs.phone import Phone
from .outputs.record import Record
from .session import Session

JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON event a line, and nothing else.")
FLAGS = [*mqtt.FLAGS, *dashboard.FLAGS, *cue.FLAGS, *notify.FLAGS, *record.FLAGS, *lsl.FLAGS, *metrics.FLAGS]


class Outputs(Section):
    record: Record = Record()
    mqtt: Mqtt = Mqtt()
    cue: Cue = Cue()
    notify: Notify = Notify()
    dashboard: Dashboard = Dashboard()
    lsl: Lsl = Lsl()
    metrics: Metrics = Metrics()
    phone: Phone = Phone()

    @asynccontextmanager
    async def serving(self, session: Session, *extra: Sink) -> AsyncIterator[None]:
        """Sinks are flushed first, and only then is anything that they need closed.

        Raises `InputError` on the way out if the recording, or any output of a replay, is incomplete.
        """
        sinks = list(extra)
        await self.cue.set_up(session, heard=self.mqtt.broker != mqtt.NO_BROKER or self.dashboard.on)
        try:
            async with AsyncExitStack() as stack:
                stack.callback(session.lessons.close)
                for output in (self.record, self.mqtt, self.dashboard, self.lsl, self.metrics, self.phone):
                    sinks += await stack.enter_async_context(output.open(session))
                # A collection stalls alerts for up to tens of ms. Spare what start-up left, and make it rare.
                gc.freeze()
                gc.set_threshold(5000, 2, 100)
                async with session.runtime.feeding(sinks, _chores(session)), notifying(self.notify, session):
                    yield
        except asyncio.CancelledError:
            _check_complete(session, stopped=True)
            raise
        _check_complete(session, stopped=False)


def _chores(session: Session) -> dict[str, Callable[[], Awaitable[None]]]:
    feed_watchdog = partial(systemd.feed_watchdog, session.runtime)
    return {"the supervisor": session.supervisor.run, "the watchdog": feed_watchdog} if session.live else {}


def _check_complete(session: Session, *, stopped: bool) -> None:
    runtime, recorder = session.runtime, session.recorder
    if recorder and (recorder.incomplete or recorder.feed.name in runtime.incomplete):
        raise InputError("the recording is incomplete", "What it holds can be opened. Check the disk.")
    missed = [feed.name for feed, _ in runtime.inboxes if feed.lossless and feed.name in runtime.incomplete]
    if missed and not (session.live or stopped):
        raise InputError(f"the replay did not reach {missed[0]} in full", "See the messages above.")
