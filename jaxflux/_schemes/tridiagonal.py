"""Tridiagonal solves along axis 0, with one system for each entry of the other axes.

Neither solver pivots. Our matrices are diagonally dominant or nearly so, and Newton's method
checks the outcome.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax


class Tridiagonal(NamedTuple):
    """Row `i` is `lower[i] x[i-1] + diagonal[i] x[i] + upper[i] x[i+1]`. The corners are 0."""

    lower: Array
    diagonal: Array
    upper: Array

    def times(self, x: Array) -> Array:
        """Return the product with `x`."""
        return self.lower * shift(x, 1) + self.diagonal * x + self.upper * shift(x, -1)

    def transposed(self) -> "Tridiagonal":
        """Return the transpose."""
        return Tridiagonal(shift(self.upper, 1), self.diagonal, shift(self.lower, -1))


def shift(x: Array, by: int) -> Array:
    """Return `x` moved `by` places along axis 0, with zeros moved in."""
    return lax.pad(x, x.dtype.type(0), [(by, -by, 0)] + [(0, 0, 0)] * (x.ndim - 1))


def solve(matrix: Tridiagonal, sides: list[Array]) -> list[Array]:
    """Solve for each right-hand side, by each platform's solver and one derivative rule."""

    def by_platform(matrix: Tridiagonal, sides: list[Array]) -> list[Array]:
        return lax.platform_dependent(matrix, sides, cpu=thomas, default=library)

    return lax.custom_linear_solve(
        lambda unknowns: [matrix.times(x) for x in unknowns],
        sides,
        lambda _, sides: by_platform(matrix, sides),
        lambda _, sides: by_platform(matrix.transposed(), sides),
    )


def thomas(matrix: Tridiagonal, sides: list[Array]) -> list[Array]:
    """Solve by two scans over the rows. On a GPU each row would cost a kernel launch."""

    def eliminate(above: tuple, row: tuple) -> tuple[tuple, tuple]:
        (lower, diagonal, upper), values = row
        pivot = 1 / (diagonal - lower * above[0])
        values = jax.tree.map(lambda value, up: (value - lower * up) * pivot, values, above[1])
        return (upper * pivot, values), (upper * pivot, values)

    def substitute(below: list[Array], row: tuple) -> tuple[list[Array], list[Array]]:
        ratio, values = row
        solved = jax.tree.map(lambda value, down: value - ratio * down, values, below)
        return solved, solved

    zeros = [jnp.zeros_like(side[0]) for side in sides]
    _, rows = lax.scan(eliminate, (zeros[0], zeros), (matrix, sides))
    return lax.scan(substitute, zeros, rows, reverse=True)[1]


def library(matrix: Tridiagonal, sides: list[Array]) -> list[Array]:
    """Solve by `lax.linalg.tridiagonal_solve`, which on a GPU is one batched cuSPARSE call."""
    # That holds only for one right-hand side a matrix. So each side gets its own copy, made from
    # the side itself so that `vmap` over the sides alone copies the matrix too.
    rhs = jnp.stack(sides)
    lower, diagonal, upper, rhs = (
        jnp.moveaxis(a, 1, -1) for a in (*(band[None] + 0 * rhs for band in matrix), rhs)
    )
    return list(
        jnp.moveaxis(
            lax.linalg.tridiagonal_solve(lower, diagonal, upper, rhs[..., None])[..., 0], -1, 1
        )
    )
