"""Text in whatever encoding and line ending it was saved with."""

import codecs
import io
import os
import re
from collections.abc import Generator
from typing import NamedTuple

from charset_normalizer import from_bytes

from ....rt.errors import InputError
from .. import limits
from .files import File, NoRecording

PIECE_BYTES = 2**18

_JUDGED_BYTES = 2**14
_ENCODINGS = {"utf_16": 0, "utf_32": 0, "utf_8": 1, "cp1252": 2, "utf_16_le": 3, "utf_16_be": 3}
"""By how usual they are. A table has too few letters to choose among all: °/s would pass for Japanese."""
_PADDING = re.compile(r"(?<!\0)\0+(?=[ ,;\t]*\n)")
"""GENEActiv fills the fields above its table with NUL."""


class Lines(NamedTuple):
    """Whole lines, joined by newlines."""

    text: str
    first: int
    """The first line's number, from 1."""
    used: float
    """How much of the file has been read, from 0 to 1."""
    ended: bool = True
    """False for a last line that has no line ending."""


def _decoder(start: bytes) -> io.IncrementalNewlineDecoder:
    """`start` holds whole characters. Bytes that do not fit the encoding become U+FFFD."""
    fitting = from_bytes(start, cp_isolation=[*_ENCODINGS], threshold=2, preemptive_behaviour=False)
    encoding = min((each.encoding for each in fitting), key=_ENCODINGS.__getitem__, default="utf_8")
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    return io.IncrementalNewlineDecoder(decoder, translate=True)


def _check_is_text(start: str, path: str) -> None:
    start = start[:2000].rstrip("\0") or start[:2000]
    start = _PADDING.sub("", start) if start.count("\n") > 3 else start
    if sum(c < " " and c not in "\t\n\f\x1a" for c in start) > 1 + len(start) / 50:
        remedy = "Export it as CSV; docs/formats.md lists what can be read."
        raise NoRecording("this is neither text nor a format that fogwatch knows", remedy, path)


def text_of(file: File) -> str:
    content = file.read(limits.DOCUMENT_BYTES)
    text = _decoder(_sample(content, len(content))).decode(content, final=True).lstrip("\ufeff")
    _check_is_text(text, file.path)
    return text.rstrip("\0\x1a")


def read_text(path: str | os.PathLike[str]) -> str:
    """A small file: UTF-8, UTF-16 or Windows-1252, perhaps gzipped. Every line ending becomes a newline."""
    return text_of(File.at(path))


def lines_of(file: File) -> Generator[Lines, None, None]:
    """A file of any length, in pieces."""
    decoder, rest, first = None, "", 1
    for piece, used in file.pieces(PIECE_BYTES):
        if decoder is None:
            decoder = _decoder(_sample(piece, _JUDGED_BYTES))
            rest = decoder.decode(piece).lstrip("\ufeff")
            _check_is_text(rest, file.path)
            rest = _PADDING.sub("", rest) if "\0" in rest else rest
        elif piece == bytes(len(piece)):  # a logger that loses power can leave a long tail of zeros
            rest += "\0"
        else:
            rest += decoder.decode(piece)
        _check_lengths(rest.rstrip("\0"), first, file.path)
        text, newline, rest = rest.rpartition("\n")
        rest = rest[: limits.LINE_CHARACTERS]
        if newline:
            yield Lines(text, first, used)
            first += text.count("\n") + 1
    if decoder and (rest := (rest + decoder.decode(b"", final=True)).rstrip("\0\x1a")):
        yield Lines(rest.removesuffix("\n"), first, 1.0, ended=rest.endswith("\n"))


def _sample(content: bytes, size: int) -> bytes:
    """About `size` bytes, cut where no encoding is inside a character, and without a tail of zeros."""
    end = next((end for end in range(size, len(content), 4) if content[end - 1] < 0x80), len(content))
    text = content[:end].rstrip(b"\0")
    wide = b"\0" in text or end - len(text) < 4  # some zeros belong to the last character
    return content[: len(text) + -len(text) % 4] if wide else text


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
