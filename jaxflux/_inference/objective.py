"""The distance between a model and one group of data, or several that share parameters."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._experiments.base import Experiment, Named, Task, Values, namespace
from .axes import Axis
from .tasks import together

# Derivatives are differences between neighbouring lanes, which need no program of their own.
NUDGE = 1e-6


class Point(NamedTuple):
    """A place in the search, with its weighted residuals and their Jacobian by `z`."""

    z: np.ndarray
    residuals: np.ndarray
    jacobian: np.ndarray
    cost: float  # The sum of squares; infinite where the model could not be solved.


@dataclass(frozen=True)
class Part:
    """One group of the data. `slots` gives the axis of each parameter that is not `fixed`."""

    group: str | None
    experiment: Experiment
    fixed: dict[str, float]
    slots: dict[str, int]
    sigma: np.ndarray

    @cached_property
    def observed(self) -> np.ndarray:
        """The measured values."""
        return self.experiment.rows[self.experiment.measured].to_numpy()

    @cached_property
    def replicates(self) -> tuple[np.ndarray, list[str]]:
        """The number of each row's replicate, and their labels."""
        if "replicate" not in self.experiment.rows:
            return np.zeros(len(self.sigma), int), [""]
        codes, labels = pd.factorize(self.experiment.rows["replicate"])
        return codes, list(labels)

    @cached_property
    def series(self) -> np.ndarray:
        """The number of each row's series, if series have offsets of their own; otherwise 0."""
        shifted = self.experiment.shifted
        return (
            pd.factorize(self.experiment.rows["series"])[0]
            if shifted
            else np.zeros(len(self.sigma), int)
        )

    def offsets(self, predicted: Values) -> Values:
        """Return the best offset of each row's series, given that their mean is zero."""
        if not self.experiment.shifted:
            return 0 * predicted
        xp, (ends, weights, totals) = namespace(predicted), self._sums
        running = xp.cumsum((self.observed[None] - predicted) * weights[None], axis=1)[:, ends]
        means = xp.diff(running, axis=1, prepend=0) / totals[None]
        excess = means.sum(axis=1, keepdims=True) / (1 / totals).sum()
        return (means - excess / totals[None])[:, self.series]

    def residuals(self, predicted: Values) -> Values:
        """Return the weighted residuals of a batch of predictions."""
        return (predicted + self.offsets(predicted) - self.observed[None]) / self.sigma[None]

    @cached_property
    def _sums(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        weights = self.sigma**-2
        return np.bincount(self.series).cumsum() - 1, weights, np.bincount(self.series, weights)


@dataclass(frozen=True)
class Objective:
    """Parts with their axes, on one level of the grid."""

    axes: list[Axis]
    parts: list[Part]
    level: int = 0

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lower and the upper bounds of `z`."""
        return np.array([axis.bounds for axis in self.axes]).reshape(-1, 2).T

    @cached_property
    def slices(self) -> list[slice]:
        """Where each part lies among the residuals."""
        ends = np.cumsum([0, *(len(part.sigma) for part in self.parts)])
        return list(map(slice, ends[:-1], ends[1:]))

    @property
    def size(self) -> int:
        """The number of values, less the offsets that were fitted to them."""
        return self.slices[-1].stop - sum(int(part.series[-1]) for part in self.parts)

    @property
    def known_noise(self) -> bool:
        """Whether `sigma` is the noise itself, and not only its shape."""
        return "sd" in self.parts[0].experiment.rows

    def reweighted(self, sigma: np.ndarray) -> Self:
        """Return the objective with other deviations."""
        parts = [
            replace(p, sigma=sigma[rows]) for p, rows in zip(self.parts, self.slices, strict=True)
        ]
        return replace(self, parts=parts)

    def values(self, zs: np.ndarray) -> np.ndarray:
        """Return the parameters at a batch of places."""
        columns = [axis.value(zs[:, i]) for i, axis in enumerate(self.axes)]
        return np.column_stack(columns) if columns else zs

    def named(self, part: Part, values: Values) -> Named:
        """Return all of a part's parameters, given a batch of the free ones."""
        fixed = {name: np.full(len(values), value) for name, value in part.fixed.items()}
        return fixed | {name: values[:, slot] for name, slot in part.slots.items()}

    def predictions(self, values: Values) -> Task[list[Values]]:
        """Return each part's predictions for a batch of parameters."""
        return together(p.experiment.predict(self.named(p, values), self.level) for p in self.parts)

    def residuals(self, values: Values) -> Task[Values]:
        """Return all the residuals for a batch of parameters."""
        found = zip(self.parts, (yield from self.predictions(values)), strict=True)
        return namespace(values).concatenate([part.residuals(each) for part, each in found], axis=1)

    def around(self, part: Part, z: np.ndarray, experiment: Any = None) -> Task[np.ndarray]:
        """Return a part's predictions at `z`, and then a nudge further along each of its axes."""
        zs = np.tile(z, (len(part.slots) + 1, 1))
        zs[np.arange(1, len(zs)), list(part.slots.values())] += NUDGE
        return (experiment or part.experiment).predict(
            self.named(part, self.values(zs)), self.level
        )

    def slopes(self, part: Part, around: np.ndarray) -> np.ndarray:
        """Return the derivatives by every axis, given values that follow from `around`."""
        slopes = np.zeros((around.shape[1], len(self.axes)))
        slopes[:, list(part.slots.values())] = (around[1:] - around[0]).T / NUDGE
        return slopes

    def at(self, z: np.ndarray) -> Task[Point]:
        """Return the point at `z`."""
        found = yield from together(self.around(part, z) for part in self.parts)
        around = [part.residuals(each) for part, each in zip(self.parts, found, strict=True)]
        residuals = np.concatenate([each[0] for each in around])
        jacobian = np.concatenate(list(map(self.slopes, self.parts, around)))
        cost = float(residuals @ residuals)
        return Point(z, residuals, jacobian, cost if np.isfinite(cost + jacobian.sum()) else np.inf)

    def loose(self, z: np.ndarray) -> np.ndarray:
        """Return which coordinates are not at a bound."""
        return (np.abs(z - self.bounds) > 1e-5).all(axis=0)


def covariance(jacobian: np.ndarray) -> np.ndarray:
    """Return the linearised covariance of `z`, for residuals of unit variance."""
    _, singular, directions = np.linalg.svd(jacobian, full_matrices=False)
    floor = 1e-6 * singular.max(initial=0) + 1e-100
    return directions.T / np.maximum(singular, floor) ** 2 @ directions
