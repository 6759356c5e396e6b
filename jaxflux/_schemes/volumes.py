"""Conservative finite volumes in planar, radial and spherical geometry, on cells that may move."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .._kernel import stored
from .boundaries import Boundary, FixedValue
from .newton import Stencil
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
    problem: Problem, cells: Cells, u: Stencil, t: Array, dt: Array, swept: Array | None
) -> tuple[Array, Array]:
    """Return the mass that enters each cell, and that crossing each inner face leftward, in `dt`.

    Mass enters by the reaction and through the ends of the domain.
    `swept` is the volume that each inner face passes over meanwhile, if the faces move.
    """
    members, dimension = problem.members, problem.plan.dimension
    left, right = cells.widths[:-1], cells.widths[1:]
    slope = (u.right[1:] - u.left[:-1]) * (2 / (left + right))
    at_face = u.left[:-1] + slope * left / 2
    inner = cells.faces[1:-1]
    leftward = dt * mean_area(inner, inner, dimension) * members.flux(at_face, slope)
    if swept is not None:
        leftward += swept * at_face

    gained = dt * volumes(cells, dimension) * members.source(u.own)
    for side, end in enumerate((slice(1), slice(-1, None))):
        if (condition := problem.boundary(side)) is not None:
            area = mean_area(cells.faces[end], cells.faces[end], dimension)
            rate = _influx(problem, condition, u.own[end], cells.widths[end], t)
            rows = jnp.arange(len(gained), dtype=jnp.int32)[:, None]
            gained += jnp.where(rows == rows[end], dt * area * rate, 0)
    return gained, stored(leftward)


def profile(problem: Problem, cells: Cells, u: Array, t: Array) -> tuple[Array, Array]:
    """Return `x` and `u` at the cell centres and at both ends."""
    t = jnp.broadcast_to(t, u[:1].shape)
    first = _end_value(problem.boundary(0), u[:2], cells.widths[:2], t)
    last = _end_value(problem.boundary(1), u[:-3:-1], cells.widths[:-3:-1], t)
    x = jnp.concatenate([cells.faces[:1], cells.faces[:-1] + cells.widths / 2, cells.faces[-1:]])
    return x, jnp.concatenate([first, u, last])


def _influx(problem: Problem, condition: Boundary, u: Array, width: Array, t: Array) -> Array:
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
