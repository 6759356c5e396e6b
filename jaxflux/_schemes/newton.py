"""Newton's method for a balance of mass in each cell, and for a tracked front's advance."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._kernel import reduce_rows
from .._tracing import drop_zeros, sparse_jvp
from .tridiagonal import Tridiagonal, solve

_MAX_ITERATIONS = 24


class Unknowns(NamedTuple):
    """The unknowns of a step, or their residuals."""

    u: Array  # (cells, lanes)
    advance: Any  # How far the front has moved in this step; None on a fixed grid.


class Balance(NamedTuple):
    """The terms of a step's equations. All may depend on the advance, but on few cells."""

    demand: Array  # The mass that each cell needs from outside. It depends on that cell alone.
    flows: Array  # The mass that crosses each face leftward. It depends on the cells beside it.
    front: Any  # The residual of the front's equation. It depends on the last cell.

    def residual(self) -> Unknowns:
        """Return what is zero at the root."""
        return Unknowns(self.demand - jnp.diff(self.flows, axis=0), self.front)


Equations = Callable[[Any, Unknowns], Balance]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def find_root(
    equations: Equations, given: Any, guess: Unknowns, wanted: Array
) -> tuple[Unknowns, Array]:
    """Return the root of `equations(given, z)` in the `wanted` lanes, and whether each converged.

    The root is differentiated implicitly, whatever the number of iterations.
    """
    return _iterate(equations, given, guess, wanted)


@partial(find_root.defjvp, symbolic_zeros=True)
def _find_root_jvp(equations: Equations, primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    root, converged = find_root(equations, *primals)
    root_dot = _root_tangent(equations, primals[0], root, drop_zeros(tangents[0]))
    return (root, converged), (root_dot, np.zeros(converged.shape, jax.dtypes.float0))


# Differentiating nested loops traces their bodies many times over. `jit` remembers these traces.
@jax.jit(static_argnums=0)
def _root_tangent(equations: Equations, given: Any, root: Unknowns, dots: list) -> Unknowns:
    _, drift = sparse_jvp(lambda given: equations(given, root).residual(), (given,), dots)
    _, linear = jax.linearize(partial(equations, given), root)
    return jax.tree.map(jnp.negative, _solve_linear(linear, drift, transposable=True))


@jax.jit(static_argnums=0)
def _iterate(
    equations: Equations, given: Any, guess: Unknowns, wanted: Array
) -> tuple[Unknowns, Array]:
    # The size of the last update. The error left after it is about its square.
    tolerance = 1e-6 if guess.u.dtype == jnp.float64 else 1e-4

    def improve(state: tuple[Unknowns, Array, Array]) -> tuple[Unknowns, Array, Array]:
        z, size, count = state
        balance, linear = jax.linearize(partial(equations, given), z)
        update = _solve_linear(linear, balance.residual(), transposable=False)
        # A lane that is done stays put, so that no lane's result depends on its neighbours.
        busy = size > tolerance
        z = jax.tree.map(lambda old, step: jnp.where(busy, old - step, old), z, update)
        new_size = _relative(largest(update.u), largest(z.u))
        if z.advance is not None:
            new_size = jnp.maximum(new_size, _relative(update.advance, z.advance))
        return z, jnp.where(busy, new_size, size), count + 1

    def unsettled(state: tuple[Unknowns, Array, Array]) -> Array:
        return (state[1] > tolerance).any() & (state[2] < _MAX_ITERATIONS)

    start = guess, wanted.astype(guess.u.dtype), jnp.int32(0)
    root, size, _ = lax.while_loop(unsettled, improve, start)
    converged = wanted & (size <= tolerance)
    # A failed lane returns its guess: NaN would leak into reverse-mode derivatives.
    return jax.tree.map(partial(jnp.where, converged), root, guess), converged


def largest(u: Array) -> Array:
    """Return the largest size of `u` in each lane, or NaN if it holds one."""
    return reduce_rows(jnp.maximum, jnp.abs(u))


def _relative(part: Array, whole: Array) -> Array:
    return jnp.abs(part) / (jnp.abs(whole) + float(jnp.finfo(whole.dtype).tiny))


def _solve_linear(
    linear: Callable[[Unknowns], Balance], rhs: Unknowns, transposable: bool
) -> Unknowns:
    """Solve `linear(z).residual() = rhs`: a tridiagonal system, with a border if it tracks."""
    # A face has one even and one odd cell beside it, so two seeds find the whole band.
    is_even = jnp.arange(len(rhs.u) + 1, dtype=jnp.int32)[:, None] % 2 == 0
    still = jax.tree.map(jnp.zeros_like, rhs)
    even, odd = (
        linear(still._replace(u=jnp.where(seed[:-1], 1, still.u))) for seed in (is_even, ~is_even)
    )
    by_left = jnp.where(is_even, odd.flows, even.flows)
    by_right = jnp.where(is_even, even.flows, odd.flows)
    diagonal = even.demand + odd.demand - by_left[1:] + by_right[:-1]
    matrix = Tridiagonal(by_left[:-1], diagonal, -by_right[1:])
    if rhs.advance is None:
        return Unknowns(solve(matrix, [rhs.u])[0], None)

    row = even.front + odd.front
    column, corner = linear(still._replace(advance=jnp.ones_like(rhs.advance))).residual()
    if transposable:  # From one solve for both, JAX would take `dragged` to depend on `rhs`.
        (free,), (dragged,) = solve(matrix, [rhs.u]), solve(matrix, [column])
    else:
        free, dragged = solve(matrix, [rhs.u, column])
    advance = (rhs.advance - row * free[-1:]) / (corner - row * dragged[-1:])
    return Unknowns(free - dragged * advance, advance)
