"""Predictions at new places, with 95% bands for the mean curve and for a new measurement."""

import numpy as np
import pandas as pd

from .._experiments.base import Experiment, Task
from .objective import Part
from .optimum import Optimum
from .profile_likelihood import Profile
from .spread import Spread, student
from .tasks import together


def bands(
    optimum: Optimum, profiles: list[Profile], group: int, new: Experiment
) -> Task[pd.DataFrame]:
    """Return the `value` at each place of `new`, with both bands.

    `new` has those places once, or once for each replicate if they have starts of their own.
    """
    objective, part = optimum.objective, optimum.objective.parts[group]
    copies = new.rows["replicate"].nunique() if "replicate" in new.rows else 1
    tasks = [
        objective.around(part, optimum.best.z, new),
        _along_open_ends(optimum, profiles, part, new),
    ]
    if disturbed := new.disturbed(optimum.scatter(part)):
        tasks.append(disturbed(objective.named(part, optimum.values), objective.level))
    found = yield from together(tasks)
    around, ridge, *nudged = (each.reshape(len(each), copies, -1) for each in found)
    value, slopes = around[0].mean(axis=0), objective.slopes(part, around.mean(axis=1))

    uncertainty = optimum.uncertainty
    within, shifts = uncertainty.variance(slopes), [slopes @ own.T for own in uncertainty.shifts]
    if copies > 1:
        shifts[group] = shifts[group] + (around[0] - value).T
    if nudged:  # An error of a start acts directly, and through the parameters.
        indirect = uncertainty.moves[group] @ slopes.T
        both = np.nan_to_num(nudged[0] - around[0]) / copies + indirect
        within = within + (both**2 - indirect**2).sum(axis=(0, 1))
    curve = uncertainty.combine(within, shifts)

    half, extremes = curve.half_width(), ridge.mean(axis=1)
    below = np.maximum(half, value - np.nanmin(extremes, axis=0))
    above = np.maximum(half, np.nanmax(extremes, axis=0) - value)
    scatter = _new_well(optimum, group, value, curve, shifts[group])
    return pd.DataFrame(
        {"value": value, "lower": np.maximum(value - below, new.least), "upper": value + above}
        | {
            "new_lower": value - np.sqrt(below**2 + scatter),
            "new_upper": value + np.sqrt(above**2 + scatter),
        }
    )


def _along_open_ends(
    optimum: Optimum, profiles: list[Profile], part: Part, new: Experiment
) -> Task[np.ndarray]:
    """Return the predictions along each unbounded profile, which no linearisation can follow."""
    zs = [optimum.best.z]
    most = optimum.best.cost + 1.05 * student(optimum.uncertainty.freedom) ** 2 * optimum.level
    for profile in profiles:
        if None in profile.ends:
            zs += [point.z for point in profile.points if point.cost < most]
    named = optimum.objective.named(part, optimum.objective.values(np.array(zs)))
    return new.predict(named, optimum.objective.level)


def _new_well(
    optimum: Optimum, group: int, value: np.ndarray, curve: Spread, shifts: np.ndarray
) -> np.ndarray:
    """Return what one value of a new replicate adds to the square of the curve's half-width."""
    part, uncertainty = optimum.objective.parts[group], optimum.uncertainty
    wells = uncertainty.groups[group]
    sigma = (
        np.sqrt(np.mean(part.sigma**2))
        if optimum.objective.known_noise
        else optimum.noise.sigma(value)
    )
    if wells.number == 1:
        return student(uncertainty.freedom) ** 2 * optimum.level * sigma**2 + 0 * value

    # The noise within a well is what its own shift leaves of its residuals.
    shift = uncertainty.shifts[group] - (0 if wells.offsets is None else wells.offsets)
    left = optimum.best.residuals[wells.rows] + (
        optimum.best.jacobian[wells.rows] * shift[wells.replicate]
    ).sum(1)
    freedom = len(left) - wells.number * len(part.slots)
    level = optimum.level
    if freedom > 0 and not optimum.objective.known_noise:
        level = min(left @ left / freedom, level)
    usual = student(uncertainty.freedom) ** 2 * level * sigma**2
    # The wells' own estimates scatter with that noise too, which is not to be counted twice.
    between = np.maximum(shifts.var(axis=1, ddof=1) - wells.number * curve.within, 0)
    total = between + level * sigma**2
    welch = total**2 / (
        between**2 / (wells.number - 1) + (level * sigma**2) ** 2 / max(freedom, 1) + 1e-300
    )
    return np.maximum(student(np.maximum(welch, wells.number - 1)) ** 2 * total, usual)
