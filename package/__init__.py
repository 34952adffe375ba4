"""Detects freezing of gait from a worn motion sensor. Research software, not a certified medical device.

    result = fogwatch.detect("walk.csv", placement="ankle")

Each name is imported when it is first used, so that `import fogwatch` stays quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .lab.adapt import adapt
    from .lab.detect import detect
    from .lab.evaluation import evaluate
    from .lab.windows import labelled_windows
    from .replay.readers import Hints
    from .rt.errors import InputError

    __version__: str

__all__ = ["Hints", "InputError", "__version__", "adapt", "detect", "evaluate", "labelled_windows"]

_MODULES = {
    "Hints": "replay.readers",
    "InputError": "rt.errors",
    "adapt": "lab.adapt",
    "detect": "lab.detect",
    "evaluate": "lab.evaluation",
    "labelled_windows": "lab.windows",
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version(__name__)
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
