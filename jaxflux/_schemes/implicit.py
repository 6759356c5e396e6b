"""The general scheme: finite volumes on a fixed, even grid."""

import jax.numpy as jnp
from jax import Array

from . import clock, rosenbrock, starts, stepping, volumes
from .attempts import Attempt, Values
from .problem import Fields, Problem, Snapshot
from .rosenbrock import Step, System, Unknowns
from .stepping import State
from .tridiagonal import solver


def start(problem: Problem, failure: Array) -> State:
    """Return the initial profile's mass in each cell."""
    cells = _cells(problem)
    volume = volumes.volumes(cells, problem.plan.dimension)
    mass = tuple(own * volume for own in starts.cell_means(problem, cells.faces))
    return stepping.start(problem, Values(mass), failure)


def advance(problem: Problem, state: State, t: Array, duration: Array, landing: Array) -> State:
    """Return a state at `t` or up to a step later."""
    return stepping.advance(propose, problem, state, t, landing)


def observe(problem: Problem, state: State, t: Array) -> Snapshot:
    """Return the profile and its mass."""
    cells, mass = _cells(problem), stepping.values_at(problem, state, t).mass
    volume = volumes.volumes(cells, problem.plan.dimension)
    x, u = volumes.profile(problem, cells, tuple(own / volume for own in mass), t + 0 * state.t)
    total = tuple(own.sum(axis=0, keepdims=True) for own in mass)
    return Snapshot(x, u, total, state.failure, state.step_error)


def propose(problem: Problem, values: Values, t: Array, h: Array) -> Attempt:
    """Return a step of length `h`."""
    step, error = rosenbrock.step(system(problem, values, t, 2 / h), t, h, problem.timed)
    return Attempt(Step(*(Values(part.mass) for part in step)), _cells(problem), error.mass)


def system(problem: Problem, values: Values, t: Array, shift: Array) -> System:
    """Return the equations about `values`, with `M = shift - J`."""
    cells = _cells(problem)
    volume = volumes.volumes(cells, problem.plan.dimension)

    def densities(mass: Fields) -> Fields:
        return tuple(own * (1 / volume) for own in mass)

    def rates(change: Unknowns | None, t: Array) -> Unknowns:
        mass = values.mass if change is None else tuple(map(jnp.add, values.mass, change.mass))
        t = clock.real_time(problem.members, t)
        return Unknowns(volumes.mass_rates(problem, cells, densities(mass), t))

    def solve(side: Unknowns) -> tuple[Unknowns, Fields]:
        change = inverse(side.mass)
        return Unknowns(tuple(own * volume for own in change)), change

    now = clock.real_time(problem.members, rosenbrock.just_after(t))
    inverse = solver(volumes.stage_matrix(problem, cells, densities(values.mass), now, shift))
    return System(rates, solve)


def _cells(problem: Problem) -> volumes.Cells:
    plan, width = problem.plan, problem.members.length / problem.plan.cells
    index = jnp.arange(plan.cells + 1, dtype=width.dtype)[:, None]
    return volumes.Cells(
        plan.origin + width * index, jnp.broadcast_to(width, (plan.cells, width.size))
    )
