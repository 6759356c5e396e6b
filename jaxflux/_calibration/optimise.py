"""Bounded least squares from several starts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from .._errors import InputError
from .parameters import Axis, starting_points

# From the free parameters' values to the predictions and their Jacobian.
Predict = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_STARTS_FOLLOWED = 3


class Point(NamedTuple):
    """A place in the search, with its weighted residuals and their Jacobian by `z`."""

    z: np.ndarray
    residuals: np.ndarray
    jacobian: np.ndarray

    @property
    def cost(self) -> float:
        """The sum of squares; infinite where the model could not be solved."""
        cost = float(self.residuals @ self.residuals)
        return cost if np.isfinite(cost) and np.isfinite(self.jacobian).all() else np.inf


@dataclass
class Objective:
    """The distance between a model and the data. Residuals are divided by `sigma`."""

    predict: Predict
    axes: list[Axis]
    observed: np.ndarray
    sigma: np.ndarray

    def values(self, z: np.ndarray) -> np.ndarray:
        """Return the parameters at `z`."""
        return np.array([axis.value(at) for axis, at in zip(self.axes, z, strict=True)])

    def at(self, z: np.ndarray) -> Point:
        """Evaluate the model at `z`."""
        predicted, jacobian = self.predict(self.values(z))
        slopes = np.array([axis.slope(at) for axis, at in zip(self.axes, z, strict=True)])
        return Point(
            z, (predicted - self.observed) / self.sigma, jacobian * slopes / self.sigma[:, None]
        )

    def descend(self, start: Point, hold: int | None = None, tolerance: float = 1e-10) -> Point:
        """Return the minimum that `start` leads to, with the axis `hold` kept where it is."""
        moving = [i for i in range(len(self.axes)) if i != hold]
        if not moving or np.isinf(start.cost):
            return start
        best = latest = start

        def visit(shift: np.ndarray) -> Point:
            nonlocal best, latest
            z = start.z.copy()
            z[moving] += shift - 1
            if not np.allclose(z, latest.z, rtol=1e-14, atol=1e-15):
                latest = self.at(z)
                best = min(best, latest, key=lambda point: point.cost)
            return latest

        def residuals(shift: np.ndarray) -> np.ndarray:
            point = visit(shift)
            return point.residuals if np.isfinite(point.cost) else np.full(len(self.sigma), 1e10)

        # SciPy takes its first trust radius from the size of the start, so start from ones.
        bounds = np.array([self.axes[i].bounds for i in moving]).T - start.z[moving] + 1
        least_squares(
            residuals,
            np.ones(len(moving)),
            lambda shift: np.nan_to_num(visit(shift).jacobian[:, moving], posinf=0, neginf=0),
            bounds=tuple(bounds),
            ftol=tolerance,
            xtol=tolerance**0.5 / 100,
            gtol=1e-14,
            max_nfev=100,
        )
        return best

    def search(self) -> list[Point]:
        """Return the distinct minima that the most promising starts lead to, the best first."""
        starts = sorted(map(self.at, starting_points(self.axes)), key=lambda point: point.cost)
        if np.isinf(starts[0].cost):
            raise InputError(
                "The model could not be solved at any starting value. Check the fixed parameters' "
                "units, and the model's formulas if it is your own."
            )
        rough = [self.descend(start, tolerance=1e-4) for start in starts[:_STARTS_FOLLOWED]]
        rough.sort(key=lambda point: point.cost)
        others = [p for p in rough[1:] if np.abs(p.z - rough[0].z).max(initial=0) > 0.5]
        return [self.polish(rough[0]), *(point for point in others if np.isfinite(point.cost))]

    def polish(self, start: Point) -> Point:
        """Return the minimum near `start`, or the limit of a parameter if that fits as well."""
        best = self.descend(start)
        for i, axis in enumerate(self.axes):
            # The limit of max_speed is a model in its own right, which must never fit better.
            if axis.power and (best.z[i] < 0.05 or axis.name == "max_speed"):
                limit = self.descend(self.at(moved(best.z, i, axis.bounds[0])), hold=i)
                best = limit if limit.cost <= best.cost * (1 + 1e-9) else best
        return best


def moved(z: np.ndarray, index: int, to: float) -> np.ndarray:
    """Return a copy of `z` with one coordinate changed."""
    return np.where(np.arange(len(z)) == index, to, z)


def covariance(point: Point) -> np.ndarray:
    """Return the linearised covariance of `z`, for residuals of unit variance."""
    _, singular, directions = np.linalg.svd(point.jacobian, full_matrices=False)
    floor = 1e-8 * singular.max(initial=0) + 1e-100
    return directions.T / np.maximum(singular, floor) ** 2 @ directions


def shift(point: Point, change: np.ndarray, loose: np.ndarray) -> np.ndarray:
    """Return how the `loose` coordinates of a minimum move, to first order, with its residuals."""
    moves = np.zeros((len(point.z), *change.shape[1:]))
    if loose.any():
        moves[loose] = -np.linalg.lstsq(point.jacobian[:, loose], change, rcond=1e-6)[0]
    return moves
