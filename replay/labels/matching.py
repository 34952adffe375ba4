"""Which recordings a name in a label file stands for."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath
from unicodedata import normalize

from ...rt.recording import Recording
from ..readers.tables.headings import placement_in

_ENDING = re.compile(r"(\.[a-z][a-z\d]{0,7})?(\.gz)?$")
_LABEL_WORDS = re.compile(r"<(labels?|annot\w*|elan|fog|freez\w*|events|corrected)>")
_SIDES = ("left", "right", "l", "r", "lower", "upper", "leg", "foot")


def _parts(path: str) -> tuple[str, ...]:
    """Each folder and the name as words, without its ending: `P01_walk.csv` is `<p><1><walk>`.

    So `in` finds whole words only.
    """
    path = normalize("NFKC", path)  # macOS stores é as two characters
    parts = PurePosixPath(_ENDING.sub("", path.replace("\\", "/").strip().casefold(), count=1)).parts
    words = (re.findall(r"[^\W\d_]+|\d+", part) for part in parts)
    return tuple("".join(f"<{word.lstrip('0') or 0}>" for word in part) for part in words if part)


class Names:
    """The names of some recordings, which are known by their positions."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self._paths = [_parts(each.info.name) for each in recordings]
        self._patients = ["".join(_parts(each.patient or "")) for each in recordings]
        shared, paths = 0, self._paths
        while paths and all(len(path) > shared + 2 and path[shared] == paths[0][shared] for path in paths):
            shared += 1
        self._own = ["".join(path[shared:]) for path in self._paths]  # without the folders that all share

    def find(self, trial: str, person: str = "", *, any_person: bool = False) -> tuple[list[int], int]:
        """The recordings that fit best, and how well: of two names for one recording, the higher wins.

        With `any_person`, a person who is in no path does not rule a recording out.
        """
        wanted, whose = _parts(trial or person), "".join(_parts(person if trial else ""))
        words, bare = "".join(wanted), _LABEL_WORDS.sub("", "".join(wanted[-1:]))

        def fit(path: tuple[str, ...], own: str, patient: str) -> int:
            depth = min(len(wanted), len(path))
            if depth and path[-depth:] == wanted[-depth:]:
                return 4
            if path[-1:] == (bare,):
                return 3
            if words and patient == words:
                return 2
            if whose not in words:  # a trial's number must not be found in the person's
                own = own.replace(whose, "<>")
            return any(each and each in own for each in (words, bare))

        fits = {i: each for i, each in enumerate(map(fit, self._paths, self._own, self._patients)) if each}
        theirs = {i: each for i, each in fits.items() if whose in self._own[i] + self._patients[i]}
        fits = theirs or (fits if any_person else {})
        best = max(fits.values(), default=0)
        return [index for index, each in fits.items() if each == best], 100 * best + words.count("<")

    def one_trial(self, indices: Sequence[int]) -> bool:
        """Whether these differ only in where the sensor was worn."""
        words = (re.findall("<(.*?)>", self._own[index]) for index in indices)
        trials = {
            tuple(word for word in own if word not in _SIDES and not placement_in(word)) for own in words
        }
        return len(trials) == 1 and len({self._paths[index] for index in indices}) == len(indices)
