"""The general scheme: finite volumes on a fixed, even grid, with each step's equations converged."""

import jax.numpy as jnp
from jax import Array

from . import sdirk, volumes
from .newton import Unknowns
from .problem import Problem, Snapshot


def start(problem: Problem) -> sdirk.State:
    """Return the initial profile's cell means."""
    return sdirk.start(problem.plan, problem.initial_means(_cells(problem).faces), None)


def advance(problem: Problem, state: sdirk.State, t: Array, duration: Array) -> sdirk.State:
    """Return the state after `duration`."""
    cells = _cells(problem)
    volume = volumes.volumes(cells, problem.plan.dimension)

    def equations(old: sdirk.State) -> sdirk.Equations:
        def change(z: Unknowns) -> Array:
            return (z.u - old.u) * volume

        def residual(z: Unknowns, t: Array, dt: Array, carried: Array) -> Unknowns:
            gain = volumes.gain(problem, cells, z.u, t, dt, None)
            return Unknowns(change(z) - carried - gain, None)

        return sdirk.Equations(change, residual)

    return sdirk.advance(equations, problem.plan, state, t, duration)


def observe(problem: Problem, state: sdirk.State, t: Array) -> Snapshot:
    """Return the profile and its mass."""
    cells = _cells(problem)
    x, u = volumes.profile(problem, cells, state.u, t)
    mass = (state.u * volumes.volumes(cells, problem.plan.dimension)).sum(axis=0, keepdims=True)
    return Snapshot(x, u, mass, state.failure, state.step_error)


def _cells(problem: Problem) -> volumes.Cells:
    plan = problem.plan
    index = jnp.arange(plan.cells + 1, dtype=plan.length.dtype)[:, None]
    width = plan.length / plan.cells
    return volumes.Cells(plan.origin + width * index, jnp.full_like(index[1:], width))
