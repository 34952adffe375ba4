import pytest

from fogwatch.rt.units import to_dps, to_g, unit_named

SPELLINGS = {
    "g": ["G", "g's", "g-force", "gravities", "[g]"],
    "mg": ["mG", "milli-g"],
    "m/s2": [
        "m/s²",
        "m/sÂ²",
        "m/(s^2)",
        "m s⁻²",
        "m*s**-2",
        "m/s/s",
        "m/sec/sec",
        "meters per second per second",
        "mps2",
        "metres per second squared",
    ],
    "deg/s": ["°/s", "º/s", "dps", "deg/sec", "degrees per second", "deg s^-1"],
    "rad/s": ["radians/second", "rad·s⁻¹", "рад/с"],
    "mdps": ["mdeg/s"],
    "ms": ["msec", "mSecs", "Milliseconds"],
    "us": ["µs", "μs", "micros"],
    None: ["", "m/s", "m/sec", "deg", "rad", "uT", "mV", "counts"],
}


@pytest.mark.parametrize("unit", SPELLINGS)
def test_spellings(unit):
    assert {text: unit_named(text) for text in SPELLINGS[unit]} == dict.fromkeys(SPELLINGS[unit], unit)


def test_factors_are_for_their_own_quantity():
    assert [to_g(unit) for unit in ("mg", "m/s^2", 4096)] == pytest.approx([0.001, 0.1019716, 1 / 4096])
    assert [to_dps(unit) for unit in ("rad/s", "mdps")] == pytest.approx([57.29578, 0.001])
    assert (to_g("deg/s"), to_dps("g"), to_g("ms")) == (None, None, None)
