"""Fixed-step integration of order six, on paths that crowd their steps where waves need them."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any

import jax
import numpy as np
from jax import Array, lax

# Butcher's seven-stage method. Row i gives the state of stage i + 1; the last row gives the step.
_TABLEAU = np.array([
    [1 / 3, 0, 0, 0, 0, 0, 0],
    [0, 2 / 3, 0, 0, 0, 0, 0],
    [1 / 12, 1 / 3, -1 / 12, 0, 0, 0, 0],
    [-1 / 16, 9 / 8, -3 / 16, -3 / 8, 0, 0, 0],
    [0, 9 / 8, -3 / 8, -3 / 4, 1 / 2, 0, 0],
    [9 / 44, -9 / 11, 63 / 44, 18 / 11, 0, -16 / 11, 0],
    [11 / 120, 0, 27 / 40, 27 / 40, -4 / 15, -4 / 15, 11 / 120],
])  # fmt: skip
_NODES = np.concatenate([[0], _TABLEAU[:-1].sum(axis=1)])


def logit_path(first: float, last: float, steps: int) -> np.ndarray:
    """Return `p`, `1 - p` and `dp` per step at every stage, as shape (3, steps, 7).

    `logit(p)` runs from `first` to `last`, in short steps near `p = 1/2` and long ones far out.
    """
    width = 1.5
    ends = np.arcsinh(np.array([first, last]) / width)
    stride = (ends[1] - ends[0]) / steps
    angle = ends[0] + stride * (np.arange(steps)[:, None] + _NODES)
    logit = width * np.sinh(angle)
    p, q = 1 / (1 + np.exp(-logit)), 1 / (1 + np.exp(logit))
    return np.stack([p, q, p * q * width * np.cosh(angle) * stride])


def integrate(change: Callable[[Array, Any], Array], start: Array, path: Any) -> Array:
    """Return the state after each step, where `change(state, point)` is its change per step.

    The leaves of `path` have shape (steps, 7, ...), and `point` is their entry for one stage.
    """

    def step(start: Array, points: Any) -> tuple[Array, Array]:
        state, changes = start, []
        for stage, weights in enumerate(_TABLEAU.tolist()):
            changes.append(change(state, jax.tree.map(itemgetter(stage), points)))
            state = start + sum(w * each for w, each in zip(weights, changes, strict=False) if w)
        return state, state

    return lax.scan(step, start, jax.tree.map(lambda leaf: leaf.astype(start.dtype), path))[1]
