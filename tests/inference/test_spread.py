"""Intervals on straight lines, where the truth is cheap to repeat."""

import numpy as np
import pytest
from scipy import stats

from jaxflux._inference import noise
from jaxflux._inference.ratios import fieller
from jaxflux._inference.spread import Spread, Uncertainty, Wells

TIME = np.arange(1.0, 25)
LINE = np.column_stack([TIME, np.ones(24)])


def slope_with_margin(wells):
    design = np.tile(LINE, (len(wells), 1))
    best = np.linalg.lstsq(design, wells.ravel())[0]
    residuals, freedom = design @ best - wells.ravel(), wells.size - 2
    group = Wells(slice(None), np.arange(len(wells)).repeat(24), design[:, :1])
    found = Uncertainty(residuals, design, [group], residuals @ residuals / freedom, freedom)
    return best[0], found.of(np.eye(2)).half_width()[0]


def test_wells_that_differ_much_give_students_interval():
    slopes = np.array([1.0, 1.4, 2.1, 1.2])
    slope, margin = slope_with_margin(slopes[:, None] * (TIME - TIME.mean()))
    assert slope == pytest.approx(slopes.mean())
    assert margin == pytest.approx(stats.t.ppf(0.975, 3) * stats.sem(slopes), rel=0.01)


@pytest.mark.parametrize(
    ("wells", "differ", "wander", "least"),
    [(3, 0, 0, 0.92), (3, 1, 0, 0.92), (6, 0, 3, 0.92), (1, 0, 3, 0.82)],
)
def test_coverage(wells, differ, wander, least):
    rng = np.random.default_rng(0)
    data = rng.normal(0, 4, (300, wells, 24)) + rng.normal(0, wander, (300, wells, 24)).cumsum(2)
    slopes, margins = np.transpose(
        list(map(slope_with_margin, data + differ * rng.normal(size=(300, wells, 1)) * TIME))
    )
    assert least < np.mean(np.abs(slopes) < margins) < 0.998


def test_a_ratio_has_fiellers_ends():
    def spread(variance):
        return Spread(np.array([variance]), np.array([4 * variance]), [])

    for end in fieller(3.0, spread(0.04), 2.0, spread(0.09)):
        assert (3 - 2 * end) ** 2 == pytest.approx(4 * (0.04 + 0.09 * end**2))
    assert fieller(3.0, spread(0.04), 0.5, spread(0.09)) == (None, None)


@pytest.mark.parametrize(("power", "kind"), [(0, None), (0.5, "counts"), (1, "proportional")])
def test_residuals_ask_for_their_own_noise(power, kind):
    values = np.geomspace(2, 100, 400)
    misses = np.random.default_rng(0).normal(0, values**power)
    assert noise.preferred("constant", values, misses) == kind
