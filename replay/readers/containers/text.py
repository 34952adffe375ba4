"""Text in whatever encoding and line ending it was saved with."""

import codecs
import io
import os
import re
from collections.abc import Generator
from typing import NamedTuple

from ....rt.errors import InputError
from .. import limits
from .files import File, NoRecording

PIECE_BYTES = 2**18

_PADDING = re.compile(r"(?<!\0)\0+(?=[ ,;\t]*\n)")
"""GENEActiv fills the fields above its table with NUL."""
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Lines(NamedTuple):
    """Whole lines, joined by newlines."""

    text: str
    first: int
    """The first line's number, from 1."""
    used: float
    """How much of the file has been read, from 0 to 1."""
    ended: bool = True
    """False for a last line that has no line ending."""


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("fogwatch.cp1252", _as_windows_1252)


def _decoder(start: bytes) -> io.IncrementalNewlineDecoder:
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    even, odd = start[:200:2].count(0), start[1:200:2].count(0)
    if encoding is None and max(even, odd) > len(start[:200]) / 3 and min(even, odd) < 3:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    errors = "replace" if encoding else "fogwatch.cp1252"
    return io.IncrementalNewlineDecoder(
        codecs.getincrementaldecoder(encoding or "utf-8")(errors), translate=True
    )


def _check_is_text(start: str, path: str) -> None:
    start = start[:2000].rstrip("\0")
    start = _PADDING.sub("", start) if start.count("\n") > 3 else start
    if sum(c < " " and c not in "\t\n\f\x1a" for c in start) > 1 + len(start) / 50:
        remedy = "Export it as CSV; docs/formats.md lists what can be read."
        raise NoRecording("this is neither text nor a format that fogwatch knows", remedy, path)


def text_of(file: File) -> str:
    content = file.read(limits.DOCUMENT_BYTES)
    text = _decoder(content).decode(content, final=True).lstrip("\ufeff").rstrip("\0\x1a")
    _check_is_text(text, file.path)
    return text


def read_text(path: str | os.PathLike[str]) -> str:
    """A small file: UTF-8, UTF-16 or Windows-1252, perhaps gzipped. Every line ending becomes a newline."""
    return text_of(File.at(path))


def lines_of(file: File) -> Generator[Lines, None, None]:
    """A file of any length, in pieces."""
    decoder, rest, first = None, "", 1
    for piece, used in file.pieces(PIECE_BYTES):
        if decoder is None:
            decoder = _decoder(piece)
            rest = decoder.decode(piece).lstrip("\ufeff")
            _check_is_text(rest, file.path)
            rest = _PADDING.sub("", rest) if "\0" in rest else rest
        else:
            rest += decoder.decode(piece)
        _check_lengths(rest.rstrip("\0"), first, file.path)
        text, newline, rest = rest.rpartition("\n")
        rest = rest[: limits.LINE_CHARACTERS]  # a logger that loses power can leave a long tail of zeros
        if newline:
            yield Lines(text, first, used)
            first += text.count("\n") + 1
    if decoder and (rest := (rest + decoder.decode(b"", final=True)).rstrip("\0\x1a")):
        yield Lines(rest.removesuffix("\n"), first, 1.0, ended=rest.endswith("\n"))


def _check_lengths(text: str, first: int, path: str) -> None:
    start = 0
    while len(text) - start > limits.LINE_CHARACTERS:
        newline = text.rfind("\n", start, start + limits.LINE_CHARACTERS + 1)
        if newline < 0:
            line = first + text.count("\n", 0, start)
            cause = f"the line is longer than the limit of {limits.LINE_CHARACTERS} characters"
            error = NoRecording if first == 1 else InputError
            raise error(cause, "Save it as a table with one sample on each line.", path, f"line {line}")
        start = newline + 1
