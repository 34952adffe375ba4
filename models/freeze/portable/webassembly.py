"""Builds the WebAssembly module. It is shipped, so only developers need the compiler: `make wasm`."""

import subprocess
import sys
import tempfile
from pathlib import Path

from .exporting import PROGRAMS, library_sources

WASM = Path(__file__).with_name("detector.wasm")
"""The detector for a browser. It holds no weights: give it what `pack_model` returns."""

_FLAGS = "-target wasm32-wasi -mcpu=mvp -mexec-model=reactor -std=c99 -O2 -s -Wl,-z,stack-size=65536"


def build_module() -> bytes:
    """Compile the library with Zig, which gives the same bytes on every machine."""
    sources = library_sources() | {"webassembly.c": (PROGRAMS / "webassembly.c").read_text("utf-8")}
    with tempfile.TemporaryDirectory() as folder:
        for name, text in sources.items():
            Path(folder, name).write_text(text, "utf-8")
        units = sorted(name for name in sources if name.endswith(".c"))
        command = [sys.executable, "-m", "ziglang", "cc", *_FLAGS.split(), *units, "-o", WASM.name]
        subprocess.run(command, cwd=folder, check=True)
        return Path(folder, WASM.name).read_bytes()


def rebuild() -> None:
    """Replace the shipped module."""
    WASM.write_bytes(build_module())
