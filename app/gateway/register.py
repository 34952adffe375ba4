"""Who is in which of a gateway's beds, and their own settings. It is kept on disk between runs.

The configuration file and the dashboard both change it. Of the file, only what differs from its last
reading acts, so that reading it again undoes nothing that a nurse did.
"""

import difflib
import hashlib
import logging
import secrets
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from pydantic import AwareDatetime, BaseModel, Field

from ...rt.events import new_id
from ..folders import state_folder

log = logging.getLogger(__name__)

KEPT_FOR = timedelta(days=31)
"""How long a stay is remembered after its end."""
_HANDED_OVER_WITHIN = timedelta(hours=1)

Stored = TypeVar("Stored", bound=BaseModel)
Settings = dict[str, Any]
"""What belongs to a person and not to their bed: name, sensitivity, threshold, calibration and tempo_bpm."""


class Entry(NamedTuple):
    """What the configuration says of one bed's patient."""

    bed: str
    stay: str | None
    settings: Settings


class Stay(BaseModel):
    id: str = Field(default_factory=lambda: new_id()[:12])
    bed: str
    settings: Settings
    secret: str = Field(default_factory=lambda: secrets.token_hex(16))
    """Of their phone's link."""
    ended_at: AwareDatetime | None = None

    @property
    def name(self) -> str:
        return str(self.settings["name"])


class _Reading(BaseModel):
    """An entry as it was last read, and the stay that it was taken to mean."""

    stay: str
    settings: Settings


class Register(BaseModel):
    format_version: Literal[1] = 1
    stays: dict[str, Stay] = {}
    readings: dict[str, _Reading] = {}
    """By bed."""
    owners: dict[str, str] = Field(default={}, alias="secret_of")
    """The stay that first had each phone's secret, calibration and address of the file, by `owned_key`."""

    @property
    def present(self) -> dict[str, Stay]:
        """By bed."""
        return {stay.bed: stay for stay in self.stays.values() if stay.ended_at is None}

    def left_behind(self, bed: str, texts: Sequence[str]) -> list[str]:
        """Return those of these calibrations or addresses that the file gave to the bed's earlier patient."""
        stay = self.readings[bed].stay
        return [text for text in texts if self.owners.get(owned_key(text, bed), stay) != stay]

    def place(self, stay: Stay, bed: str) -> None:
        """Whoever else is in that bed is discharged."""
        if other := self.present.get(bed):
            other.ended_at = datetime.now(UTC)
        stay.bed, stay.ended_at, self.stays[stay.id] = bed, None, stay

    def read(self, entries: Sequence[Entry], common: Settings, others: Sequence["Register"] = ()) -> None:
        """Take what has changed in the configuration.

        `common` holds for a patient with no settings of their own. `others` are the registers of this
        computer's other gateways, from which a patient may be handed over.
        """
        now, present, before = datetime.now(UTC), self.present, self.readings
        same = {entry.bed for entry in entries if _same_person(entry, before.get(entry.bed))}
        unplaced = [stay for bed, stay in present.items() if bed not in same]
        for stay in unplaced:
            stay.ended_at = now
        self.readings = {}
        for entry in entries:
            if entry.bed in same:
                stay_id, old = before[entry.bed].stay, before[entry.bed].settings
                if (own := self.stays.get(stay_id)) and not own.ended_at:
                    own.settings |= _changed(entry.settings, old)
                elif successor := present.get(entry.bed):
                    successor.settings |= _changed(entry.settings, old) | {"name": successor.name}
            else:
                stay = self._find(entry, unplaced, others)
                readings = (each for one in (before, *(o.readings for o in others)) for each in one.values())
                old = next((each.settings for each in readings if each.stay == stay.id), common)
                stay.settings |= _changed(entry.settings, old)
                if stay not in present.values():
                    stay.secret = secrets.token_hex(16)  # a link that has stopped stays stopped
                self.place(stay, entry.bed)
                stay_id = stay.id
            self.readings[entry.bed] = _Reading(stay=stay_id, settings=entry.settings)
        self.stays = {id: s for id, s in self.stays.items() if now - (s.ended_at or now) < KEPT_FOR}

    def _find(self, entry: Entry, unplaced: Sequence[Stay], others: Sequence["Register"]) -> Stay:
        """The stay that a new or changed entry means. In doubt it is a new one, which inherits nothing."""
        elsewhere, name = [stay for other in others for stay in other.stays.values()], entry.settings["name"]
        if entry.stay:
            known = (stay for stay in (*self.stays.values(), *elsewhere) if stay.id == entry.stay)
            return next(known, Stay(id=entry.stay, bed=entry.bed, settings=entry.settings))
        free = [stay for stay in unplaced if stay.ended_at] if name else []
        here = [stay for stay in free if stay.bed == entry.bed and same_name(stay.name, name)]
        moved = [stay for stay in free if stay.name == name]
        since = datetime.now(UTC) - _HANDED_OVER_WITHIN
        recent = (stay for stay in elsewhere if not stay.ended_at or stay.ended_at > since)
        handed_over = {s.id: s for s in recent if name and (s.bed, s.name) == (entry.bed, name)}
        for found in (here, moved, [*handed_over.values()]):
            if len(found) == 1:
                return found[0]
        return Stay(bed=entry.bed, settings=entry.settings)


def load(model: type[Stored], path: Path, loss: str) -> Stored:
    """A file that cannot be read is logged with the `loss`, and set aside: patients must still be watched."""
    try:
        return model.model_validate_json(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValueError):
        log.warning("%s cannot be read, so %s.", path, loss)
        with suppress(OSError):
            path.replace(path.with_suffix(".damaged"))
    return model()


def owned_key(text: str, bed: str = "") -> str:
    """A phone's secret is one person's everywhere. Anything else may also be given for another `bed`."""
    return hashlib.sha256(f"{bed} {text}".encode() if bed else text.encode()).hexdigest()


def path_of(name: str) -> Path:
    return state_folder() / "stays" / f"{name}.json"


def other_registers(own: Path) -> list[Register]:
    others = []
    for path in sorted(set(own.parent.glob("*.json")) - {own}):
        with suppress(OSError, ValueError):
            others.append(Register.model_validate_json(path.read_bytes()))
    return others


def same_name(old: str, new: str) -> bool:
    """Whether they differ only in case, accents and punctuation, or by a slip inside one of several words.

    Another first or last letter often makes another name: Maria and Mario, Paul and Paula, Anna and Hanna.
    """
    if spellings := slip(old, new):
        a, b = spellings
        return (a[0], a[-1]) == (b[0], b[-1])
    return words(old) == words(new) and (bool(words(old)) or old == new)


def slip(old: str, new: str) -> tuple[str, str] | None:
    """Return the two spellings, if names of several words differ in one word, and only slightly."""
    ours, theirs = words(old), words(new)
    differing = [(a, b) for a, b in zip(ours, theirs, strict=False) if a != b]
    if len(ours) != len(theirs) or len(ours) == 1 or len(differing) != 1:
        return None
    a, b = differing[0]
    close = min(len(a), len(b)) > 2 and difflib.SequenceMatcher(None, a, b).ratio() >= 0.8
    return (a, b) if close and (a + b).isalpha() else None


def words(name: str) -> list[str]:
    """Return a name's words, without case, accents or punctuation."""
    letters = (c for c in unicodedata.normalize("NFKD", name.casefold()) if not "\u0300" <= c <= "\u036f")
    return "".join(" " if unicodedata.category(c).startswith("P") else c for c in letters).split()


def _same_person(entry: Entry, before: _Reading | None) -> bool:
    if before and entry.stay:
        return entry.stay == before.stay
    return before is not None and same_name(before.settings["name"], entry.settings["name"])


def _changed(new: Mapping[str, Any], old: Mapping[str, Any]) -> Settings:
    changed = {key: value for key, value in new.items() if value != old.get(key)}
    return {"threshold": new["threshold"]} | changed if "sensitivity" in changed else changed
