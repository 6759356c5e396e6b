"""The best fit on one grid, and whether that grid is fine enough."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._errors import InputError
from .._status import Status
from .experiment import Experiment
from .optimise import Objective, Point, covariance, shift


@dataclass
class Search:
    """A finished search at one level of the grid."""

    experiment: Experiment
    objective: Objective
    minima: list[Point]
    level: int
    status: Status = Status.OK
    curve: pd.DataFrame = field(default_factory=pd.DataFrame)
    grid_error: np.ndarray | None = None  # The change in the residuals on a finer grid.

    @property
    def best(self) -> Point:
        return self.minima[0]

    @property
    def freedom(self) -> int:
        return len(self.best.residuals) - len(self.best.z)

    @property
    def known_noise(self) -> bool:
        return "sd" in self.experiment.rows

    @property
    def loose(self) -> np.ndarray:
        """Which parameters are not at a bound."""
        bounds = np.array([axis.bounds for axis in self.objective.axes]).reshape(-1, 2)
        return (np.abs(self.best.z[:, None] - bounds) > 1e-5).all(axis=1)

    @property
    def grid_moves(self) -> np.ndarray:
        """How far a finer grid moves each coordinate."""
        if self.grid_error is None:
            return np.zeros(len(self.best.z))
        return shift(self.best, self.grid_error, self.loose)

    @property
    def noise(self) -> float:
        """The variance of a weighted residual."""
        return 1.0 if self.known_noise else max(self.best.cost / max(self.freedom, 1), 1e-18)

    @property
    def variances(self) -> np.ndarray:
        """For each parameter the noise, or enough for its interval to cover the grid's error."""
        return np.maximum(self.noise, self.grid_moves**2 / np.diag(covariance(self.best)))

    def too_coarse(self) -> bool:
        """Return whether a finer grid moves a parameter by over 0.1% and 5% of its error."""
        errors = np.sqrt(self.noise * np.diag(covariance(self.best)))
        return bool((np.abs(self.grid_moves) > np.maximum(0.05 * errors, 1e-3)).any())


def find_best(experiment: Experiment, level: int, earlier: list[Point] | None) -> Search:
    """Search from scratch, or from the minima of a coarser level."""
    rows, axes = experiment.rows, experiment.axes
    observed = rows[experiment.observed].to_numpy()
    if len(observed) < len(axes):
        raise InputError(
            f"Not identifiable: {len(observed)} values cannot determine the {len(axes)} parameters "
            f"{', '.join(axis.name for axis in axes)}. Fix some, or measure more."
        )
    scale = np.full(len(observed), np.ptp(observed) or np.abs(observed).max() or 1.0)
    sigma = rows["sd"].to_numpy() if "sd" in rows else scale
    objective = Objective(lambda values: experiment.predict(values, level), axes, observed, sigma)
    if earlier is None:
        minima = objective.search()
    else:
        minima = [objective.at(point.z) for point in earlier]
        minima[0] = objective.polish(minima[0])
    search = Search(experiment, objective, minima, level)
    inspect_grid(search)
    return search


def inspect_grid(search: Search) -> None:
    """Run the best fit on a finer grid, and record what changes."""
    objective, best = search.objective, search.best
    finer, search.status, search.curve = search.experiment.inspect(
        objective.values(best.z), search.level + 1
    )
    if search.experiment.gridded and np.isfinite(finer).all():
        search.grid_error = (finer - objective.observed) / objective.sigma - best.residuals
