"""How uncertain an estimate is, given the noise and how much the replicates differ.

Half the width of a 95% interval is the root of `q² W + t² max(B - κ W, 0)`. `W` is the variance
within wells, with its usual quantile `q`. `B` is that of the mean, as the wells' own estimates show
it, with Student's `t` on their number. Where wells differ much, this is Student's interval over
wells. Where they do not, it costs little, and it is never narrower than the usual one.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from .objective import covariance
from .serial import wandering

Z95 = 1.959963984540054


def student(freedom: Any) -> Any:
    """Return the quantile of a two-sided 95% interval."""
    return np.where(np.isinf(freedom), Z95, special.stdtrit(np.minimum(freedom, 1e9), 0.975))


def excused(freedom: Any) -> Any:
    """Return `κ`. With it, normal wells are covered 94% to 98% of the time, however they differ."""
    return np.maximum(1 - 1 / freedom, 0.5)


class Spread(NamedTuple):
    """The uncertainty of some quantities."""

    within: np.ndarray
    usual: np.ndarray  # `q² W`
    between: list[tuple[np.ndarray, int]]  # Each group's share of `B`, and its degrees of freedom.

    def half_width(self) -> np.ndarray:
        """Return half the width of the 95% intervals."""
        return np.sqrt(self.usual + self.excess())

    def excess(self, chance: Callable[[Any], Any] = excused) -> np.ndarray:
        """Return what the replicates add to the square of that. `chance` gives `κ`."""
        total = sum((variance for variance, _ in self.between), 0 * self.within)
        weight = sum((variance**2 / freedom for variance, freedom in self.between), 0 * total)
        welch = np.divide(total**2, weight, out=np.ones_like(total), where=weight > 0)
        return student(welch) ** 2 * np.maximum(total - chance(welch) * self.within, 0)

    def plus(self, other: "Spread") -> "Spread":
        """Return the spread of a sum or difference with independent quantities."""
        return Spread(
            self.within + other.within, self.usual + other.usual, self.between + other.between
        )

    def times(self, factor: Any) -> "Spread":
        """Return the spread of a multiple."""
        between = [(variance * factor**2, freedom) for variance, freedom in self.between]
        return Spread(self.within * factor**2, self.usual * factor**2, between)


class Wells(NamedTuple):
    """One group's rows among the residuals, and what is known of their errors."""

    rows: slice
    replicate: np.ndarray  # The number of each row's.
    places: np.ndarray | None = None  # If neighbours may be alike.
    disturbances: np.ndarray | None = None  # (errors of an input, rows): their effect on residuals.
    offsets: np.ndarray | None = None  # (replicates, axes): own shifts that the residuals lack.

    @property
    def number(self) -> int:
        """The number of replicates."""
        return int(self.replicate.max()) + 1


@dataclass
class Uncertainty:
    """The uncertainty of a least-squares estimate, to first order.

    Attributes:
        noise: The variance of a residual.
        freedom: Its degrees of freedom; infinite if it is known.
        plain: The covariance for independent residuals of unit variance.
        within: The covariance from noise: independent, wandering, and in the inputs.
        shifts: For each group, how far each replicate's own estimate lies from the common one.
        moves: For each group, the shift from each error of an input in each replicate.
    """

    residuals: np.ndarray
    jacobian: np.ndarray
    groups: list[Wells]
    noise: float
    freedom: float
    _held: dict[bytes, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.plain = covariance(self.jacobian)
        self.shifts, self.moves = [], []
        self.within, self.wander = self.noise * self.plain, 0 * self.plain
        for wells in self.groups:
            residuals, jacobian = self.residuals[wells.rows], self.jacobian[wells.rows]
            self.shifts.append(self._shifts(wells, residuals, jacobian))
            moves = np.zeros((0, wells.number, len(self.plain)))
            if wells.disturbances is not None:
                own = [wells.replicate == i for i in range(wells.number)]
                moves = (
                    -np.stack([wells.disturbances[:, o] @ jacobian[o] for o in own], 1) @ self.plain
                )
            self.moves.append(moves)
            self.within = self.within + np.einsum("kri,krj->ij", moves, moves)
            if wells.number == 1 and wells.places is not None and len(self.plain):
                self.wander += (
                    self.plain @ wandering(wells.places, residuals, jacobian) @ self.plain
                )

    def of(self, slopes: np.ndarray) -> Spread:
        """Return the spread of quantities with these derivatives, (quantities, axes)."""
        return self.combine(self.variance(slopes), [slopes @ shifts.T for shifts in self.shifts])

    def variance(self, slopes: np.ndarray) -> np.ndarray:
        """Return the variance within wells."""
        return _quadratic(slopes, self.within) + _quadratic(slopes, self.wander).clip(min=0)

    def combine(self, within: np.ndarray, shifts: list[np.ndarray]) -> Spread:
        """Return a spread, given each group's own shifts as (quantities, replicates)."""
        between = [
            (s.var(axis=1, ddof=1) / s.shape[1], s.shape[1] - 1) for s in shifts if s.shape[1] > 1
        ]
        return Spread(within, student(self.freedom) ** 2 * within, between)

    def rises(self) -> np.ndarray:
        """Return the rise in cost at the end of each axis's interval."""
        return self.of(np.eye(len(self.plain))).half_width() ** 2 / np.diag(self.plain)

    def proven_rise(self, index: int) -> float:
        """Return that for one axis, but excusing a spread that chance gives nine times in ten."""
        spread = self.of(np.eye(len(self.plain))[index : index + 1])
        excess = spread.excess(lambda freedom: special.chdtri(freedom, 0.1) / freedom)
        return float((spread.usual + excess)[0] / self.plain[index, index])

    def rise(self, index: int, loose: np.ndarray) -> float:
        """Return that for one axis, where only it and the `loose` ones are free to move."""
        active = loose | (np.arange(len(loose)) == index)
        if active.tobytes() not in self._held:
            self._held[active.tobytes()] = (
                self if active.all() else self._restricted(active)
            ).rises()
        return float(self._held[active.tobytes()][active[:index].sum()])

    def _restricted(self, active: np.ndarray) -> Self:
        groups = [
            w if w.offsets is None else w._replace(offsets=w.offsets[:, active])
            for w in self.groups
        ]
        return type(self)(
            self.residuals, self.jacobian[:, active], groups, self.noise, self.freedom
        )

    def _shifts(self, wells: Wells, residuals: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        """Return each replicate's shift by the jackknife: from how the fit moves without it."""
        shifts, whole = np.zeros((wells.number, len(self.plain))), np.eye(len(self.plain))
        for i in range(wells.number if wells.number > 1 else 0):
            own = wells.replicate == i
            # The slack keeps it finite where one replicate alone determines something.
            leverage = 0.9999 * self.plain @ jacobian[own].T @ jacobian[own]
            pull = self.plain @ jacobian[own].T @ residuals[own]
            shifts[i] = -(wells.number - 1) * np.linalg.solve(whole - leverage, pull)
        return shifts if wells.offsets is None else shifts + wells.offsets


def _quadratic(slopes: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return ((slopes @ matrix) * slopes).sum(axis=1)
