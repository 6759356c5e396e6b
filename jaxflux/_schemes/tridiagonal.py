"""Tridiagonal solves along axis 0, with one system for each entry of the other axes.

Neither solver pivots. Our matrices are diagonally dominant or nearly so, and Newton's method
checks the outcome.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
import os
from .._kernel import as_kernel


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


def solve(matrix: Tridiagonal, rhs: Array) -> Array:
    """Return the solution of `matrix x = rhs`, by each platform's solver and one derivative rule."""

    def by_platform(matrix: Tridiagonal, rhs: Array) -> Array:
        return lax.platform_dependent(matrix, rhs, cpu=as_kernel(thomas) if os.environ.get('NARROW') else thomas, default=library)

    return lax.custom_linear_solve(
        matrix.times,
        rhs,
        lambda _, rhs: by_platform(matrix, rhs),
        lambda _, rhs: by_platform(matrix.transposed(), rhs),
    )


def thomas(matrix: Tridiagonal, rhs: Array) -> Array:
    """Solve by two scans over the rows. On a GPU each row would cost a kernel launch."""

    def eliminate(above: tuple[Array, Array], row: tuple[Array, ...]) -> tuple[tuple, tuple]:
        lower, diagonal, upper, value = row
        pivot = 1 / (diagonal - lower * above[0])
        reduced = upper * pivot, (value - lower * above[1]) * pivot
        return reduced, reduced

    def substitute(below: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        x = row[1] - row[0] * below
        return x, x

    zero = jnp.zeros_like(rhs[0])
    _, rows = lax.scan(eliminate, (zero, zero), (*matrix, rhs))
    return lax.scan(substitute, zero, rows, reverse=True)[1]


def library(matrix: Tridiagonal, rhs: Array) -> Array:
    """Solve by `lax.linalg.tridiagonal_solve`, which on a GPU is one batched cuSPARSE call."""
    # That holds only for one right-hand side a matrix, and `vmap` over `rhs` alone would make
    # several. Tying the matrix to `rhs` makes `vmap` batch both.
    tied = matrix._replace(diagonal=matrix.diagonal + 0 * rhs)
    *bands, rhs = (jnp.moveaxis(band, 0, -1) for band in (*tied, rhs))
    return jnp.moveaxis(lax.linalg.tridiagonal_solve(*bands, rhs[..., None])[..., 0], -1, 0)
