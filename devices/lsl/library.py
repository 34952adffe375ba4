"""Loads liblsl when it is first needed, so that a machine without it can do everything else."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...rt.errors import InputError


def liblsl() -> Any:
    """The `pylsl` module. Raises `InputError` if it or its library is missing."""
    first = "pylsl" not in sys.modules
    try:
        import pylsl
    except (ImportError, RuntimeError) as error:  # RuntimeError is how pylsl says that liblsl is missing
        remedy = "Install it (conda install -c conda-forge liblsl) and name its file in PYLSL_LIB."
        if isinstance(error, ImportError):
            remedy = "Run: pip install pylsl"
        raise InputError("LSL cannot be used, because liblsl did not load", remedy) from error
    if first:  # a program that imported it before us may have configured it
        _quieten(pylsl)
    return pylsl


def config_file() -> Path | None:
    """The file that liblsl takes its settings from."""
    named = os.environ.get("LSLAPICFG")
    places = [named] if named else []
    places += ["lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg"]
    return next((path for place in places if (path := Path(place).expanduser()).exists()), None)


def config_mistake() -> InputError | None:
    """A mistake for which liblsl would ignore its settings, and multicast to the whole network."""
    named, path = os.environ.get("LSLAPICFG"), config_file()
    try:
        lines = Path(named or path or os.devnull).expanduser().read_text("latin-1").split("\n")
    except OSError as error:
        return InputError(
            f"liblsl cannot read its settings ({error.strerror})", "Check LSLAPICFG.", named or path
        )
    section, keys = "", set()
    for number, line in enumerate(lines, 1):
        key, _, value = (part.strip() for part in line.partition("="))
        if line.startswith("["):
            section = key
        elif line.strip() and not line.startswith(";"):
            if not (key and value) or (section, key) in keys:
                remedy = (
                    "Write each key once, as KEY = VALUE, and start a comment with ; in the first column."
                )
                return InputError("liblsl will ignore this whole file", remedy, path, f"line {number}")
            keys.add((section, key))
    return None


def _quieten(pylsl: Any) -> None:
    """liblsl logs among the alerts unless its settings say otherwise. A user's own `[log]` stands."""
    with suppress(OSError, UnicodeError, RuntimeError, AttributeError):
        path = config_file()
        settings = path.read_text("utf-8") if path else ""
        if "[log]" not in settings and not config_mistake():
            pylsl.set_config_content(f"{settings}\n[log]\nlevel = -3\n")


def lsl_minus_monotonic_s() -> float:
    """Nothing on Linux, where the two are one clock."""
    clock, readings = liblsl().local_clock, []
    for _ in range(3):  # the quickest reading is the one that no other thread came between
        before_s, lsl_s, after_s = time.monotonic(), float(clock()), time.monotonic()
        readings.append((after_s - before_s, lsl_s - (before_s + after_s) / 2))
    difference_s = min(readings)[1]
    return difference_s if abs(difference_s) > 1e-3 else 0.0
