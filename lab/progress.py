"""How a function that prints nothing lets its caller show progress."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

Step = TypeVar("Step")


class Tracker(Protocol):
    def __call__(self, items: Iterable[Step], description: str, total: int | None = None) -> Iterable[Step]:
        """Yield `items` unchanged, and show how many have passed."""


def untracked(items: Iterable[Step], description: str, total: int | None = None) -> Iterable[Step]:
    """Show nothing."""
    return items
