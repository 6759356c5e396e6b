"""The general scheme: finite volumes on a fixed, even grid, with each step converged."""

import jax.numpy as jnp
from jax import Array

from . import sdirk, volumes
from .newton import Balance, Stencil, Unknowns
from .problem import Problem, Snapshot


def start(problem: Problem) -> sdirk.State:
    """Return the initial profile's cell means."""
    return sdirk.start(problem.plan, problem.initial_means(_cells(problem).faces), None)


def advance(problem: Problem, state: sdirk.State, t: Array, duration: Array) -> sdirk.State:
    """Return the state after `duration`."""
    return sdirk.advance(sdirk.Conservation(_change, _balance), problem, state, t, duration)


def observe(problem: Problem, state: sdirk.State, t: Array) -> Snapshot:
    """Return the profile and its mass."""
    cells = _cells(problem)
    x, u = volumes.profile(problem, cells, state.u, t)
    mass = (state.u * volumes.volumes(cells, problem.plan.dimension)).sum(axis=0, keepdims=True)
    return Snapshot(x, u, mass, state.failure, state.step_error)


def _change(problem: Problem, old: sdirk.State, z: Unknowns) -> Array:
    return (z.u - old.u) * volumes.volumes(_cells(problem), problem.plan.dimension)


def _balance(stage: sdirk.Stage, z: Stencil) -> Balance:
    problem, old, t, dt, carried = stage
    made, flows = volumes.exchange(problem, _cells(problem), z, t, dt, None)
    return Balance(_change(problem, old, Unknowns(z.own, None)) - carried - made, flows, None)


def _cells(problem: Problem) -> volumes.Cells:
    plan = problem.plan
    index = jnp.arange(plan.cells + 1, dtype=plan.length.dtype)[:, None]
    width = plan.length / plan.cells
    return volumes.Cells(plan.origin + width * index, jnp.full_like(index[1:], width))
