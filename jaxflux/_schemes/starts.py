"""The initial profile on a scheme's grid."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from .problem import Fields, Points, Problem

EMPTY = 1e-12  # Below this fraction of its peak, an initial profile counts as empty.


def values_at(points: Points, x: Array) -> Array:
    """Return a profile at `x`. It is flat before its points and 0 past them."""
    places, values = points
    index = jnp.searchsorted(places, x, side="right", method="scan").clip(1, len(places) - 1)
    start, stop = places[index - 1], places[index]
    part = ((x - start) / jnp.where(stop > start, stop - start, 1)).clip(0, 1)
    u = values[index - 1] + part * (values[index] - values[index - 1])
    slack = 4 * float(jnp.finfo(x.dtype).eps) * (jnp.abs(places[0]) + jnp.abs(places[-1]))
    return jnp.where(x <= places[-1] + slack, u, 0)


def cell_means(problem: Problem, faces: Array) -> Fields:
    """Return each species' mean between each pair of faces. A step is of the first species."""
    members, widths = problem.members, jnp.diff(faces, axis=0)
    if members.start is not None:
        return members.start
    if problem.inputs.initial is None:
        step = problem.capacity * ((members.step_at - faces[:-1]) / widths).clip(0, 1)
        return (step, *[jnp.zeros_like(step)] * (problem.species_count - 1))
    parts = (jnp.arange(8, dtype=faces.dtype)[None, :, None] + 0.5) / 8
    x = faces[:-1, None] + parts * widths[:, None]
    return tuple(values_at(points, x).mean(axis=1) for points in problem.inputs.initial)


def highest(problem: Problem) -> Array:
    """Return the greatest initial density in each lane."""
    members, zero = problem.members, jnp.zeros_like(problem.members.lag)
    if members.start is not None:
        return jnp.concatenate(members.start).max(axis=0, keepdims=True)
    if problem.inputs.initial is None:
        return problem.capacity + zero
    return jnp.concatenate([u for _, u in problem.inputs.initial]).max() + zero


def has_faint_tail(xp: Any, x: Any, u: Any) -> Any:
    """Return whether a profile fades away, rather than meeting zero as a low power does.

    Then its edge is no front: the last thousandth reaches further than a power's would.
    """
    top = u.max(axis=0, keepdims=True)

    def reach(level: float) -> Any:
        return xp.where(u > level * top, x, x[:1]).max(axis=0, keepdims=True)

    body, faint, edge = reach(0.1), reach(1e-3), reach(EMPTY)
    return edge - faint > 0.5 * (faint - body) + 2e-3 * (edge - x[:1])


def can_be_tracked(xp: Any, points: Points, end: Any, source: bool) -> Any:
    """Return whether a profile is filled up to one clear edge before `end`, or awaits a source."""
    x, u = points
    filled, index = u > EMPTY * u.max(), xp.arange(len(u))
    edge = xp.where(filled, index, 0).max()
    whole = (filled | (index == 0) | (index > edge)).all() & (~filled[-1] | (x[-1] < end))
    return xp.where(filled.any(), whole & ~has_faint_tail(xp, x, u)[0], source)
