"""Every way of giving an initial profile, turned into points joined by straight lines."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._errors import InputError
from .._models.base import FINITE, NOT_NEGATIVE
from .._schemes.tracking import EMPTY
from .._tracing import as_real, concrete, is_traced, require

Points = tuple[Any, Any]

_SAMPLES = 16384


def given_points(initial: Any) -> Points | None:
    """Return the checked points, if the profile was given as a pair `(x, u)`."""
    if not (isinstance(initial, (tuple, list)) and len(initial) == 2 and np.ndim(initial[0])):
        return None
    x, u = as_real(initial[0], "initial x"), _densities(initial[1])
    if x.ndim != 1 or x.shape != np.shape(u) or len(x) < 2:
        raise InputError(
            "initial=(x, u) needs two flat arrays of one length, two or more, "
            f"not shapes {x.shape} and {np.shape(u)}."
        )
    require(x, "initial x", *FINITE)
    known = concrete(x)
    if known is not None and ((np.diff(known) < 0).any() or known[0] == known[-1]):
        raise InputError("initial x must increase. Sort the points; repeat an x to make a jump.")
    return x, u


def sample(initial: Any, origin: float, length: float, cells: int | None) -> Points:
    """Return points for a profile. A function is sampled to suit `cells` even cells, if given."""
    points = given_points(initial)
    if points is not None:
        return points
    if callable(initial):
        # These hold every node, and every point at which a cell's mean is sampled.
        x = origin + np.linspace(0, length, (16 * cells if cells else _SAMPLES) + 1)
        if cells is None:
            x = _up_to_front(initial, x)
        return x, _evaluate(initial, x)
    u = _densities(initial)
    if np.ndim(u) > 1:
        raise InputError(f"initial must be one profile, not shape {u.shape}. Use vmap for several.")
    if np.size(u) == 1:
        u = jnp.repeat(u, 2) if is_traced(u) else np.repeat(u, 2)
    return origin + np.linspace(0, length, len(u)), u


def has_one_front(points: Points, end: float, source: bool) -> bool | None:
    """Return whether the profile is filled up to one edge before `end`; None under `jit`."""
    x, u = map(concrete, points)
    if x is None or u is None:
        return None
    filled = u > EMPTY * u.max()
    if not filled.any():
        return source
    edge = np.flatnonzero(filled)[-1]
    return bool(filled[1:edge].all() and (not filled[-1] or x[-1] < end))


def _densities(values: Any) -> Any:
    values = as_real(values, "initial")
    require(values, "The initial density", *NOT_NEGATIVE)
    return values


def _evaluate(function: Callable, x: np.ndarray) -> Any:
    with jax.ensure_compile_time_eval():
        u = function(x)
    xp: Any = jnp if is_traced(u) else np
    if np.shape(u) not in ((), x.shape):
        raise InputError(f"initial(x) must return one density for each x, not shape {np.shape(u)}.")
    return _densities(xp.broadcast_to(xp.asarray(u, float), x.shape))


def _up_to_front(function: Callable, x: np.ndarray) -> np.ndarray:
    """Return points that crowd toward the function's last edge and stop just past it."""
    u = concrete(_evaluate(function, x))
    if u is None or not u.any() or u[-1] > EMPTY * u.max():
        return x
    level, bracket = EMPTY * u.max(), x
    for _ in range(3):
        edge = np.flatnonzero(np.asarray(u) > level)[-1]
        bracket = np.linspace(bracket[edge], bracket[edge + 1], len(x))
        u = concrete(_evaluate(function, bracket))
    back = np.linspace(1, 0, len(x) - 1) ** 2
    return np.append(bracket[0] - back * (bracket[0] - x[0]), bracket[-1])
