"""The files of an exported detector."""

import os
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from .packing import load_detectors, pack
from .tables import GENERATED, braced, generated_sources
from .vectors import vector_files

PROGRAMS = Path(__file__).with_name("programs")


def library_sources() -> dict[str, str]:
    """Return the C library's files by their names: all but the model."""
    written = sorted(Path(__file__).with_name("library").glob("*.[ch]"))
    return {path.name: path.read_text("utf-8") for path in written} | generated_sources()


def export_detector(folder: Path, detector: str | os.PathLike[str] | None = None, **settings: Any) -> None:
    """Write the library, the model, an example and the test vectors into a new folder.

    `detector` and the settings are those of `pack_model`. Raises `InputError` as that does.
    """
    detectors = load_detectors(detector, **settings)
    model = pack(detectors)
    readme = (PROGRAMS / "README.txt").read_text("utf-8")
    files = library_sources() | {
        "README.txt": readme.format(
            version=version("fogwatch"),
            name=next(iter(detectors.values())).name,
            calibration="a person's calibration" if settings.get("calibration") else "no calibration",
            thresholds=", ".join(f"{p or 'unstated'} {d.rule.threshold:.3g}" for p, d in detectors.items()),
        ),
        "fog_model.c": model_source(model),
        "replay.c": (PROGRAMS / "replay.c").read_text("utf-8"),
        "check/check.c": (PROGRAMS / "check.c").read_text("utf-8"),
        **{f"check/{name}": text for name, text in vector_files(detectors).items()},
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    (folder / "model.bin").write_bytes(model)


def model_source(model: bytes) -> str:
    """Return a packed model as C."""
    return (
        f'{GENERATED}#include "fogwatch.h"\n\n'
        f"const int16_t fog_model[] = {braced(np.frombuffer(model, '<i2').tolist())};\n"
        "const size_t fog_model_bytes = sizeof fog_model;\n"
    )
