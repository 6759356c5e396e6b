"""Newton's method for a balance of mass in each cell, and for a tracked front's advance."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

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


class Stencil(NamedTuple):
    """The unknowns, with `u` once for each role. A seed in one role gives one band."""

    own: Array  # For each cell's own terms.
    left: Array  # For the face after each cell.
    right: Array  # For the face before it.
    advance: Any

    @classmethod
    def of(cls, z: Unknowns) -> Self:
        """Return `z` in all its roles."""
        return cls(z.u, z.u, z.u, z.advance)


class Balance(NamedTuple):
    """The terms of a step's equations. All may depend on the advance, but on few cells."""

    demand: Array  # The mass that each cell needs from outside. It depends on `own`.
    flows: Array  # The mass that crosses each inner face leftward, from `left` and `right`.
    front: Any  # The residual of the front's equation. It depends on the last of `own`.

    def residual(self) -> Unknowns:
        """Return what is zero at the root."""
        return Unknowns(self.demand - _after(self.flows) + _before(self.flows), self.front)


Equations = Callable[[Any, Stencil], Balance]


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
    z = Stencil.of(root)
    _, drift = sparse_jvp(lambda given: equations(given, z).residual(), (given,), dots)
    _, linear = jax.linearize(partial(equations, given), z)
    return jax.tree.map(jnp.negative, _solve_linear(linear, drift, transposable=True))


@jax.jit(static_argnums=0)
def _iterate(
    equations: Equations, given: Any, guess: Unknowns, wanted: Array
) -> tuple[Unknowns, Array]:
    # The size of the last update. The error left after it is about its square.
    tolerance = 1e-6 if guess.u.dtype == jnp.float64 else 1e-4
    floor = tolerance * largest(guess.u)

    def improve(state: tuple[Unknowns, Array, Array]) -> tuple[Unknowns, Array, Array]:
        z, size, count = state
        balance, linear = jax.linearize(partial(equations, given), Stencil.of(z))
        update = _solve_linear(linear, balance.residual(), transposable=False)
        # A lane that is done stays put, so that no lane's result depends on its neighbours.
        busy = size > tolerance
        part = 1 if z.advance is None else _damping(z.u[-1:], update.u[-1:], floor)
        z = jax.tree.map(lambda old, step: jnp.where(busy, old - part * step, old), z, update)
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


def _before(inner: Array) -> Array:
    """Return the value at the face before each cell, given those at the inner faces."""
    return jnp.pad(inner, ((1, 0), (0, 0)))


def _after(inner: Array) -> Array:
    return jnp.pad(inner, ((0, 1), (0, 0)))


def _damping(edge: Array, fall: Array, floor: Array) -> Array:
    """Return the part of an update that leaves half the density of the cell at a tracked front.

    Where a jump is closing the flux is saturated, so a whole update would overshoot and cycle.
    """
    room = jnp.abs(edge) / 2 + floor
    return jnp.where(fall > room, room / fall, 1)


def largest(u: Array) -> Array:
    """Return the largest size of `u` in each lane, or NaN if it holds one."""
    return reduce_rows(jnp.maximum, jnp.abs(u))


def _relative(part: Array, whole: Array) -> Array:
    return jnp.abs(part) / (jnp.abs(whole) + float(jnp.finfo(whole.dtype).tiny))


def _solve_linear(
    linear: Callable[[Stencil], Balance], rhs: Unknowns, transposable: bool
) -> Unknowns:
    """Solve `linear(z).residual() = rhs`: a tridiagonal system, with a border if it tracks."""
    ones = Stencil.of(jax.tree.map(jnp.ones_like, rhs))

    def by(role: str) -> Balance:
        # Through `jvp` the other roles are known to be zero, so they cost no arithmetic.
        seed = (getattr(ones, role),)
        return jax.jvp(lambda value: linear(ones._replace(**{role: value})), seed, seed)[1]

    own, left, right = by("own"), by("left").flows, by("right").flows
    matrix = Tridiagonal(_before(left), own.demand - _after(left) + _before(right), _after(-right))
    if rhs.advance is None:
        return Unknowns(solve(matrix, [rhs.u])[0], None)

    row, (column, corner) = own.front, by("advance").residual()
    if transposable:  # From one solve for both, JAX would take `dragged` to depend on `rhs`.
        (free,), (dragged,) = solve(matrix, [rhs.u]), solve(matrix, [column])
    else:
        free, dragged = solve(matrix, [rhs.u, column])
    advance = (rhs.advance - row * free[-1:]) / (corner - row * dragged[-1:])
    return Unknowns(free - dragged * advance, advance)
