"""Where programs with a detector of their own import its `rule` from."""

from .decide.episodes import EpisodeRule

__all__ = ["EpisodeRule"]
