"""The likelihood of a fit, with the same allowance for replicates and correlation as its intervals.

Differences between wells, noise that wanders and noise in the inputs all act as extra noise along
the directions in which the parameters move the predictions. So the rise in cost counts for
less, by a factor of its own along each such direction. A ridge on which the predictions stay put
is left as it is, and without extra noise this is the Gaussian likelihood.
"""

from typing import NamedTuple, Self

import numpy as np

from .._experiments.base import Task, Values, namespace
from .objective import Objective
from .optimum import Optimum
from .spread import Z95, Uncertainty, excused, student


class Likelihood(NamedTuple):
    """`directions` are orthonormal columns, along which `kept` of each square counts."""

    objective: Objective
    best: np.ndarray  # The residuals at the optimum.
    directions: np.ndarray
    kept: np.ndarray

    @classmethod
    def of(cls, optimum: Optimum) -> Self:
        """Return the likelihood about an optimum that has been assessed."""
        basis, singular, turn = np.linalg.svd(optimum.best.jacobian, full_matrices=False)
        seen = singular > 1e-6 * singular.max(initial=0)
        whiten = (singular[:, None] * turn)[seen] / np.sqrt(optimum.level)
        inflation, modes = np.linalg.eigh(_inflated(optimum.uncertainty, whiten))
        return cls(
            optimum.objective,
            optimum.best.residuals,
            basis[:, seen] @ modes,
            1 / np.maximum(inflation, 1),
        )

    def __call__(self, values: Values) -> Task[Values]:
        """Return its logarithm for a batch of parameters. An unknown noise is integrated out."""
        residuals = yield from self.objective.residuals(values)
        xp, least, lowest = namespace(residuals), self.kept.min(initial=1), self.best @ self.best
        along = ((residuals - self.best[None]) @ self.directions) ** 2 @ (self.kept - least)
        cost = lowest + least * ((residuals**2).sum(axis=1) - lowest) + along
        logarithm = (
            -cost / 2 if self.objective.known_noise else -self.objective.size / 2 * xp.log(cost)
        )
        return xp.where(xp.isnan(logarithm), -xp.inf, logarithm)

    def curvature(self, jacobian: np.ndarray) -> np.ndarray:
        """Return half the second derivative of the cost, given the first of the residuals."""
        along, least = self.directions.T @ jacobian, self.kept.min(initial=1)
        return least * jacobian.T @ jacobian + along.T @ ((self.kept - least)[:, None] * along)


def _inflated(uncertainty: Uncertainty, whiten: np.ndarray) -> np.ndarray:
    """Return the covariance in units of that from independent noise."""
    sizes, modes = np.linalg.eigh(whiten @ uncertainty.wander @ whiten.T)
    within = whiten @ uncertainty.within @ whiten.T + modes * sizes.clip(min=0) @ modes.T
    root = np.linalg.cholesky(within + 1e-9 * np.eye(len(within)))
    total = np.eye(len(within))
    for shifts in uncertainty.shifts:
        if (count := len(shifts)) > 1:
            own = np.linalg.solve(root, whiten @ (shifts - shifts.mean(axis=0)).T)
            sizes, modes = np.linalg.eigh(own @ own.T / (count * (count - 1)))
            # Few wells put all their chance scatter into few directions, so more of it is excused.
            chance = excused(count - 1) * (1 + np.sqrt(len(within) / (count - 1)))
            excess = (student(count - 1) / Z95) ** 2 * (sizes - chance).clip(min=0)
            total += modes * excess @ modes.T
    return root @ total @ root.T
