"""The best fit of one objective: its weights, its grid's error and its uncertainty."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from .._errors import InputError
from .._experiments.base import Task
from . import noise as noises
from .least_squares import polish, search, shift
from .objective import Objective, Part, Point, covariance
from .spread import Uncertainty, Wells
from .tasks import together


@dataclass
class Optimum:
    """A finished search. `minima` has the best first."""

    objective: Objective
    minima: list[Point]
    noise: noises.Noise
    finer: Point | None = None  # The best fit's place, on a finer grid.
    uncertainty: Uncertainty = field(init=False, repr=False)  # Once `assess` has run.

    @classmethod
    def find(
        cls, objective: Objective, noise: noises.Noise, followed: int = 3, tolerance: float = 1e-6
    ) -> Task[Self]:
        """Search from scratch."""
        if objective.size < len(objective.axes):
            names = [axis.name for axis in objective.axes]
            raise InputError(
                f"Not identifiable: {objective.size} values cannot determine the {len(names)} "
                f"parameters {', '.join(names)}. Fix some, or measure more."
            )
        return cls(objective, (yield from search(objective, followed, tolerance)), noise)

    @property
    def best(self) -> Point:
        """The minimum."""
        return self.minima[0]

    @property
    def values(self) -> np.ndarray:
        """The free parameters, as a batch of one."""
        return self.objective.values(self.best.z[None])

    @property
    def freedom(self) -> int:
        """The degrees of freedom of the residuals."""
        return self.objective.size - len(self.best.z)

    @property
    def level(self) -> float:
        """The variance of a weighted residual."""
        return (
            1.0 if self.objective.known_noise else max(self.best.cost / max(self.freedom, 1), 1e-18)
        )

    @property
    def misses(self) -> np.ndarray:
        """The data less the predictions."""
        return -self.best.residuals * np.concatenate([part.sigma for part in self.objective.parts])

    @property
    def observed(self) -> np.ndarray:
        """The data."""
        return np.concatenate([part.observed for part in self.objective.parts])

    @property
    def exact(self) -> bool:
        """Whether the model matches the data as closely as its grid lets it."""
        return bool(np.abs(self.misses).max() < 1e-3 * np.ptp(self.observed))

    @property
    def grid_moves(self) -> np.ndarray:
        """How far a finer grid moves each coordinate."""
        if self.finer is None:
            return np.zeros(len(self.best.z))
        loose = self.objective.loose(self.best.z)
        there, here = (shift(p.jacobian, p.residuals, loose) for p in (self.finer, self.best))
        return there - here

    def too_coarse(self, errors: np.ndarray | None = None) -> bool:
        """Return whether a finer grid moves a parameter by over 0.1% and 5% of its error."""
        if errors is None:
            errors = np.sqrt(self.level * np.diag(covariance(self.best.jacobian)))
        return bool((np.abs(self.grid_moves) > np.maximum(0.05 * errors, 1e-3)).any())

    def rise(self, index: int, z: np.ndarray) -> float:
        """Return the rise in cost that ends an axis's interval. It covers the grid's error."""
        grid = (2 * self.grid_moves[index]) ** 2 / self.uncertainty.plain[index, index]
        return max(self.uncertainty.rise(index, z - self.objective.bounds[0] > 1e-5), grid)

    def move_to(self, objective: Objective, tolerance: float = 1e-6) -> Task[None]:
        """Follow the minima to an objective with other weights or another grid."""
        others = (objective.at(point.z) for point in self.minima[1:])
        self.minima = yield from together([polish(objective, self.best.z, tolerance), *others])
        self.objective, self.finer = objective, None

    def reweight(self, kind: str) -> Task[None]:
        """Weight the residuals by the noise that the predictions imply, until that settles."""
        for _ in range(3 if kind != "constant" else 0):
            predicted = self.observed - self.misses
            self.noise = noises.estimate(kind, predicted, self.misses)
            yield from self.move_to(self.objective.reweighted(self.noise.sigma(predicted)))

    def try_finer_grid(self) -> Task[None]:
        """Run the best fit on a finer grid, and record what changes."""
        if self.objective.parts[0].experiment.gridded:
            objective = replace(self.objective, level=self.objective.level + 1)
            finer = yield from objective.at(self.best.z)
            self.finer = finer if np.isfinite(finer.cost) else None

    def assess(self) -> Task[None]:
        """Work out the uncertainty."""
        objective = self.objective
        groups = yield from together(map(self._wells, objective.parts, objective.slices))
        freedom = np.inf if objective.known_noise else max(self.freedom, 1)
        self.uncertainty = Uncertainty(
            self.best.residuals, self.best.jacobian, groups, self.level, freedom
        )

    def scatter(self, part: Part) -> float:
        """Return the typical noise of one of a part's values."""
        return float(np.sqrt(self.level) * part.sigma.mean())

    def _wells(self, part: Part, rows: slice) -> Task[Wells]:
        experiment, level = part.experiment, self.objective.level
        named, (replicate, _) = self.objective.named(part, self.values), part.replicates
        places = (
            experiment.rows[list(experiment.along)].to_numpy(float) if experiment.along else None
        )
        wells = Wells(rows, replicate, places)
        if disturbed := experiment.disturbed(self.scatter(part)):
            changes = (
                part.residuals((yield from disturbed(named, level))) - self.best.residuals[rows]
            )
            wells = wells._replace(disturbances=np.nan_to_num(changes))
        if experiment.shifted in part.slots:
            slot = part.slots[experiment.shifted]
            offsets = np.zeros((wells.number, len(self.best.z)))
            (own,) = part.offsets((yield from experiment.predict(named, level)))
            slope = self.objective.axes[slot].slope(self.best.z[slot])
            offsets[:, slot] = np.bincount(replicate, own) / np.bincount(replicate) / slope
            wells = wells._replace(offsets=offsets)
        return wells
