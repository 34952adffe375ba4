"""From the paths that a user names to trials: who was recorded, in which files, and with which labels."""

from .finding import find_trials, labelled_files, labelled_trials
from .selection import Selection
from .trial import Trial

__all__ = ["Selection", "Trial", "find_trials", "labelled_files", "labelled_trials"]
