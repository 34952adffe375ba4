from contextlib import suppress

import pytest

from fogwatch.devices.phone.pairing import (
    MAX_BYTES_A_SECOND,
    MAX_REQUESTS_A_SECOND,
    REPLACEABLE_AFTER_S,
    Pairing,
    Refused,
)
from fogwatch.rt.errors import InputError


def test_each_link_has_a_secret_of_its_own_unless_one_is_given():
    one, other = Pairing(), Pairing()
    assert one.matches(one.secret)
    assert not any(map(one.matches, [other.secret, "", one.secret[:-1], "é\udcff"]))
    assert Pairing("a" * 16).matches("a" * 16)


@pytest.mark.parametrize("secret", ["", "short", "with a space in the middle", "a/b" * 8])
def test_a_secret_must_be_long_and_fit_in_a_link(secret):
    with pytest.raises(InputError, match="16 to 64"):
        Pairing(secret)


def test_only_a_deliberate_start_replaces_a_phone_and_only_after_a_long_silence():
    pairing = Pairing()
    assert not pairing.admit("one", 0, deliberate=False)
    for now_s, deliberate in [(REPLACEABLE_AFTER_S - 1, True), (3600, False)]:
        with pytest.raises(Refused, match="Another phone"):
            pairing.admit("two", now_s, deliberate=deliberate)
    assert pairing.admit("two", REPLACEABLE_AFTER_S, deliberate=True)
    with pytest.raises(Refused):
        pairing.admit("one", 3600, deliberate=False)


def test_a_stopped_phone_can_be_replaced_at_once():
    pairing = Pairing()
    pairing.admit("one", 0, deliberate=True)
    pairing.release()
    assert pairing.admit("two", 0, deliberate=True)


@pytest.mark.parametrize(
    ("size_bytes", "allowed_a_second"), [(100, MAX_REQUESTS_A_SECOND), (MAX_BYTES_A_SECOND // 2, 2)]
)
def test_a_flood_is_held_to_the_rate(size_bytes, allowed_a_second):
    pairing, served_s = Pairing(), []
    for now_s in (step / 200 for step in range(2000)):
        with suppress(Refused):
            pairing.count_request(size_bytes, now_s)
            served_s.append(now_s)
    assert sum(now_s >= 5 for now_s in served_s) == pytest.approx(5 * allowed_a_second, abs=1)
