"""Recorded sessions: one SQLite file for each run."""

from .reader import is_session, open_session

__all__ = ["is_session", "open_session"]
