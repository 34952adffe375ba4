"""Events for a person at the terminal, or as JSON lines for a program."""

import os
import sys
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, TypeVar

import click
from rich import box
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from ..rt.errors import InputError
from ..rt.events import KINDS, Event, EventType
from ..rt.events import clock as clock
from ..rt.live.inbox import Feed, Inbox
from .printing import one_line, printable, stderr, stdout

Item = TypeVar("Item")


class _PlainConsole(Console):
    """Users' text is never markup, and never an escape code."""

    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(printable(text), **options)

    def on_broken_pipe(self) -> None:
        """Nobody reads this stream any more, which is no reason to stop."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


out = _PlainConsole(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = _PlainConsole(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)

_ENDINGS = {
    "recovered": "recovered",
    "still": "stood still, has not walked on",
    "signal_lost": "SIGNAL LOST, outcome unknown",
    "stopped": "monitoring stopped",
}


def progress_bar() -> Progress:
    """On standard error, and only if a person is looking."""
    return Progress(
        *Progress.get_default_columns(),
        TimeElapsedColumn(),
        console=err,
        transient=True,
        disable=not err.is_terminal,
        redirect_stdout=sys.stdout.isatty(),
    )


def tracked(items: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    with progress_bar() as bar:
        yield from bar.track(items, total=total, description=description)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1) -> None:
    """The columns after the first `text_columns` hold numbers."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=0)
    for index, name in enumerate(headings):
        table.add_column(name, justify="left" if index < text_columns else "right")
    for row in rows:
        table.add_row(*map(one_line, row))
    with_room = out.options.update_width(1000)  # a narrow terminal wraps; it must not cut digits off
    for line in out.render_lines(table, with_room, pad=False):
        out.print("".join(segment.text for segment in line).rstrip())


def end_with(failures: Iterable[InputError | None]) -> None:
    """Name each file that could not be used, and then exit with 2, if there is any."""
    messages = dict.fromkeys(one_line(str(failure)) for failure in failures if failure)
    for message in messages:
        stderr.write(f"Error: {message}\n")
    if messages:
        raise click.exceptions.Exit(2)


def describe(event: Event, *, wall_time: bool = False) -> str | None:
    """One line, or None for an event that a person need not read."""
    text = _text(event.type, dict(event.details))
    if text is None:
        return None
    when = event.time.astimezone().strftime("%H:%M:%S") if wall_time else clock(event.t)
    late = f" (LATE by {event.details['late_s']:.0f} s)" if "late_s" in event.details else ""
    return one_line(f"{when}  {event.patient}  {text}{late}")


def _text(kind: EventType, details: dict[str, Any]) -> str | None:
    if kind in KINDS and (line := KINDS[kind].line):
        return line(details)
    match kind, details:
        case EventType.FREEZE_START, {"score": score, "detector": detector}:
            return f"FREEZE       score {score:.2f} ({detector})"
        case EventType.FREEZE_END, {"duration_s": duration_s, "reason": reason}:
            return f"freeze over  after {duration_s:.1f} s: {_ENDINGS.get(reason, reason)}"
        case EventType.CUE, {"command": "start", "tempo_bpm": tempo_bpm}:
            return f"cue on       {tempo_bpm:.0f} beats a minute"
        case EventType.CUE, {"command": "stop"}:
            return "cue off"
        case EventType.CUE_PLAYED, {"player": player, "delay_s": delay_s}:
            return f"cue played   by the {player}, after {delay_s} s"
        case EventType.CUE_DRAW, {"withheld": True}:
            return "cue withheld at random"
        case _, {"message": message, "active": True}:
            return f"ALARM        {message}"
        case _, {"message": message} if message:
            return f"{kind:12} {message}"
    return None


class TerminalSink:
    def __init__(self, *, as_json: bool, wall_time: bool = False) -> None:
        self.feed = Feed(name="standard output", lossless=True)
        self._as_json = as_json
        self._line = Event.to_json if as_json else partial(describe, wall_time=wall_time)

    async def run(self, inbox: Inbox) -> None:
        async for first in inbox:
            events = [item for item in (first, *inbox.take_all()) if isinstance(item, Event)]
            if not self._as_json:  # a cue only repeats its alert
                events = [event for event in events if event.type is not EventType.CUE]
            try:
                await stdout.run(partial(self._write, events))
            except BrokenPipeError:
                return

    def _write(self, events: list[Event]) -> None:
        stdout.write_now("".join(f"{line}\n" for line in map(self._line, events) if line))
        for event in events:
            if self._as_json and event.details.get("active") and (line := describe(event)):
                stderr.write(f"{line}\n")
