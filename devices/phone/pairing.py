"""Which phone may send for a patient, and how much."""

import hmac
import math
import re
import secrets
from http import HTTPStatus

from ...rt.errors import InputError

REPLACEABLE_AFTER_S = 30.0
"""A phone that has been silent for this long may be replaced, as when its battery is flat."""
MAX_REQUESTS_A_SECOND = 40
MAX_BYTES_A_SECOND = 500_000
_BURST_S = 3.0
LINK_ENDED = "This link is not valid, or has ended. Ask for a new code, and scan it."


class Refused(Exception):
    """A request that is not served. The text is for the person who holds the phone."""

    def __init__(self, status: HTTPStatus, text: str) -> None:
        super().__init__(text)
        self.status = status


class Pairing:
    """The secret in one patient's link, and the one phone that is using it. Times are `time.monotonic`.

    Without a `secret`, a random one is made. Raises `InputError` for one that is short or unfit for a link.
    """

    def __init__(self, secret: str | None = None) -> None:
        if secret is not None and not re.fullmatch(r"[A-Za-z0-9_-]{16,64}", secret):
            raise InputError(
                "a phone's secret must be 16 to 64 of A-Z, a-z, 0-9, '_' and '-'",
                "Use what `openssl rand -hex 16` prints, or leave it out for one that fogwatch makes.",
            )
        self.secret = secret or secrets.token_hex(16)
        self._phone: str | None = None
        self._heard_s = -math.inf
        self._busy_until_s = -math.inf

    def matches(self, secret: str) -> bool:
        """Whether `secret` is this link's, compared in constant time."""
        return hmac.compare_digest(secret.encode(errors="replace"), self.secret.encode())

    def count_request(self, size_bytes: int, now_s: float) -> None:
        """Raises `Refused` if it would take the link over its rate."""
        cost_s = max(1 / MAX_REQUESTS_A_SECOND, size_bytes / MAX_BYTES_A_SECOND)
        busy_until_s = max(self._busy_until_s, now_s) + cost_s
        if busy_until_s > now_s + _BURST_S:
            raise Refused(HTTPStatus.TOO_MANY_REQUESTS, "Too much is being sent through this link.")
        self._busy_until_s = busy_until_s

    def admit(self, phone: str, now_s: float, *, deliberate: bool) -> bool:
        """Let `phone` send, or raise `Refused`. True if it takes the place of another.

        Only a `deliberate` start can do that: a page left open in a drawer must not become the sensor.
        """
        replaces = self._phone not in (None, phone)
        if replaces and not (deliberate and now_s - self._heard_s >= REPLACEABLE_AFTER_S):
            raise Refused(
                HTTPStatus.CONFLICT,
                "Another phone is using this link. Tap Stop on that phone, "
                f"or switch it off and wait {REPLACEABLE_AFTER_S:g} seconds. Then start again.",
            )
        self._phone, self._heard_s = phone, now_s
        return replaces

    def release(self) -> None:
        """Let another phone take the link without waiting."""
        self._heard_s = -math.inf
