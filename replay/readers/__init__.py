"""Opens recordings as people save them. The content decides the reader, never the extension."""

from ...rt.recording import Recording
from . import generic, plain_csv, published
from .files import File
from .hints import Hints
from .table import Table

__all__ = ["Hints", "open_recordings"]


def open_recordings(path: str, hints: Hints = Hints()) -> list[Recording]:  # noqa: B008
    file = File.at(path)
    if file.start().startswith(b"SQLite format 3"):
        from ..store import open_session

        return open_session(path)
    table = Table(file)
    for reader in (plain_csv.read, published.contest, published.turning, published.daphnet):
        if found := reader(table, hints):
            return [found]
    return [generic.read(table, hints)]
