"""ELAN's document, and its tab-delimited export without headings."""

import itertools
import re
from collections.abc import Sequence
from urllib.parse import unquote
from xml.etree import ElementTree

from ...rt.errors import InputError
from .marks import LabelSpan, from_tiers, seconds

_TIME = re.compile(r"(\d+:){0,2}\d+([.,]\d+)?", re.ASCII)
REMEDY = (
    "Give a sheet with the headings file, start and end, an ELAN document, "
    "or ELAN's tab-delimited text with tier names, begin and end times."
)


def of_document(text: str, wanted: Sequence[str], path: str) -> tuple[list[LabelSpan], list[str]]:
    """The marks, and the names of the linked videos."""
    try:
        if "<!DOCTYPE" in text:  # ELAN writes none, and its entities can be made to fill the memory
            raise ValueError("it has a DOCTYPE")
        root = ElementTree.fromstring(text.lstrip())
        slots, latest_s = dict[str | None, float](), 0.0
        for slot in root.iter("TIME_SLOT"):  # one without a value subdivides an annotation
            latest_s = int(slot.attrib["TIME_VALUE"]) / 1000 if "TIME_VALUE" in slot.attrib else latest_s
            slots[slot.get("TIME_SLOT_ID")] = latest_s
        times = {
            note.get("ANNOTATION_ID"): [slots[note.get(f"TIME_SLOT_REF{n}")] for n in (1, 2)]
            for note in root.iter("ALIGNABLE_ANNOTATION")
        }
        parents = {
            note.get("ANNOTATION_ID"): note.get("ANNOTATION_REF") for note in root.iter("REF_ANNOTATION")
        }
        tiers, marks = [], []
        for tier in root.iter("TIER"):
            tiers.append(name := tier.get("TIER_ID", ""))
            for note in tier.iterfind("ANNOTATION/*"):
                owner = note.get("ANNOTATION_ID")
                for _ in range(20):  # a dependent tier takes its parent's times
                    owner = parents.get(owner, owner)
                (start, end), value = times[owner], note.findtext("ANNOTATION_VALUE", "").strip()
                if value or note.tag == "ALIGNABLE_ANNOTATION":
                    marks.append(LabelSpan(start=start, end=end, place=f"tier {name}", tier=name, text=value))
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise InputError(f"this is no ELAN document that can be read ({error})", REMEDY, path) from None
    videos = [unquote(each.get("MEDIA_URL", "")).rpartition("/")[2] for each in root.iter("MEDIA_DESCRIPTOR")]
    return from_tiers(marks, tiers, wanted, path), videos


def of_export(text: str, wanted: Sequence[str], path: str) -> list[LabelSpan]:
    """A line has the tier, perhaps a participant, each time in up to three forms, the text and a file."""
    marks: list[LabelSpan] = []
    for number, line in enumerate(text.split("\n"), 1):
        tier, *cells = (cell.strip(' "') for cell in line.split("\t"))
        columns = list(itertools.dropwhile(lambda cell: not _TIME.fullmatch(cell), cells))
        trial = next((cell for cell in columns if cell.lower().endswith(".eaf")), "")
        columns = columns[: columns.index(trial)] if trial else columns
        times = list(itertools.takewhile(_TIME.fullmatch, columns))
        if len(times) == len(columns) > 2 and times[-1] in ("0", "1"):
            times.pop()  # the text, not a time
        value = columns[len(times)] if len(columns) > len(times) else ""
        for sign in (":", "[.,]"):  # keep to one form
            times = [cell for cell in times if re.search(sign, cell)] or times
        if cells and not tier.startswith("#") and (times or marks):
            start, end, *_ = [seconds(cell, 1000 if cell.isdigit() else 1) for cell in times] + [-1.0, -2.0]
            marks.append(
                LabelSpan(start=start, end=end, place=f"line {number}", tier=tier, text=value, trial=trial)
            )
    if not marks:
        raise InputError("it has no columns of start and end times", REMEDY, path)
    return from_tiers(marks, list(dict.fromkeys(mark.tier for mark in marks)), wanted, path)
