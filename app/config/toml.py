"""Parses a configuration's TOML within limits, and says what is wrong with text that is not TOML."""

import re
import tomllib
import unicodedata
from typing import Any

from ...rt.errors import InputError

MAX_BYTES = 2**20
MAX_DEPTH = 10
"""Of brackets, and of the parts of a dotted key. tomllib's time and memory grow with the square of it."""

_TEXT_OR_COMMENT = re.compile(
    r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|'{3}.*?(?:'{3,5}|\Z)|"(?:\\[^\n]|[^"\\\n])*"?|'[^'\n]*'?|#[^\n]*''',
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_DEPTH}}}")
_QUOTES = "Put text in straight quotes, and a Windows path in single ones: 'C:\\data'."


def load(path: str) -> dict[str, Any]:
    """The file's tables, from any usual encoding. Raises `InputError` with the line and the remedy."""
    from ...replay.readers.containers.files import File
    from ...replay.readers.containers.text import text_of

    file = File.at(path)
    file.read(MAX_BYTES)
    text = text_of(file)
    # What is left is the structure, with every character in its place.
    bare = _TEXT_OR_COMMENT.sub(lambda found: re.sub(".", "_", found[0]), text)
    if (at := _too_deep(bare)) is not None:
        cause = f"tables, lists or a dotted key are nested deeper than the limit of {MAX_DEPTH}"
        line = 1 + bare.count("\n", 0, at)
        raise InputError(cause, "Check that it is the file you meant.", path, f"line {line}")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).removesuffix(")").rpartition(" (at ")
        number = re.match(r"line (\d+)", place)
        remedy = _remedy(cause, bare.split("\n")[int(number[1]) - 1 if number else -1])
        raise InputError(f"this is not valid TOML ({cause[:200]})", remedy, path, place) from None
    except ValueError:  # Python's own limit
        raise InputError("a number has thousands of digits", "Correct it.", path) from None


def _too_deep(bare: str) -> int | None:
    depth = 0
    for bracket in re.finditer(r"[][{}]", bare):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > MAX_DEPTH:
            return bracket.start()
    key = _LONG_KEY.search(bare)
    return key.start() if key else None


def _remedy(cause: str, bare_line: str) -> str:
    if bare_line.lstrip().startswith(("```", "~~~")):
        return "This line is a Markdown fence, copied from a page. Delete it and its partner."
    if odd := next((c for c in bare_line if unicodedata.category(c) in ("Zs", "Cf") and c != " "), None):
        name = f"{unicodedata.name(odd).lower()} (U+{ord(odd):04X})"
        return f"The line holds an invisible {name}, as text copied from a page may. Type it again."
    if cause.startswith(("Cannot", "Duplicate")):
        return "Give each key once in a table, and start each patient with [[patients]]."
    if re.search(r"=\s*(True|False|TRUE|FALSE|[Yy]es|[Nn]o)\s*_*$", bare_line):
        return "Write true or false, in lower case."
    if cause.startswith(("Invalid statement", "Expected '='", "Expected ']", "Unclosed")):
        return "Write each line as key = value or as [table], close every bracket, and start comments with #."
    return _QUOTES
