"""ELAN's document, and its tab-delimited export without headings."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ...rt.errors import Advice, InputError
from ..grouping import grouped
from .marks import LabelFile, LabelSpan, from_tiers
from .shapes import TIME
from .times import seconds

REMEDY = (
    "Give a sheet with the headings file, start and end, an ELAN document, "
    "or ELAN's tab-delimited text with tier names, begin and end times."
)
_DEPTH = 20


def of_document(text: str, file: LabelFile) -> tuple[list[LabelSpan], list[str]]:
    """Return the marks, on the time of any linked sensor file, and the names of the linked files."""
    try:
        if "<!DOCTYPE" in text:  # ELAN writes none, and its entities can be made to fill the memory
            raise ValueError("it has a DOCTYPE")
        root = ElementTree.fromstring(text.lstrip())
        found = [*_annotations(root)]
        videos = _origins_s(root, "MEDIA_DESCRIPTOR", "MEDIA_URL")
        linked = _origins_s(root, "LINKED_FILE_DESCRIPTOR", "LINK_URL")
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        cause = f"this is no ELAN document that can be read ({error})"
        raise InputError(cause, REMEDY, file.path) from None
    tiers = [tier.get("TIER_ID", "") for tier in root.iter("TIER")]
    marks = from_tiers([mark for mark, _ in found], tiers, file)
    if {mark.tier for mark, shared in found if shared} & {mark.tier for mark in marks}:
        file.notes.add("Subdivisions without times of their own got equal parts of their parent, as in ELAN.")
    sensors = {name: origin_s for name, origin_s in linked.items() if not name.lower().endswith(".xml")}
    for name, origin_s in sensors.items():
        if origin_s:
            file.notes.add(f"{name} is linked with a TIME_ORIGIN of {origin_s:g} s, which was added.")
    if not sensors:
        _note_video_offset(max(videos.values(), default=0), file)
    if len(set(sensors.values())) > 1:  # then each sensor's file has labels of its own
        marks = [replace(mark.moved(by_s), trial=(name,)) for name, by_s in sensors.items() for mark in marks]
    else:
        marks = [mark.moved(max(sensors.values(), default=0)) for mark in marks]
    return marks, [*sensors, *videos]


def _origins_s(root: Element, tag: str, url: str) -> dict[str, float]:
    """For each linked file by name, its own time at ELAN's zero."""
    return {
        unquote(each.get(url, "")).rpartition("/")[2]: int(each.get("TIME_ORIGIN", 0)) / 1000
        for each in root.iter(tag)
    }


def _note_video_offset(origin_s: float, file: LabelFile) -> None:
    if origin_s:
        note = (
            "ELAN starts {:g} s into the video, and the recording was taken to start there too. "
            "If it starts with the video, give {offset_s} {:g}."
        )
        file.notes.add(Advice(note, origin_s, -origin_s))


def _annotations(root: Element) -> Iterator[tuple[LabelSpan, bool]]:
    """Each mark, and whether its times are only an equal share of a longer annotation's."""
    stated = {
        slot.get("TIME_SLOT_ID"): int(slot.attrib["TIME_VALUE"]) / 1000
        for slot in root.iterfind(".//TIME_SLOT[@TIME_VALUE]")
    }
    slots = _with_unaligned(root, stated)
    notes = {note.get("ANNOTATION_ID"): note for note in root.iterfind("TIER/ANNOTATION/*")}
    shares = {note: share for tier in root.iter("TIER") for note, share in _shares(tier)}

    def times(note: Element, depth: int = 0) -> tuple[float, float, bool]:
        if note.tag == "ALIGNABLE_ANNOTATION" or depth > _DEPTH:
            first, last = note.get("TIME_SLOT_REF1"), note.get("TIME_SLOT_REF2")
            return slots[first], slots[last], not (first in stated and last in stated)
        start, end, shared = times(notes[note.get("ANNOTATION_REF")], depth + 1)
        position, count = shares[note]
        part = (end - start) / count
        return start + position * part, start + (position + 1) * part, shared or count > 1

    for tier in root.iter("TIER"):
        name = tier.get("TIER_ID", "")
        for note in tier.iterfind("ANNOTATION/*"):
            (start, end, shared), text = times(note), note.findtext("ANNOTATION_VALUE", "").strip()
            if text or note.tag == "ALIGNABLE_ANNOTATION":
                yield LabelSpan(start=start, end=end, place=f"tier {name}", tier=name, text=text), shared


def _with_unaligned(root: Element, stated: dict[str | None, float]) -> dict[str | None, float]:
    """The slots' times. Those without one lie evenly between their neighbours on their tier."""
    slots = dict(stated)
    tiers = [
        {note.get("TIME_SLOT_REF1"): note.get("TIME_SLOT_REF2") for note in tier.iter("ALIGNABLE_ANNOTATION")}
        for tier in root.iter("TIER")
    ]
    for following in tiers * 2:  # a tier may stand before its parent
        for first in [slot for slot in following if slot in slots]:
            chain = [following[first]]
            while chain[-1] not in slots and chain[-1] in following and len(chain) <= len(following):
                chain.append(following[chain[-1]])
            if chain[-1] in slots:
                step = (slots[chain[-1]] - slots[first]) / len(chain)
                slots |= {slot: slots[first] + step * n for n, slot in enumerate(chain[:-1], 1)}
    return slots


def _shares(tier: Element) -> Iterator[tuple[Element, tuple[int, int]]]:
    """Each dependent annotation, with its position among those of its parent, and their count."""
    families = grouped(tier.iter("REF_ANNOTATION"), lambda note: note.get("ANNOTATION_REF"))
    for family in families.values():
        after, ordered = {note.get("PREVIOUS_ANNOTATION"): note for note in family}, list[Element]()
        while (previous := ordered[-1].get("ANNOTATION_ID") if ordered else None) in after:
            ordered.append(after.pop(previous))
        ordered = ordered if len(ordered) == len(family) else family
        yield from ((note, (position, len(family))) for position, note in enumerate(ordered))


def of_export(text: str, file: LabelFile) -> list[LabelSpan]:
    """A line has the tier, perhaps a participant, each time in up to three forms, the text and a file."""
    marks: list[LabelSpan] = []
    for number, line in enumerate(text.split("\n"), 1):
        tier, *cells = (cell.strip(' "') for cell in line.split("\t"))
        if tier.startswith("#"):
            _note_video_offset(int("".join(re.findall(r"offset: (\d{1,9})", tier)[:1]) or 0) / 1000, file)
            continue
        trial = tuple(cell for cell in cells if cell.lower().endswith(".eaf"))[:1]
        times_s, value = _times_and_text(cells[: cells.index(trial[0])] if trial else cells)
        if cells and (times_s or marks):
            start, end, *_ = [*times_s, -1.0, -2.0]
            marks.append(
                LabelSpan(start=start, end=end, place=f"line {number}", tier=tier, text=value, trial=trial)
            )
    if not marks:
        raise InputError("it has no columns of start and end times", REMEDY, file.path)
    return from_tiers(marks, list(dict.fromkeys(mark.tier for mark in marks)), file)


def _times_and_text(cells: list[str]) -> tuple[list[float], str]:
    runs = [(timed, [*run]) for timed, run in groupby(cells, key=lambda cell: bool(TIME.fullmatch(cell)))]
    at = next((i for i, (timed, run) in enumerate(runs) if timed and len(run) > 1), None)
    if at is None:
        return [], ""
    times, text = runs[at][1], runs[at + 1][1][0] if at + 1 < len(runs) else ""
    if at + 1 == len(runs) and len(times) > 2 and times[-1] in ("0", "1"):
        text = times.pop()
    for sign in (":", "[.,]"):  # keep to one form
        times = alike if len(alike := [cell for cell in times if re.search(sign, cell)]) > 1 else times
    times_s = [seconds(cell, 1000 if cell.isdigit() else 1) for cell in times]
    # After the end comes the duration, which is never larger. So the first of these is a participant.
    while len(times_s) > 2 and times_s[2] > times_s[1]:
        times_s.pop(0)
    return times_s, text
