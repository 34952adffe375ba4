"""The `fogwatch` command. Each subcommand is imported only when it is run."""

import gc
import importlib
import io
import logging
import os
import signal
import sys
from typing import Any

import click

from ..rt.errors import InputError
from .printing import LogHandler, printable, stderr, stdout
from .running import STOP_SIGNALS, leave_at_once

COMMANDS = {
    "demo": "Watch simulated patients, with no hardware and no download.",
    "replay": "Play recordings through a detector.",
    "run": "Watch live sensors.",
    "detect": "Find the freezes in recordings, for a study.",
    "review": "Check and correct the episodes of a recording.",
    "listen": "Print the alerts that a broker carries.",
    "dashboard": "Show a whole ward from its broker.",
    "broker": "Run Mosquitto, with logins for a configuration's devices.",
    "cue": "Test a cueing device.",
    "schema": "Print the JSON Schema of every message.",
    "phone-site": "Write the phone's page as a site that needs no computer.",
    "scan": "List boards and LSL streams.",
    "doctor": "Check Bluetooth, LSL, the broker and a configuration.",
    "trial": "Run a cued test of movement onset.",
    "inspect": "Say what a recording holds.",
    "convert": "Write a recording as plain CSV.",
    "export": "Write a recorded session in another format.",
    "export-detector": "Write the detector as portable C.",
    "report": "Summarise recorded sessions on one page.",
    "calibrate": "Fit the detector to one person.",
    "adapt": "Fit the detector to a site.",
    "evaluate": "Score a detector against labelled recordings.",
    "train": "Train a detector.",
    "assess": "Run a clinical study.",
    "simulate": "Write simulated recordings.",
    "bench": "Measure speed, latency and memory.",
}
UNTIL_STOPPED = {"run", "replay", "trial", "listen", "dashboard"}
"""For these, SIGINT and SIGTERM are an ordinary end, even during start-up."""
EXTRAS = {"torch": "train", "onnx": "train", "sklearn": "studies", "distributed": "cluster"}


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        gc.disable()  # imports leave no garbage, and looking for it takes a tenth of start-up
        try:
            module = importlib.import_module(f".commands.{cmd_name.replace('-', '_')}", __package__)
            command: click.Command = module.command
        finally:
            gc.freeze()
            gc.enable()
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            message = str(error)
        except ModuleNotFoundError as error:
            if (extra := EXTRAS.get((error.name or "").partition(".")[0])) is None:
                raise
            message = f"this needs {error.name}. In fogwatch's folder, run: pip install '.[{extra}]'"
        except OSError as error:
            if error.filename is None:
                raise
            message = (
                f"{error.filename}: {error.strerror}. Check the path, its permissions and the free space."
            )
        stderr.write(printable(f"Error: {message}\n"))
        raise click.exceptions.Exit(2)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="fogwatch")
def cli() -> None:
    """Detect freezing of gait from a worn motion sensor, and tell cueing devices and carers.

    Research software, not a certified medical device.
    """


def main() -> None:
    if sys.argv[1:2] and sys.argv[1] in UNTIL_STOPPED:
        for number in STOP_SIGNALS:
            signal.signal(number, leave_at_once)
    for stream in (sys.stdout, sys.stderr):
        # On Windows, redirected output would have the letters of one region only.
        if isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=stream.encoding if chosen else "utf-8", errors="backslashreplace")
    # Windows are small: a pool of spinning threads costs more than it gives.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.captureWarnings(True)
    logging.getLogger("py.warnings").addHandler(LogHandler())
    logging.lastResort = LogHandler(logging.WARNING)  # other libraries' warnings
    logging.getLogger("fogwatch").addHandler(LogHandler())
    logging.getLogger("fogwatch").setLevel(logging.INFO)
    try:
        cli(prog_name="fogwatch")
    except SystemExit as exit:
        if stdout.busy or stderr.busy:  # stalled, and Python would wait for ever to flush it
            os._exit(exit.code if isinstance(exit.code, int) else 1)
        raise
