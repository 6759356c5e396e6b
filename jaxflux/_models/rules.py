"""The values that a parameter may take."""

from collections.abc import Callable
from math import inf
from typing import Any

Rule = tuple[Callable[[Any], Any], str]  # A test, and its wording.

POSITIVE: Rule = (lambda value: (value > 0) & (value < inf), "positive and finite")
NOT_NEGATIVE: Rule = (lambda value: (value >= 0) & (value < inf), "finite and not negative")
FINITE: Rule = (lambda value: abs(value) < inf, "finite")

_RULES: dict[str, Rule] = {
    **dict.fromkeys(["capacity", "exponent", "growth_exponent"], POSITIVE),
    **dict.fromkeys(["diffusivity", "growth_rate", "decay_rate", "lag", "dead_time"], NOT_NEGATIVE),
    "max_speed": (lambda value: value > 0, "positive"),
    "allee_threshold": (
        lambda value: (value < 1) & (value > -inf),
        "a fraction of capacity, below 1",
    ),
}


def rule_for(name: str) -> Rule:
    """Return the rule for a parameter of this name."""
    return _RULES.get(name, FINITE)
