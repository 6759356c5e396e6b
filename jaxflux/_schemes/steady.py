"""The steady profile: step until nothing changes, then differentiate the balance implicitly."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._jax.kernel import as_kernel, sum_rows
from .._status import Status
from . import implicit, physics, stepping
from .attempts import Values
from .problem import Problem, Snapshot
from .stepping import State


def solve(problem: Problem, failure: Array) -> tuple[Snapshot, Array]:
    """Return the stable profile that the start leads to, and the steps that it took."""
    frozen = lax.stop_gradient(problem)
    state = as_kernel(_relax)(frozen, implicit.start(frozen, failure))
    # Newton's step from a root leaves it there, and carries its derivative; two carry the second.
    # The slight shift keeps the matrix regular where a closed system conserves its mass.
    shift = float(jnp.finfo(state.t.dtype).eps) ** 0.5 / (state.t + state.h)

    def newton(values: Values, _: object) -> tuple[Values, None]:
        system = implicit.system(problem, values, state.t, shift)
        change, _ = system.solve(system.rates(None, state.t))
        return Values(tuple(map(jnp.add, values.mass, change.mass))), None

    values, _ = lax.scan(newton, state.values, length=2)
    # Where it is singular all the same, round-off may have moved the root.
    values = jax.tree.map(
        lambda new, old: old + (new - lax.stop_gradient(new)), values, state.values
    )
    return implicit.observe(
        problem, state._replace(values=values), problem.plan.times[-1]
    ), state.attempts


def _relax(problem: Problem, state: State) -> State:
    zero, length = state.t, problem.members.length
    reacting = physics.rate(problem, zero)
    mixing = physics.diffusivity(problem, length, zero) / length**2
    slowest = jnp.where(reacting > 0, reacting, jnp.where(mixing > 0, mixing, 1))
    first = 1e-3 / jnp.maximum(mixing, slowest)
    tolerance = float(jnp.finfo(zero.dtype).eps) ** 0.7

    def active(carry: tuple[State, Array]) -> Array:
        state, settled = carry
        hopeful = (state.attempts < problem.plan.patience) & (state.t * slowest < 1e15)
        return ~settled & (state.failure == 0) & hopeful

    def once(carry: tuple[State, Array]) -> tuple[State, Array]:
        old, settled = carry
        new = stepping.try_step(implicit.propose, problem, old, zero + jnp.inf, active(carry))
        calm = (new.t > 1.5 * old.t) & (new.t * slowest > 100)
        for before, after in zip(old.values.mass, new.values.mass, strict=True):
            size = sum_rows(jnp.abs(after)) + problem.trace * length
            calm &= sum_rows(jnp.abs(after - before)) <= tolerance * size
        return new, settled | calm

    carry = state._replace(proposal=first), jnp.zeros(zero.shape, bool)
    state, settled = lax.while_loop(lambda carry: active(carry).any(), once, carry)
    overrun = (state.failure == Status.NOT_CONVERGED.value) & (state.t * slowest > 1e3)
    restless = ~settled & ((state.failure == 0) | overrun)
    return state._replace(failure=jnp.where(restless, jnp.int32(Status.NOT_STEADY), state.failure))
