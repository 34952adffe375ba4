"""Labels that were corrected in ELAN, brought back to the samples."""

import itertools
import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from xml.etree import ElementTree

import numpy as np

from ...rt.errors import InputError
from ...rt.recording import UNLABELLED, Block, Labels, Recording
from ...rt.samples import Floats
from ..readers.containers.text import read_text
from ..scoring.timeline import inside, spans
from ..store.history import union
from .annotations import Annotation, Tier

log = logging.getLogger(__name__)

_NO = {"0", "no", "false", "no freeze", "not freeze"}
_UNSURE = {"?", "unsure"}
_TIME = re.compile(r"(\d+:){0,2}\d+([.,]\d+)?", re.ASCII)
_EXPORT = "In ELAN, save the document, or export tab-delimited text with tier names, begin and end times."
_HALF_MS = 0.0005  # ELAN keeps whole milliseconds


@dataclass(frozen=True)
class Corrections:
    """Spans in seconds from the first sample."""

    freeze: Floats
    unsure: Floats
    labelled: Floats

    def at(self, t: Floats) -> Labels:
        t = t + _HALF_MS
        labels = np.where(inside(self.freeze, t), 1, np.where(inside(self.labelled, t), 0, UNLABELLED))
        return np.where(inside(self.unsure, t), UNLABELLED, labels).astype(np.int8)

    def applied_to(self, recording: Recording) -> Recording:
        def blocks() -> Iterator[Block]:
            origin_s = None
            for block in recording.blocks():
                if origin_s is None and len(block.chunk):
                    origin_s = block.chunk.t_s[0]
                yield Block(block.chunk, self.at(block.chunk.t_s - (origin_s or 0.0)))

        return replace(recording, blocks=blocks, labelled=True)


def read_corrections(path: str, length_s: float, offset_s: float = 0.0) -> Corrections:
    """`offset_s` is the time in the video of the first sample."""
    text = read_text(path)
    notes = list(_of_eaf(text, path) if text.lstrip().startswith("<") else _of_text(text, path))
    if not notes:
        raise InputError("it has no annotation on a tier named freeze or labelled", _EXPORT, path)
    marks = [note for note in notes if note.tier is Tier.FREEZE]
    # A video may run longer than the recording, so only labels that all miss it are refused.
    outside = [note.begin_s - offset_s > length_s or note.end_s < offset_s for note in marks or notes]
    remedy = "Check that these labels belong to this recording, and --offset."
    if all(outside):
        raise InputError(f"the labels lie outside the recording's {length_s:.1f} s", remedy, path)
    if any(outside):
        log.warning("%s: %d annotations lie outside the recording. %s", path, sum(outside), remedy)

    def merged(chosen: Sequence[Annotation]) -> Floats:
        return union(spans(note[:2] for note in chosen)) - offset_s

    labelled = [note for note in notes if note.tier is Tier.LABELLED]
    return Corrections(
        merged([note for note in marks if note.text not in _NO | _UNSURE]),
        merged([note for note in marks if note.text in _UNSURE]),
        merged([*labelled, *marks]) if labelled else spans([(-np.inf, np.inf)]),
    )


def _tier(name: str) -> Tier | None:
    return next((tier for tier in (Tier.FREEZE, Tier.LABELLED) if tier == name.strip().lower()), None)


def _of_text(text: str, path: str) -> Iterator[Annotation]:
    """ELAN writes the tier, perhaps a participant, each time in up to three forms, and then the text."""
    for number, line in enumerate(text.split("\n"), 1):
        name, *cells = (cell.strip(' "') for cell in line.split("\t"))
        if (tier := _tier(name)) is None:
            continue
        columns = list(itertools.dropwhile(lambda cell: not _TIME.fullmatch(cell), cells))
        times = list(itertools.takewhile(_TIME.fullmatch, columns))
        if len(times) == len(columns) > 2 and times[-1] in ("0", "1"):
            times.pop()  # the text, not a time
        value = columns[len(times)] if len(columns) > len(times) else ""
        for sign in (":", "[.,]"):  # keep to one form
            times = [cell for cell in times if re.search(sign, cell)] or times
        if len(times) < 2 or _seconds(times[1]) <= _seconds(times[0]):
            raise InputError("there is no begin time with a later end time", _EXPORT, path, f"line {number}")
        yield Annotation(_seconds(times[0]), _seconds(times[1]), tier, value.lower())


def _seconds(text: str) -> float:
    if text.isdigit():
        return float(text) / 1000
    parts = reversed(text.replace(",", ".").split(":"))
    return sum(float(part) * 60.0**place for place, part in enumerate(parts))


def _of_eaf(text: str, path: str) -> Iterator[Annotation]:
    try:
        if "<!DOCTYPE" in text:  # ELAN writes none, and its entities can be made to fill the memory
            raise ValueError("it has a DOCTYPE")
        root = ElementTree.fromstring(text.lstrip())
        slots = {slot.get("TIME_SLOT_ID"): slot.get("TIME_VALUE", "") for slot in root.iter("TIME_SLOT")}
        for element in root.iter("TIER"):
            if (tier := _tier(element.get("TIER_ID", ""))) is None:
                continue
            if element.find(".//REF_ANNOTATION") is not None:
                raise ValueError(f"the {tier} tier has no times of its own")
            for note in element.iter("ALIGNABLE_ANNOTATION"):
                begin_s, end_s = (int(slots[note.get(f"TIME_SLOT_REF{n}")]) / 1000 for n in (1, 2))
                yield Annotation(begin_s, end_s, tier, note.findtext("ANNOTATION_VALUE", "").strip().lower())
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise InputError(f"this is no ELAN document that can be read ({error})", _EXPORT, path) from None
