"""Conservative finite volumes in planar, radial and spherical geometry, on cells that may move."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .boundaries import Boundary, FixedValue
from .problem import Problem


class Cells(NamedTuple):
    """Cells by their faces. Widths come apart, since differences of faces would lose digits."""

    faces: Array  # (cells + 1, lanes or 1)
    widths: Array  # (cells, lanes or 1)


def mean_area(inner: Array, outer: Array, dimension: int) -> Array:
    """Return the mean of 1, `2πr` or `4πr²` between two radii."""
    if dimension == 1:
        return jnp.ones_like(inner + outer)
    if dimension == 2:
        return jnp.pi * (inner + outer)
    return 4 * jnp.pi / 3 * (inner**2 + inner * outer + outer**2)


def volumes(cells: Cells, dimension: int) -> Array:
    """Return the length, area or volume of each cell."""
    return cells.widths * mean_area(cells.faces[:-1], cells.faces[1:], dimension)


def exchange(
    problem: Problem, cells: Cells, u: Array, t: Array, dt: Array, swept: Array | None
) -> tuple[Array, Array]:
    """Return the mass made in each cell and that crossing each face leftward, in `dt`.

    `swept` is the volume that each inner face passes over meanwhile, if the faces move.
    """
    members, dimension = problem.members, problem.plan.dimension
    left, right = cells.widths[:-1], cells.widths[1:]
    slope = (u[1:] - u[:-1]) * (2 / (left + right))
    at_face = u[:-1] + slope * left / 2
    inner = cells.faces[1:-1]
    leftward = dt * mean_area(inner, inner, dimension) * members.flux(at_face, slope)
    if swept is not None:
        leftward += swept * at_face

    def inflow(side: int, end: slice) -> Array:
        face = cells.faces[end]
        rate = _influx(problem, problem.boundary(side), u[end], cells.widths[end], t)
        return dt * mean_area(face, face, dimension) * rate

    leftward = lax.optimization_barrier(leftward)  # Or XLA recomputes it in every user.
    flows = jnp.concatenate([-inflow(0, slice(1)), leftward, inflow(1, slice(-1, None))])
    return dt * volumes(cells, dimension) * members.source(u), lax.optimization_barrier(flows)


def profile(problem: Problem, cells: Cells, u: Array, t: Array) -> tuple[Array, Array]:
    """Return `x` and `u` at the cell centres and at both ends."""
    t = jnp.broadcast_to(t, u[:1].shape)
    first = _end_value(problem.boundary(0), u[:2], cells.widths[:2], t)
    last = _end_value(problem.boundary(1), u[:-3:-1], cells.widths[:-3:-1], t)
    x = jnp.concatenate([cells.faces[:1], cells.faces[:-1] + cells.widths / 2, cells.faces[-1:]])
    return x, jnp.concatenate([first, u, last])


def _influx(
    problem: Problem, condition: Boundary | None, u: Array, width: Array, t: Array
) -> Array:
    if condition is None:
        return jnp.zeros_like(u)
    value = condition.at(t)
    if isinstance(condition, FixedValue):
        return problem.members.flux((u + value) / 2, (value - u) * 2 / width)
    return value


def _end_value(condition: Boundary | None, u: Array, widths: Array, t: Array) -> Array:
    """Return the density at an end, given the two nearest cells, nearest first."""
    if condition is None:
        return u[:1]
    if isinstance(condition, FixedValue):
        return condition.at(t)
    return jnp.maximum(u[:1] + (u[:1] - u[1:]) * widths[:1] / (widths[:1] + widths[1:]), 0)
