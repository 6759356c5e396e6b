"""The paper's semi-implicit scheme: coefficients from the old profile, and one solve a step.

    (u'_i - u_i) / dt = (M_{i+1/2} (u'_{i+1} - u'_i) - M_{i-1/2} (u'_i - u'_{i-1})) / dx² + f_i u'_i

`M = flux / u_x` and `f = source / u`. We halve the two zero-flux rows, which makes the matrix
symmetric. The scheme is first order in time, and its front moves one node a step at most.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .._models.base import evaluate
from .._status import Status
from . import clock, physics, starts
from .loops import repeat, step_count
from .problem import Problem, Snapshot, lanes
from .tridiagonal import Tridiagonal, shift, solver


class State(NamedTuple):
    """The profile, and what the CPU's step reuses."""

    u: Array  # (nodes, lanes)
    reach: Array  # From this node on, every lane is empty.
    work: tuple[Array, Array]  # Room for the eliminated rows.
    failure: Array


def start(problem: Problem, failure: Array) -> State:
    """Return the initial profile at the nodes."""
    members, x = problem.members, _nodes(problem)
    if problem.inputs.initial is None:
        # A node that sits on the step counts as ahead of it, whichever way it was rounded.
        behind = x + 0.01 * members.length / problem.plan.cells < members.step_at
        u = jnp.where(behind, problem.capacity, 0)
    else:
        u = starts.values_at(problem.inputs.initial[0], x)
    reach = jnp.int32(len(u))
    if problem.plan.sharp:
        index = jnp.arange(1, len(u) + 1, dtype=jnp.int32)
        reach = jnp.where((u != 0).any(axis=1), index, 0).max()
    # Growth in proportion to the density cannot stand for production out of nothing.
    unsuited = physics.produces(problem, x[:1], 0 * problem.trace) & (failure == 0)
    failure = jnp.where(unsuited, jnp.int32(Status.UNTRACKED), failure)
    return State(u, reach, (jnp.zeros_like(u), jnp.zeros_like(u)), failure)


def advance(problem: Problem, state: State, t: Array, duration: Array, landing: Array) -> State:
    """Return the state at `t`, after equal steps no longer than `plan.dt`."""
    members, plan = problem.members, problem.plan
    steps = step_count(duration, plan.dt)
    lost = [time - clock.active_time(members, time) for time in (t - duration, t)]
    dt, dx = (duration - (lost[1] - lost[0])) / steps, members.length / plan.cells
    steps = jnp.where(duration > 0, steps, 0)

    def assembled(state: State) -> State:
        return state._replace(u=step(problem, state.u, dx, dt))

    def once(carry: tuple[State, Array]) -> tuple[State, Array]:
        state, left = carry
        if plan.reversible:
            return assembled(state), left - 1
        state = lax.platform_dependent(
            state, cpu=lambda state: _fused_step(problem, state, dx, dt), default=assembled
        )
        return state, left - 1

    state, left = repeat(lambda carry: carry[1] > 0, once, (state, steps), plan.reversible)
    unfinished = (left > 0) & (state.failure == 0)
    return state._replace(
        failure=jnp.where(unfinished, jnp.int32(Status.NOT_CONVERGED), state.failure)
    )


def observe(problem: Problem, state: State, t: Array) -> Snapshot:
    """Return the profile, with its mass by the trapezoid rule."""
    u, dx = state.u, problem.members.length / problem.plan.cells
    mass = (u.sum(axis=0, keepdims=True) - (u[:1] + u[-1:]) / 2) * dx
    negative = lanes(u < 0) & (state.failure == 0)
    failure = jnp.where(negative, jnp.int32(Status.NEGATIVE), state.failure)
    return Snapshot(_nodes(problem), (u,), (mass,), failure, jnp.zeros_like(mass))


def step(problem: Problem, u: Array, dx: Array, dt: Array) -> Array:
    """Return the profile one step later."""
    right = jnp.pad(_coupling(problem, u[:-1], u[1:], dx, dt), ((0, 1), (0, 0)))
    left = shift(right, 1)
    weight = _weight(jnp.arange(len(u))[:, None], u)
    diagonal = weight * _retention(problem, u, dt) + left + right
    return solver(Tridiagonal(((-left,),), ((diagonal,),), ((-right,),)))((weight * u,))[0]


def _fused_step(problem: Problem, state: State, dx: Array, dt: Array) -> State:
    """Return what `step` does, with each row built as it is eliminated and empty nodes skipped."""
    u, last = state.u, len(state.u) - 1
    rows = jnp.minimum(state.reach + 1, len(u))

    def get(field: Array, i: Array) -> Array:
        return lax.dynamic_index_in_dim(field, i, allow_negative_indices=False)

    def put(field: Array, row: Array, i: Array) -> Array:
        return lax.dynamic_update_index_in_dim(field, row, i, 0, allow_negative_indices=False)

    def eliminate(i: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        ratios, values, left, pivot, value = carry
        here, weight = get(u, i), _weight(i, u)
        ahead = get(u, jnp.minimum(i + 1, last))
        right = _coupling(problem, here, ahead, dx, jnp.where(i < rows - 1, dt, 0))
        pivot = 1 / (weight * _retention(problem, here, dt) + left + right - left**2 * pivot)
        value = (weight * here + left * value) * pivot
        return put(ratios, right * pivot, i), put(values, value, i), right, pivot, value

    zero, first = jnp.zeros_like(u[:1]), jnp.int32(0)
    ratios, values, *_ = lax.fori_loop(first, rows, eliminate, (*state.work, zero, zero, zero))

    def substitute(count: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        i = rows - 1 - count
        value = get(values, i) + get(ratios, i) * carry[1]
        return put(carry[0], value, i), value

    u, _ = lax.fori_loop(first, rows, substitute, (u, zero))
    reach = jnp.where((get(u, rows - 1) != 0).any(), rows, state.reach)
    return State(u, reach, (ratios, values), state.failure)


def _coupling(problem: Problem, left: Array, right: Array, dx: Array, dt: Array) -> Array:
    """Return `M dt / dx²` between two nodes."""
    mean = (left + right) / 2
    # The mobility is even in the slope, so a least slope barely changes it. That keeps 0/0 away
    # where the profile is flat, and round-off out of the ratio's derivatives.
    least = 0.01 * float(jnp.finfo(mean.dtype).eps) ** 0.5 * mean + problem.trace
    rise = jnp.abs(right - left)
    rise = jnp.where(rise > least, rise, least)
    (flux,) = physics.flux(problem, (mean,), (rise * (1 / dx),), None, None)
    # The mobility of the trace would let a jump leak ahead, and gain more than a node a step.
    return jnp.where(problem.plan.sharp & (mean < problem.trace), 0, flux * (dt / dx) / rise)


def _retention(problem: Problem, u: Array, dt: Array) -> Array:
    """Return `1 - dt f`. The step keeps `u` positive as long as this is."""
    u = physics.positive(problem, u)
    (made,) = evaluate(problem.model, "reaction", (u,), x=None, t=None)
    return 1 + dt * problem.members.decay_rate - dt * made / u


def _weight(i: Array, u: Array) -> Array:
    return jnp.where((i == 0) | (i == len(u) - 1), 0.5, 1).astype(u.dtype)


def _nodes(problem: Problem) -> Array:
    plan = problem.plan
    index = jnp.arange(plan.cells + 1, dtype=plan.dt.dtype)[:, None]
    return plan.origin + problem.members.length * index / plan.cells
