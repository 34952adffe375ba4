"""Opens a session's outputs, and runs it until it ends or is told to stop."""

import asyncio
import gc
import signal
import sys
from collections.abc import AsyncIterator, Coroutine, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

import click

from ...rt.protocols import Sink
from ..config.settings import Section
from .outputs import cue, dashboard, lsl, metrics, mqtt, record
from .outputs.cue import Cue
from .outputs.dashboard import Dashboard
from .outputs.lsl import Lsl
from .outputs.metrics import Metrics
from .outputs.mqtt import Mqtt
from .outputs.record import Record
from .session import Session

JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON event a line, and nothing else.")
FLAGS = [*mqtt.FLAGS, *dashboard.FLAGS, *cue.FLAGS, *record.FLAGS, *lsl.FLAGS, *metrics.FLAGS]


class Outputs(Section):
    record: Record = Record()
    mqtt: Mqtt = Mqtt()
    cue: Cue = Cue()
    dashboard: Dashboard = Dashboard()
    lsl: Lsl = Lsl()
    metrics: Metrics = Metrics()

    @asynccontextmanager
    async def serving(self, session: Session, *extra: Sink) -> AsyncIterator[None]:
        """Sinks are flushed first, and only then is anything that they need closed."""
        async with AsyncExitStack() as stack:
            sinks: Sequence[Sink] = extra
            for output in (self.record, self.mqtt, self.dashboard, self.cue, self.lsl, self.metrics):
                sinks = [*sinks, *await stack.enter_async_context(output.open(session))]
            gc.freeze()  # a full collection of what start-up left would stall alerts for tens of ms
            async with session.runtime.feeding(sinks):
                yield


def run_until_stopped(main: Coroutine[Any, Any, None]) -> None:
    """The first SIGINT or SIGTERM cancels `main`, which cleans up; that is no error."""

    async def guarded() -> None:
        task, loop = asyncio.ensure_future(main), asyncio.get_running_loop()
        before = {}

        def stop(_number: int, _frame: object) -> None:
            loop.call_soon_threadsafe(lambda: task.cancelling() or task.cancel())

        for number in (signal.SIGINT, signal.SIGTERM):
            before[number] = signal.signal(number, stop)
        try:
            with suppress(asyncio.CancelledError):
                await task
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    # aiomqtt needs `add_reader`, which the default loop on Windows lacks.
    with asyncio.Runner(
        loop_factory=asyncio.SelectorEventLoop if sys.platform == "win32" else None
    ) as runner:
        runner.run(guarded())
