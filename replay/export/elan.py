"""Annotations for ELAN, as its own document or as tab-delimited text."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import accumulate
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from ..store.history import episodes_of
from ..store.stream import Stream
from .annotations import Annotation, Exported, Tier, annotations

_INSTANT_MS = 100  # ELAN has no annotation without a length

Tiers = dict[Tier, list[tuple[int, int, str]]]


def draft(stream: Stream) -> list[Annotation]:
    """Labels to be corrected: each alert from its estimated onset, unless a carer marked it false."""
    return [
        Annotation(episode.onset_t - stream.first_t, episode.end_t - stream.first_t, Tier.FREEZE)
        for episode in episodes_of(stream)
        if episode.real is not False
    ]


def write_elan_text(exported: Exported, path: Path, offset_s: float) -> None:
    """Write a line for each annotation. `offset_s` is the video's time at the first sample."""
    with path.open("w", encoding="utf-8", newline="") as file:
        for tier, notes in _tiers(exported, offset_s).items():
            # Always with a decimal point: ELAN takes a whole number for milliseconds.
            file.writelines(f"{tier}\t{a / 1000:.3f}\t{b / 1000:.3f}\t{text}\n" for a, b, text in notes)


def write_eaf(exported: Exported, path: Path, offset_s: float) -> None:
    """Write an ELAN document. `offset_s` is the video's time at the first sample."""
    schema = {
        "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
        "xsi:noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd",
    }
    now = datetime.now(UTC).isoformat(timespec="seconds")
    root = Element("ANNOTATION_DOCUMENT", schema, AUTHOR="fogwatch", DATE=now, FORMAT="3.0", VERSION="3.0")
    header = SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    order = SubElement(root, "TIME_ORDER")
    count = 0
    for tier, notes in _tiers(exported, offset_s).items():
        element = SubElement(root, "TIER", TIER_ID=tier.value, LINGUISTIC_TYPE_REF="default-lt")
        for begin_ms, end_ms, text in notes:
            count += 1
            slots = {"TIME_SLOT_REF1": f"ts{2 * count - 1}", "TIME_SLOT_REF2": f"ts{2 * count}"}
            for slot, time_ms in zip(slots.values(), (begin_ms, end_ms), strict=True):
                SubElement(order, "TIME_SLOT", TIME_SLOT_ID=slot, TIME_VALUE=str(time_ms))
            outer = SubElement(element, "ANNOTATION")
            inner = SubElement(outer, "ALIGNABLE_ANNOTATION", slots, ANNOTATION_ID=f"a{count}")
            SubElement(inner, "ANNOTATION_VALUE").text = text
    order[:] = sorted(order, key=lambda slot: int(slot.attrib["TIME_VALUE"]))
    SubElement(header, "PROPERTY", NAME="lastUsedAnnotationId").text = str(count)
    kind = {"LINGUISTIC_TYPE_ID": "default-lt", "TIME_ALIGNABLE": "true", "GRAPHIC_REFERENCES": "false"}
    SubElement(root, "LINGUISTIC_TYPE", kind)
    indent(root)
    ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)


def _tiers(exported: Exported, offset_s: float) -> Tiers:
    notes = annotations(exported)
    if exported.recording and not exported.recording.labelled:
        notes += [*draft(exported.stream), Annotation(0.0, exported.length_s, Tier.LABELLED)]
    tiers = {tier: list(_apart([note for note in notes if note.tier is tier], offset_s)) for tier in Tier}
    return {tier: found for tier, found in tiers.items() if found or tier in (Tier.FREEZE, Tier.LABELLED)}


def _apart(notes: list[Annotation], offset_s: float) -> Iterator[tuple[int, int, str]]:
    """ELAN allows no overlap within a tier, and no time before the video's start."""
    begins_ms = [round(1000 * (note.begin_s + offset_s)) for note in notes]
    if notes and notes[0].tier in (Tier.DOSE, Tier.NOTE):  # these move aside, so that none is lost
        begins_ms = list(accumulate((max(ms, 0) for ms in begins_ms), lambda a, b: max(a + _INSTANT_MS, b)))
    for note, begin_ms, next_ms in zip(notes, begins_ms, [*begins_ms[1:], math.inf], strict=False):
        end_ms = round(1000 * (note.end_s + offset_s))
        end_ms = int(min(end_ms if end_ms > begin_ms else begin_ms + _INSTANT_MS, next_ms))
        if end_ms > max(begin_ms, 0):
            yield max(begin_ms, 0), end_ms, note.caption
