"""The two-stage, L-stable, second-order SDIRK method, with each lane choosing its own steps.

A scheme states what it conserves as `change(problem, old, z)`, the gain since the step began. Its
`balance(stage, z)` holds when that gain, less `stage.carried`, is `stage.dt` times the rate of gain
at `z`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._kernel import reduce_rows
from .._status import Status
from .loops import repeat, step_count
from .newton import Equations, Unknowns, find_root, largest
from .problem import Plan, Problem

_GAMMA = 1 - 0.5**0.5
_SPARE_ATTEMPTS = 20_000  # Between two stops, beyond what the longest steps need.
_TAIL_STEP = 0.05  # In growth times. It leaves an error of 0.04% in the speed.
_MAX_REJECTIONS = 25  # In a row. Each shortens the step fourfold or more.


class State(NamedTuple):
    """The solution and the memory of its step-size control."""

    u: Array
    front: Any  # None on a fixed grid.
    trend: Unknowns  # The latest rate of change, which gives Newton's method its first guess.
    proposal: Array  # The next step to try.
    rejections: Array
    failure: Array
    step_error: Array


class Stage(NamedTuple):
    """What the equations of one stage are given."""

    problem: Problem
    old: State
    t: Array
    dt: Array
    carried: Any


class Conservation(NamedTuple):
    """A scheme's equations, as the module's docstring defines them."""

    change: Callable[[Problem, State, Unknowns], Any]
    balance: Equations


def start(plan: Plan, u: Array, front: Array | None) -> State:
    """Return the state at time 0."""
    zero = jnp.zeros_like(u[:1])
    trend = Unknowns(jnp.zeros_like(u), None if front is None else zero)
    none = jnp.zeros(zero.shape, jnp.int32)
    return State(u, front, trend, zero + 1e-3 * plan.dt, none, none, zero)


def advance(law: Conservation, problem: Problem, state: State, t: Array, duration: Array) -> State:
    """Return the state after `duration`. A lane that cannot go on keeps its last good state."""
    plan = problem.plan
    # The error estimate cannot see a tail that pulls the front, so its growth must bound the step.
    bound = jnp.where(jnp.isinf(plan.rtol), jnp.inf, _TAIL_STEP / problem.members.pull())
    allowed = (
        (_SPARE_ATTEMPTS + 2 * duration / jnp.fmin(plan.dt, bound)).clip(max=2e9).astype(jnp.int32)
    )

    def active(carry: tuple[State, Array, Array]) -> Array:
        state, elapsed, attempts = carry
        return (elapsed < duration) & (state.failure == 0) & (attempts < allowed)

    def attempt(carry: tuple[State, Array, Array]) -> tuple[State, Array, Array]:
        state, elapsed, attempts = carry
        longest = jnp.minimum(jnp.fmin(state.proposal, bound), _longest_step(plan, t + elapsed))
        steps = step_count(duration - elapsed, longest)
        dt, wanted = (duration - elapsed) / steps, active(carry)
        state, accepted = _try_step(law, problem, state, t + elapsed, dt, wanted)
        later = jnp.where(steps == 1, duration, elapsed + dt)
        return state, jnp.where(accepted, later, elapsed), attempts + 1

    zero = jnp.zeros_like(state.proposal)
    carry = state, zero, jnp.int32(0)
    state, elapsed, _ = repeat(active, attempt, carry, plan.reversible)
    stuck = (elapsed < duration) & (state.failure == 0)
    return state._replace(failure=jnp.where(stuck, jnp.int32(Status.NOT_CONVERGED), state.failure))


def _longest_step(plan: Plan, t: Array) -> Array:
    """Return `plan.dt`, or less near the start, where a rough profile changes as a root of time."""
    ramp = plan.times[-1] / 10
    return plan.dt * jnp.minimum(t / ramp + (plan.dt / ramp / 8) ** 4, 1) ** 0.75


def _try_step(
    law: Conservation, problem: Problem, state: State, t: Array, dt: Array, wanted: Array
) -> tuple[State, Array]:
    """Return the state after one attempt, and the lanes in which it succeeded."""
    plan = problem.plan
    z, trend, error, converged = _stages(law, problem, state, t, dt, wanted)
    u = lax.stop_gradient(z.u)
    scale = largest(u) + float(jnp.finfo(u.dtype).tiny)
    error = jnp.sqrt(reduce_rows(jnp.add, (error / scale) ** 2) / len(u))
    negative = reduce_rows(jnp.minimum, u) < (-1e3 * float(jnp.finfo(u.dtype).eps) * scale)
    sound = converged & ~negative
    # As a source first fills an empty domain, the relative error is large for any step.
    shortest = max(1e-7, 30 * float(jnp.finfo(u.dtype).eps)) * plan.dt
    accepted = wanted & sound & ((error <= plan.rtol) | (dt <= 1.01 * shortest))

    proposal = dt * (0.8 * jnp.sqrt(plan.rtol / error)).clip(0.2, 2)
    proposal = jnp.where(sound, jnp.maximum(proposal, jnp.minimum(2 * dt, shortest)), dt / 4)
    rejections = jnp.where(accepted, 0, state.rejections + wanted.astype(jnp.int32))
    reason = jnp.where(negative, jnp.int32(Status.NEGATIVE), jnp.int32(Status.NOT_CONVERGED))
    stalled = wanted & ((rejections > _MAX_REJECTIONS) | (dt < 1e-11 * t))
    moved = state._replace(
        u=z.u,
        front=None if state.front is None else state.front + z.advance,
        trend=trend,
        step_error=error,
    )
    state = jax.tree.map(lambda *pair: jnp.where(accepted, *pair), moved, state)
    return state._replace(
        proposal=jnp.where(wanted, proposal, state.proposal),
        rejections=rejections,
        failure=jnp.where(stalled, reason, state.failure),
    ), accepted


def _stages(
    law: Conservation, problem: Problem, state: State, t: Array, dt: Array, wanted: Array
) -> tuple[Unknowns, Unknowns, Array, Array]:
    """Return the new unknowns, their trend, an estimate of the error in `u`, and convergence."""
    origin = Unknowns(state.u, None if state.front is None else jnp.zeros_like(dt))

    def stage(carry: tuple, node: Array) -> tuple[tuple, None]:
        z, trend, carried, _, converged = carry
        span = jnp.where(node < 1, _GAMMA, 1 - _GAMMA).astype(dt.dtype) * dt
        guess = jax.tree.map(lambda z, trend: z + span * trend, z, trend)
        root, converged = find_root(
            law.balance,
            Stage(problem, state, t + node * dt, _GAMMA * dt, carried),
            guess._replace(u=jnp.maximum(guess.u, z.u / 4)),
            converged,
        )
        trend = lax.stop_gradient(jax.tree.map(lambda new, old: (new - old) / span, root, z))
        change = law.change(problem, state, root)
        carried = jax.tree.map(lambda gain: (1 / _GAMMA - 1) * gain, change)
        # In the second stage the guess is a first-order solution, so this estimates the error.
        return (root, trend, carried, lax.stop_gradient(root.u - guess.u), converged), None

    nothing = jax.tree.map(jnp.zeros_like, law.change(problem, state, origin))
    carry = origin, state.trend, nothing, jnp.zeros_like(state.u), wanted
    (z, trend, _, error, converged), _ = lax.scan(stage, carry, jnp.array([_GAMMA, 1], dt.dtype))
    return z, trend, error, converged
