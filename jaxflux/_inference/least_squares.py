"""Bounded least squares from several starts.

This is Levenberg and Marquardt's method as a task. SciPy's would own its loop, and so could solve
only one lane at a time.
"""

from itertools import product

import numpy as np

from .._errors import InputError
from .._experiments.base import Task
from .objective import Objective, Point
from .tasks import together

_MOST_STARTS = 64
_LONGEST_STEP = 2.0


def descend(
    objective: Objective, z: np.ndarray, hold: int | None = None, tolerance: float = 1e-7
) -> Task[Point]:
    """Return the minimum that `z` leads to, with the axis `hold` kept where it is.

    It stops when the cost can fall by no more than `tolerance` times that of one residual.
    """
    point = yield from objective.at(z)
    damping, slow = 1e-5, 0
    for _ in range(100 if np.isfinite(point.cost) else 0):
        enough = tolerance * point.cost / len(point.residuals) + 1e-22
        step, hoped = _step(objective, point, hold, damping)
        if hoped <= enough and (
            damping > 1 or _step(objective, point, hold, 1e-9)[1] <= 10 * enough
        ):
            break
        trial = yield from objective.at((point.z + step).clip(*objective.bounds))
        gain = point.cost - trial.cost
        damping *= 0.2 if gain > 0.6 * hoped else 1 if gain > 0.2 * hoped else 3 if gain > 0 else 10
        point, slow = trial if gain > 0 else point, slow + 1 if abs(gain) <= enough else 0
        if slow == 3 or damping > 1e6:
            break
    return point


def search(objective: Objective, followed: int = 3, tolerance: float = 1e-7) -> Task[list[Point]]:
    """Return the distinct minima that the most promising starts lead to, the best first."""
    starts = _starts(objective)
    residuals = yield from objective.residuals(objective.values(starts))
    costs = np.nan_to_num((residuals**2).sum(axis=1), nan=np.inf)
    if np.isinf(costs).all():
        raise InputError(
            "The model could not be solved at any starting value. Check the fixed parameters' "
            "units, and the model's formulas if it is your own."
        )
    chosen = starts[np.argsort(costs)[: min(followed, np.isfinite(costs).sum())]]
    rough = yield from together(
        descend(objective, z, tolerance=max(0.01, tolerance)) for z in chosen
    )
    best, *others = sorted(rough, key=lambda point: point.cost)
    for index, axis in enumerate(objective.axes):
        if axis.cusps:
            best = yield from _over_cusps(objective, best, index)
    others = [
        p for p in others if np.isfinite(p.cost) and np.abs(p.z - best.z).max(initial=0) > 0.5
    ]
    return [
        (yield from polish(objective, best.z, tolerance)) if tolerance < 0.01 else best,
        *others,
    ]


def polish(objective: Objective, z: np.ndarray, tolerance: float = 1e-7) -> Task[Point]:
    """Return the minimum near `z`, or the limit of a parameter if that fits as well."""
    # An infinite limit is a model in its own right, which must never fit better.
    limits = [
        i
        for i, axis in enumerate(objective.axes)
        if axis.power and (z[i] < 0.05 or axis.power == -0.5)
    ]
    tasks = [descend(objective, moved(z, i, objective.bounds[0, i]), i, tolerance) for i in limits]
    *at_limits, best = yield from together([*tasks, descend(objective, z, None, tolerance)])
    limit = min(at_limits, key=lambda point: point.cost, default=best)
    return limit if limit.cost <= best.cost * (1 + 1e-9) else best


def moved(z: np.ndarray, index: int, to: float) -> np.ndarray:
    """Return a copy of `z` with one coordinate changed."""
    return np.where(np.arange(len(z)) == index, to, z)


def shift(jacobian: np.ndarray, change: np.ndarray, loose: np.ndarray) -> np.ndarray:
    """Return how the `loose` coordinates of a minimum move, to first order, with its residuals."""
    moves = np.zeros(len(loose))
    if loose.any():
        moves[loose] = -np.linalg.lstsq(jacobian[:, loose], change, rcond=1e-6)[0]
    return moves


def _over_cusps(objective: Objective, best: Point, index: int) -> Task[Point]:
    """Return the minimum found by trying the stretches on either side, while that pays."""
    axis = objective.axes[index]
    middles = np.convolve([0, *axis.cusps], [0.5, 0.5], "valid")
    tried: set[int] = set()
    while True:
        here = int(np.searchsorted(axis.cusps, axis.value(best.z[index])))
        beside = {here - 1, here + 1}.intersection(range(len(middles))) - tried
        tried |= {here, *beside}
        starts = (moved(best.z, index, axis.coordinate(middles[i])) for i in beside)
        found = yield from together(descend(objective, z, tolerance=0.01) for z in starts)
        lowest = min([best, *found], key=lambda point: point.cost)
        if lowest is best:
            return best
        best = lowest


def _starts(objective: Objective) -> np.ndarray:
    """Return combinations of the starts. Groups that have a parameter each start it alike."""
    names = list(dict.fromkeys(axis.name for axis in objective.axes))
    counts = {axis.name: len(axis.starts) for axis in objective.axes}
    choices = [
        dict(zip(names, picks, strict=True))
        for picks in product(*(range(counts[n]) for n in names))
    ]
    if len(choices) > _MOST_STARTS:
        choices = [
            choices[i] for i in np.random.default_rng(0).permutation(len(choices))[:_MOST_STARTS]
        ]
    return np.array(
        [[a.coordinate(a.starts[choice[a.name]]) for a in objective.axes] for choice in choices],
        float,
    )


def _step(
    objective: Objective, point: Point, hold: int | None, damping: float
) -> tuple[np.ndarray, float]:
    """Return a damped step within the bounds, and the fall in cost that it promises."""
    gradient, curvature = point.residuals @ point.jacobian, point.jacobian.T @ point.jacobian
    low, high = objective.bounds - point.z
    free = ~((low > -1e-12) & (gradient > 0) | (high < 1e-12) & (gradient < 0))
    if hold is not None:
        free[hold] = False
    damped = curvature + np.eye(len(free)) * (
        damping * (point.cost + 1e-6 * curvature.trace()) * 10 + 1e-300
    )
    step = np.zeros(len(free))
    while free.any():
        pull = gradient[free] + curvature[free][:, ~free] @ step[~free]
        step[free] = -np.linalg.solve(damped[free][:, free], pull)
        step[free] /= max(np.abs(step[free]).max() / _LONGEST_STEP, 1)
        # A coordinate that would pass its bound stops there, and the others adapt.
        stopped = free & ((step < low) | (step > high))
        step, free = step.clip(low, high), free & ~stopped if stopped.any() else free & False
    return step, float(-2 * gradient @ step - step @ curvature @ step)
