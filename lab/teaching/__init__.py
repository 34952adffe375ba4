"""Learns one person's freezes from labels, and checks whether that helped."""

from .outcome import Outcome, still_needed
from .teach import teach

__all__ = ["Outcome", "still_needed", "teach"]
