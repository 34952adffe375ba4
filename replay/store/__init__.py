"""Recorded sessions: one SQLite file for each run."""

from .reader import is_session, open_session, read_samples, read_scores, read_session
from .stream import Stream

__all__ = ["Stream", "is_session", "open_session", "read_samples", "read_scores", "read_session"]
