"""How the scatter of a measurement depends on its size."""

from typing import NamedTuple

import numpy as np

from .._errors import InputError

KINDS = ("constant", "proportional", "counts")

_FLOORS = np.geomspace(1e-3, 10, 17)  # As parts of the largest value.


class Noise(NamedTuple):
    """The standard deviation of a value, up to a level that the fit estimates."""

    kind: str
    unit: float  # The size of the largest value, or for constant noise of their range.
    floor: float = 0.0

    def sigma(self, value: np.ndarray) -> np.ndarray:
        """Return the deviation of these values, at a level of 1."""
        size = np.abs(value) / self.unit
        if self.kind == "counts":
            return self.unit * np.sqrt(size + self.floor)
        # Without a floor, an empty place would count for everything.
        return self.unit * (np.hypot(size, 0.01) if self.kind == "proportional" else 1 + 0 * size)


def check_kind(kind: str, has_sd: bool) -> None:
    """Refuse a kind of noise that does not exist, or that would overrule given deviations."""
    if kind not in KINDS:
        raise InputError(f"There is no noise {kind!r}. Choose from {', '.join(KINDS)}.")
    if has_sd and kind != "constant":
        raise InputError("The standard deviations already weight the fit. Leave out sd or noise.")


def constant(observed: np.ndarray) -> Noise:
    """Return the noise of an unweighted fit."""
    return Noise("constant", float(np.ptp(observed) or np.abs(observed).max() or 1.0))


def estimate(kind: str, predicted: np.ndarray, misses: np.ndarray) -> Noise:
    """Return the noise of this kind, with the floor that is likeliest for these misses."""
    unit = float(np.abs(predicted).max() or 1.0)
    floors = _FLOORS if kind == "counts" else [0.0]
    options = [Noise(kind, unit, float(floor)) for floor in floors]
    return min(options, key=lambda noise: deviance(misses, noise.sigma(predicted)))


def deviance(misses: np.ndarray, sigma: np.ndarray) -> float:
    """Return -2 ln(likelihood), up to a constant, at the likeliest level."""
    squares = max(float(np.mean((misses / sigma) ** 2)), 1e-300)
    return len(misses) * np.log(squares) + 2 * float(np.log(sigma).sum())


def preferred(used: str, predicted: np.ndarray, misses: np.ndarray) -> str | None:
    """Return another kind of noise, if the misses clearly ask for it."""
    if len(misses) < 30:
        return None
    scores = {
        kind: deviance(misses, estimate(kind, predicted, misses).sigma(predicted))
        + 2 * (kind == "counts")
        for kind in KINDS
    }
    best = min(scores, key=lambda kind: scores[kind])
    # Large tables show any small trend, so the gain must also be worth having.
    return best if scores[used] - scores[best] > max(12, 0.05 * len(misses)) else None
