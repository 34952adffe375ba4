"""Whose each stream is, where its file does not say."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..replay.datasets import DEFAULT_IDS, person_of, public_person
from ..replay.store import Stream
from ..rt.errors import InputError
from ..rt.events import checked_id

log = logging.getLogger(__name__)


class Guess(NamedTuple):
    stream: Stream
    person: str
    """As well as can be told."""
    dataset: str = ""
    """The folder or public data set in which `person` means one person. Empty if that holds anywhere."""


def named_person(path: str) -> str | None:
    """Whose the file is, if it is named as those of a public data set are."""
    with suppress(InputError):
        return public[1] if (public := public_person(Path(path))) else None
    return None


def person_in_session(stream: Stream, folder: Path | None) -> str:
    """`folder` is the one that the user named, if the session was found in one."""
    path = Path(stream.path)
    # A gateway's runs are of its one patient, whatever their files are called.
    if stream.patient not in DEFAULT_IDS or (stream.live and path.parent == folder):
        return stream.patient
    return named_person(stream.source) or (
        person_of(path, folder, stream.patient) if folder else stream.patient
    )


def with_people(found: Sequence[Guess]) -> list[Stream]:
    """A default ID gives way to a person's name only where that tells people apart."""
    people = list(dict.fromkeys((one.dataset, one.person) for one in found))
    if len(people) == 1 and not found[0].dataset:
        return [one.stream for one in found]
    datasets = Counter(person for dataset, person in people if dataset)
    ids: dict[str, str] = {}
    streams = []
    for stream, person, dataset in found:
        name = f"{dataset} {person}" if dataset and datasets[person] > 1 else person
        if name not in ids:
            ids[name] = _as_id(name, {*ids.values(), *(person for _, person in people)} - {name})
        shown = stream.patient_name or (name if name != ids[name] else "")
        streams.append(replace(stream, patient=ids[name], patient_name=shown))
    return streams


def _as_id(name: str, taken: Collection[str]) -> str:
    """A folder may have any name, but an ID enters the names of files."""
    with suppress(InputError):
        return checked_id(name)
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = "-".join(re.findall("[A-Za-z0-9]+", plain))[:56] or "person"
    return next(one for one in (stem, *(f"{stem}-{n}" for n in range(2, len(taken) + 3))) if one not in taken)


def of_patient(found: Sequence[Guess], patient: str) -> list[Stream]:
    """That person's streams, and those that nothing else claims. Raises `InputError` if there are none."""
    named = with_people(found)
    fits = [
        patient in (one.stream.patient, one.person, stream.patient)
        for one, stream in zip(found, named, strict=True)
    ]
    guesses = not any(fits) and all(one.stream.patient in DEFAULT_IDS for one in found)
    picks_files = any(fit and not one.stream.recorded for one, fit in zip(found, fits, strict=True))
    chosen = [
        replace(one.stream, patient=checked_id(patient))
        for one, fit in zip(found, fits, strict=True)
        if fit
        or guesses
        or (not (one.stream.recorded or one.dataset) and (one.person in DEFAULT_IDS or not picks_files))
    ]
    if not chosen:
        remedy = f"Give --patient one of {', '.join(dict.fromkeys(stream.patient for stream in named))}."
        raise InputError(f"there is no patient {patient!r}", remedy, found[0].stream.path)
    if guesses and len(people := {one.person for one in found}) > 1:
        log.warning(
            "--patient puts together what looks like %d people: %s.", len(people), ", ".join(sorted(people))
        )
    return chosen
