"""Folders of recordings: whose each file is, where its sensor was worn, and which files form a trial."""

from .finding import DEFAULT_IDS, find_items, find_recordings, labelled_only, person_of
from .item import Item
from .public import CREDITS, public_person
from .trials import together

__all__ = [
    "CREDITS",
    "DEFAULT_IDS",
    "Item",
    "find_items",
    "find_recordings",
    "labelled_only",
    "person_of",
    "public_person",
    "together",
]
