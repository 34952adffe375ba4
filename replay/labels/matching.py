"""Which recordings a name in a label file stands for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath
from unicodedata import normalize

from ...rt.recording import Recording
from ..readers.tables.headings import placement_in

_ENDING = re.compile(r"(\.[a-z][a-z\d]{0,7})?(\.gz)?$")
_LABEL_WORDS = re.compile(r"labels?|annot\w*|elan|fog|freez\w*|events|corrected")
_SIDES = ("left", "right", "l", "r", "lower", "upper", "leg", "foot")

Words = tuple[str, ...]


def _parts(path: str) -> tuple[Words, ...]:
    """The words of each folder and of the name, without its ending. 01 is 1."""
    path = normalize("NFKC", path)  # macOS stores é as two characters
    parts = PurePosixPath(_ENDING.sub("", path.replace("\\", "/").strip().casefold(), count=1)).parts
    words = (re.findall(r"[^\W\d_]+|\d+", part) for part in parts)
    return tuple(tuple(word.lstrip("0") or "0" for word in part) for part in words if part)


def _within(some: Words, words: Words) -> bool:
    return bool(some) and any(words[i : i + len(some)] == some for i in range(len(words)))


@dataclass(frozen=True)
class _Name:
    parts: tuple[Words, ...]
    own: Words
    """Without the folders that all the recordings share."""
    patient: Words


class Names:
    def __init__(self, recordings: Sequence[Recording]) -> None:
        paths = [_parts(each.info.name) for each in recordings]
        shared = 0
        while paths and all(len(path) > shared + 2 and path[shared] == paths[0][shared] for path in paths):
            shared += 1
        self._names = [
            _Name(path, sum(path[shared:], ()), sum(_parts(each.patient or ""), ()))
            for path, each in zip(paths, recordings, strict=True)
        ]

    def find(self, trial: str, person: str = "", *, any_person: bool = False) -> tuple[list[int], int]:
        """The recordings that fit best, and how well: of two names for one recording, the higher wins.

        With `any_person`, a person who is in no path does not rule a recording out.
        """
        wanted, whose = _parts(trial or person), sum(_parts(person if trial else ""), ())
        words = sum(wanted, ())
        bare = tuple(word for word in (wanted or [()])[-1] if not _LABEL_WORDS.fullmatch(word))

        def fit(name: _Name) -> int:
            depth = min(len(wanted), len(name.parts))
            if depth and name.parts[-depth:] == wanted[-depth:]:
                return 4
            if name.parts and bare and name.parts[-1] == bare:
                return 3
            if words and name.patient == words:
                return 2
            # A trial's number must not be found in the person's.
            own = _without(whose, name.own) if words != whose and not _within(whose, words) else name.own
            return int(_within(words, own) or _within(bare, own))

        fits = {index: score for index, name in enumerate(self._names) if (score := fit(name))}
        if whose:
            theirs = {
                i: s for i, s in fits.items() if _within(whose, self._names[i].own + self._names[i].patient)
            }
            fits = theirs or (fits if any_person else {})
        best = max(fits.values(), default=0)
        return [index for index, score in fits.items() if score == best], 100 * best + len(words)

    def one_trial(self, indices: Sequence[int]) -> bool:
        """Whether these differ only in where the sensor was worn."""
        names = [self._names[index] for index in indices]
        trials = {
            tuple(word for word in name.own if word not in _SIDES and not placement_in(word))
            for name in names
        }
        return len(trials) == 1 and len({name.parts for name in names}) == len(names)


def _without(some: Words, words: Words) -> Words:
    for start in reversed(range(len(words)) if some else ()):
        if words[start : start + len(some)] == some:
            words = (*words[:start], "", *words[start + len(some) :])
    return words
