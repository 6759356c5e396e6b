"""Newton's method for cell values that couple to their neighbours and to the front's advance."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._kernel import reduce_rows
from .tridiagonal import Tridiagonal, solve

_MAX_ITERATIONS = 24


class Unknowns(NamedTuple):
    """The unknowns of a step, or their residuals."""

    u: Array  # (cells, lanes)
    advance: Array | None  # How far the front has moved in this step; None on a fixed grid.


Residual = Callable[[Unknowns], Unknowns]


def find_root(residual: Residual, guess: Unknowns, wanted: Array) -> tuple[Unknowns, Array]:
    """Return the root of `residual` in the `wanted` lanes, and whether each converged.

    The root is differentiated implicitly, whatever the number of iterations.
    """
    # The size of the last update. The error left after it is about its square.
    tolerance = 1e-6 if guess.u.dtype == jnp.float64 else 1e-4

    def iterate(residual: Residual, guess: Unknowns) -> tuple[Unknowns, Array]:
        def improve(state: tuple[Unknowns, Array, Array]) -> tuple[Unknowns, Array, Array]:
            z, size, count = state
            value, linear = jax.linearize(residual, z)
            update = _solve_linear(linear, value)
            new = jax.tree.map(jnp.subtract, z, update)
            new_size = _relative(largest(update.u), largest(new.u))
            if new.advance is not None:
                new_size = jnp.maximum(new_size, _relative(update.advance, new.advance))
            # A lane that is done stays put, so that no lane's result depends on its neighbours.
            z, size = jax.tree.map(
                lambda *pair: jnp.where(size > tolerance, *pair), (new, new_size), (z, size)
            )
            return z, size, count + 1

        def unsettled(state: tuple[Unknowns, Array, Array]) -> Array:
            return (state[1] > tolerance).any() & (state[2] < _MAX_ITERATIONS)

        start = guess, wanted.astype(guess.u.dtype), jnp.int32(0)
        root, size, _ = lax.while_loop(unsettled, improve, start)
        # A failed lane returns its guess: NaN would leak into reverse-mode derivatives.
        converged = size <= tolerance
        root = jax.tree.map(lambda *pair: jnp.where(converged, *pair), root, guess)
        return root, converged.astype(size.dtype)

    root, converged = lax.custom_root(residual, guess, iterate, _solve_linear, has_aux=True)
    return root, converged > 0


def largest(u: Array) -> Array:
    """Return the largest size of `u` in each lane, or NaN if it holds one."""
    return reduce_rows(jnp.maximum, jnp.abs(u))


def _relative(part: Array, whole: Array) -> Array:
    return jnp.abs(part) / (jnp.abs(whole) + float(jnp.finfo(whole.dtype).tiny))


def _solve_linear(linear: Residual, rhs: Unknowns) -> Unknowns:
    """Solve `linear(z) = rhs`, where `linear` is tridiagonal in `u`, plus a border if it tracks."""
    phase = jnp.arange(len(rhs.u), dtype=jnp.int32)[:, None] % 3
    still = jax.tree.map(jnp.zeros_like, rhs)

    # A row touches three neighbours, so seeding every third cell finds one of its entries.
    def seeded(offset: int) -> Unknowns:
        return linear(still._replace(u=still.u + (phase == offset).astype(rhs.u.dtype)))

    images = [seeded(offset) for offset in range(3)]
    matrix = Tridiagonal(*(
        lax.select_n(jnp.broadcast_to((phase + side) % 3, rhs.u.shape), *(i.u for i in images))
        for side in (-1, 0, 1)
    ))  # fmt: skip
    if rhs.advance is None:
        return Unknowns(solve(matrix, rhs.u), None)

    # Of the cells, the front's equation involves only the last.
    row = images[(len(rhs.u) - 1) % 3].advance
    column, corner = linear(still._replace(advance=jnp.ones_like(rhs.advance)))
    free, dragged = solve(matrix, rhs.u), solve(matrix, column)
    advance = (rhs.advance - row * free[-1:]) / (corner - row * dragged[-1:])
    return Unknowns(free - dragged * advance, advance)
