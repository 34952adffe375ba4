"""The one rule that tells people apart by the names of their files and folders."""

import os
import re
import unicodedata
from pathlib import Path

DEFAULT_IDS = ("replay", "patient")
"""What a session stores when nobody gave `--patient`."""


def _words(*choices: str) -> re.Pattern[str]:
    return re.compile(rf"({'|'.join(choices)})[-_ ]?\d*[a-z]?", re.IGNORECASE)


_ID = re.compile(
    r"(p|s|c|pd|pt|hc|id|bed|sub|subj|subject|patient|participant|person|control)[-_ ]?\d+[a-z]?",
    re.IGNORECASE,
)
_OCCASION = _words(
    "day|night|week|visit|ses|session|part|morning|afternoon|evening|baseline|follow-?up",
    "(mon|tues|wednes|thurs|fri|satur|sun)day",
    r"\d{4}-?\d\d-?\d\d([-T ][\d-]+)?",
    "accelerometer|totalacceleration",  # an app names its files after their sensors
)
_TASK = _words("walk|walking|turn|turning|trial|tug|run|test|gait|task|recording|motion")
_COLLECTION = _words("study|data|dataset|recordings|trials|raw|clinic|cohort|site|export|downloads|tmp")


def person_of(path: Path, folder: Path | None = None, *, whole_folder: bool = False) -> str:
    """Return whose recording the file is, as far as names tell.

    That is the first name below `folder`, which by default holds the file: a subfolder, or the file's name
    up to its first underscore. A name such as `day1` is nobody's, and gives way to the next, or to the
    folder's own. With `whole_folder`, so does `walk`. An ID such as `p01` counts even above `folder`.
    """
    file = Path(os.path.abspath(path))  # noqa: PTH100  # a link keeps its own name
    folder = Path(os.path.abspath(folder or file.parent))  # noqa: PTH100
    *subfolders, name = file.relative_to(folder).parts
    below = [*map(_unzipped, subfolders), name.partition(".")[0].partition("_")[0] or file.stem]
    above = [_unzipped(each.name) for each in (folder, *folder.parents[:2]) if each.name]
    first = next(filter(is_a_name, below), None)
    if first and is_an_id(first):
        return first
    if enclosing := next(filter(is_an_id, above), None):
        return enclosing
    if first is None and (whole_folder or _OCCASION.fullmatch(below[0])):
        first = next((each for each in above if not _OCCASION.fullmatch(each)), "")
    return first if first and is_a_name(first) else below[0]


def is_an_id(name: str) -> bool:
    """Whether it looks like a study's code for a person, such as `p01` or `sub-7`."""
    return bool(_ID.fullmatch(name))


def is_a_name(name: str) -> bool:
    """Whether it could be a person's, rather than that of a day, a task or a collection."""
    return not any(words.fullmatch(name) for words in (_OCCASION, _TASK, _COLLECTION))


def as_id(person: str) -> str:
    """Return the name as a patient ID, which may enter topics and file headers: Zoë A is `Zoe-A`.

    A letter of another script becomes its number in Unicode, so that two names stay two.
    """
    letters = (each for each in unicodedata.normalize("NFKD", person) if not unicodedata.combining(each))
    plain = "".join(each if each.isascii() else f"{ord(each):x}" for each in letters)
    return re.sub(r"[^\w.-]+|\.\.+", "-", plain).strip("_.-")[:64] or "person"


def _unzipped(name: str) -> str:
    return name.removesuffix(".zip").partition("_")[0] if name.endswith(".zip") else name
