"""A reviewer's corrections of a recording, kept in a file beside it."""

from .corrections import Review, ReviewedEpisode, Verdict
from .labels import with_corrections
from .stored import read_review, review_path, write_review

__all__ = [
    "Review",
    "ReviewedEpisode",
    "Verdict",
    "read_review",
    "review_path",
    "with_corrections",
    "write_review",
]
