"""The ratio of two estimates, with a 95% interval."""

import numpy as np

from .spread import Spread

Interval = tuple[float | None, float | None]


def from_intervals(
    value: float, ends: Interval, base: float, base_ends: Interval, tighten: float
) -> Interval:
    """Return the ends for two positive estimates, whose intervals may be lopsided or open.

    Each end adds the margins on its side in squares, on a log scale. `tighten` corrects that for
    the degrees of freedom that the two pool, and for their correlation.
    """

    def margin(estimate: float, end: float | None) -> float:
        return np.inf if end is None or end <= 0 else abs(np.log(end / estimate))

    margins = [np.hypot(margin(value, ends[i]), margin(base, base_ends[1 - i])) for i in (0, 1)]
    lower, upper = (
        float(value / base * np.exp(sign * tighten * size)) if size < 50 else None
        for sign, size in zip((-1, 1), margins, strict=True)
    )
    return lower, upper


def fieller(value: float, spread: Spread, base: float, base_spread: Spread) -> Interval:
    """Return the ends for two independent estimates, of which the first may be zero or negative."""
    if abs(base) <= base_spread.half_width()[0]:
        return None, None
    ratio = value / base

    def end(direction: int) -> float:
        guess = ratio
        for _ in range(200):  # A contraction, as `base` is clear of zero.
            guess = ratio + direction * spread.plus(base_spread.times(guess)).half_width()[0] / abs(
                base
            )
        return float(guess)

    return end(-1), end(1)
