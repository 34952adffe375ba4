"""A comparison of conditions in words, for the terminal and the page alike."""

from ....lab.summary.comparison import FEWEST_PEOPLE, Comparison

MEASURES = {
    "time_frozen": ("Time frozen", 100, "%", " points"),
    "episodes_per_hour": ("Episodes an hour", 1, "", ""),
}
"""Each measure's name, its scale, its unit, and the unit of a difference."""


def sentence(comparison: Comparison) -> str:
    row, (first, second) = comparison.to_row(), comparison.levels
    name, scale, unit, points = MEASURES[comparison.measure]
    if not row["people"]:
        return f"{name}: nobody was monitored with {comparison.condition} both {first} and {second}."
    text = (
        f"{name}, within {row['people']} {'people' if row['people'] > 1 else 'person'}: "
        f"{scale * row['first_mean']:.1f}{unit} with {comparison.condition} {first}, and "
        f"{scale * row['second_mean']:.1f}{unit} with {second}. "
        f"The mean difference is {scale * row['difference']:+.1f}{points}"
    )
    if row["difference_low"] is None:
        return f"{text}. An interval needs {FEWEST_PEOPLE} people."
    low, high = scale * row["difference_low"], scale * row["difference_high"]
    return f"{text} (95% interval {low:+.1f} to {high:+.1f})."
