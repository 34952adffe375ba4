"""Loads liblsl when it is first needed, so that a machine without it can do everything else."""

import sys
import threading
import time
from contextlib import suppress
from typing import Any

from ...rt.errors import InputError
from .settings import checked_settings, settings_file

_IMPORTING = threading.Lock()  # a thread that waited for a failing import would get half a module


def liblsl() -> Any:
    """The `pylsl` module. Raises `InputError` if it or its library is missing."""
    first = "pylsl" not in sys.modules
    try:
        with _IMPORTING:
            import pylsl
    except (ImportError, RuntimeError) as error:  # RuntimeError is how pylsl says that liblsl is missing
        remedy = "Install it (conda install -c conda-forge liblsl) and name its file in PYLSL_LIB."
        if isinstance(error, ImportError):
            remedy = "Run: pip install pylsl"
        raise InputError("LSL cannot be used, because liblsl did not load", remedy) from error
    if first:  # a program that imported it before us may have configured it
        _quieten(pylsl)
    return pylsl


def checked_liblsl() -> Any:
    """`liblsl`, for whoever is about to use the network. Also raises `InputError` for faulty settings."""
    checked_settings()
    return liblsl()


def _quieten(pylsl: Any) -> None:
    """liblsl logs among the alerts unless its settings say otherwise. A user's own `[log]` stands."""
    with suppress(InputError, OSError, UnicodeError, RuntimeError, AttributeError):
        if not any(key.startswith("log.") for key in checked_settings()):
            text = path.read_text("utf-8") if (path := settings_file()) else ""
            pylsl.set_config_content(f"{text}\n[log]\nlevel = -3\n")


def lsl_minus_monotonic_s() -> float:
    """What to add to a time by `time.monotonic` to get LSL's. On Linux they are one clock.

    Never keep it: on macOS only one of the two counts the time that the computer sleeps.
    """
    clock, readings = liblsl().local_clock, []
    for _ in range(3):  # the quickest reading is the one that no other thread came between
        before_s, lsl_s, after_s = time.monotonic(), float(clock()), time.monotonic()
        readings.append((after_s - before_s, lsl_s - (before_s + after_s) / 2))
    difference_s = min(readings)[1]
    return difference_s if abs(difference_s) > 1e-3 else 0.0
