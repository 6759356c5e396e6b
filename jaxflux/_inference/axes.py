"""The coordinates in which parameters are searched."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Axis:
    """The coordinate `z` in which one parameter is searched.

    `value = knee * expm1(z) ** power` is a log scale that turns linear below the knee. The limit,
    0 or for a negative power infinity, then lies at `z = 0` with a finite slope, where the
    optimiser can reach it and leave it. A power of 0 stands for `value = knee * z`.
    """

    name: str
    knee: float
    power: float
    bounds: tuple[float, float]
    starts: tuple[float, ...]
    prior: tuple[float, float]  # The default range of a posterior's draws.
    cusps: tuple[float, ...] = ()  # Rising values at which the cost has one, and a search may stop.

    def value(self, z: Any) -> Any:
        """Return the parameter at `z`."""
        return self.knee * (np.expm1(z) ** self.power if self.power else z)

    def slope(self, z: float) -> float:
        """Return the derivative of `value`."""
        return self.value(z) * self.power / -np.expm1(-z) if self.power else self.knee

    def coordinate(self, value: float) -> float:
        """Return the `z` of a value, within the bounds."""
        ratio = np.float64(value) / self.knee
        return float(
            np.clip(np.log1p(ratio ** (1 / self.power)) if self.power else ratio, *self.bounds)
        )


def positive_axis(name: str, typical: float, starts: tuple[float, ...], most: float) -> Axis:
    """Return an axis from 0 to `most`. That and the starts are in units of `typical`."""
    prior = 1e-3 * typical, min(most, 1e3) * typical
    return Axis(
        name,
        0.01 * typical,
        1,
        (1e-7, np.log1p(100 * most)),
        tuple(typical * s for s in starts),
        prior,
    )


def linear_axis(name: str, scale: float, start: float, low: float, high: float) -> Axis:
    """Return an axis from `low` to `high`, on which `scale` is a long step."""
    return Axis(name, scale, 0, (low / scale, high / scale), (start,), (low, high))


def limit_axis(name: str, typical: float) -> Axis:
    """Return an axis up to infinity, for a limit on which models depend by its inverse square."""
    return Axis(
        name,
        10 * typical,
        -0.5,
        (1e-12, np.log(1e10)),
        (1.5 * typical, 10 * typical),
        (0.1 * typical, 1e3 * typical),
    )
