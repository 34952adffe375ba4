"""Freeze labels that are kept apart from the samples, as start and end times in a sheet or in ELAN."""

from .applying import LabelSet
from .reading import read_labels

__all__ = ["LabelSet", "read_labels"]
