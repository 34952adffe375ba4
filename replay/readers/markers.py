"""Which of an experiment's markers tell the patient to move."""

import re
from collections.abc import Iterable

_GO = r"(?<![a-z])(?<!no.)go(?![a-z])"


def is_own_event(text: str) -> bool:
    """fogwatch publishes its events as JSON markers, and many of them speak of a go signal."""
    return text.startswith('{"schema"')


def go_signals(marks: Iterable[tuple[float, str]], pattern: str | None) -> tuple[float, ...]:
    """Without a pattern: those with the word go, but not no-go."""
    wanted = re.compile(pattern or _GO, re.IGNORECASE)
    return tuple(
        t_s
        for t_s, text in marks
        if ('"phase": "go"' in text if is_own_event(text) and not pattern else wanted.search(text[:1000]))
    )
