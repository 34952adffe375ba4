"""The files of an exported detector."""

from pathlib import Path

from .tables import generated_sources

PROGRAMS = Path(__file__).with_name("programs")


def library_sources() -> dict[str, str]:
    """Return the C library's files by their names: all but the model."""
    written = sorted(Path(__file__).with_name("library").glob("*.[ch]"))
    return {path.name: path.read_text("utf-8") for path in written} | generated_sources()
