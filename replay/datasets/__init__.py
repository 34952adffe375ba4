"""Folders of recordings: which files hold one, whose each is, and which are the sensors of one trial."""

from .people import DEFAULT_IDS, person_of
from .public import CREDITS, public_person

__all__ = ["CREDITS", "DEFAULT_IDS", "person_of", "public_person"]
