"""Front tracking: finite volumes between the origin and the front, whose position is an unknown.

Nothing crosses the front. It moves at the velocity that the model gives for the one-sided gradient
from the last cell to zero, a rule that covers continuous fronts and jumps alike.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._kernel import stored
from .._models.base import speed_limit
from . import sdirk, volumes
from .newton import Balance, Stencil, Unknowns
from .problem import Members, Problem, Snapshot

EMPTY = 1e-12  # Below this fraction of its peak, an initial profile counts as empty.


class _Change(NamedTuple):
    mass: Array
    swept: Array  # The volume that each inner face has passed over.
    advance: Array


def start(problem: Problem) -> sdirk.State:
    """Return the initial profile's cell means, up to its front."""
    extent = _initial_extent(problem)
    cells, _ = _cells(problem, extent)
    if problem.inputs.initial is None:
        u = jnp.broadcast_to(problem.members.model.capacity, cells.widths.shape)
    else:
        u = problem.initial_means(cells.faces)
    return sdirk.start(problem.plan, u, extent)


def advance(problem: Problem, state: sdirk.State, t: Array, duration: Array) -> sdirk.State:
    """Return the state after `duration`."""
    return sdirk.advance(sdirk.Conservation(_change, _balance), problem, state, t, duration)


def observe(problem: Problem, state: sdirk.State, t: Array) -> Snapshot:
    """Return the profile, which ends in a zero at the front, and the front's velocity."""
    cells, _ = _cells(problem, state.front)
    x, u = volumes.profile(problem, cells, state.u, t)
    u = jnp.concatenate([u[:-1], jnp.zeros_like(u[-1:])])
    mass = (state.u * volumes.volumes(cells, problem.plan.dimension)).sum(axis=0, keepdims=True)
    velocity = _front_velocity(problem.members, cells, state.u)
    limit = speed_limit(problem.members.model)
    velocity = jnp.where((velocity > limit) & (velocity < limit * (1 + 1e-6)), limit, velocity)
    return Snapshot(x, u, mass, state.failure, state.step_error, velocity)


def _change(problem: Problem, old: sdirk.State, z: Unknowns) -> _Change:
    return _move(problem, old, z.u, z.advance)[1]


@jax.jit
def _move(
    problem: Problem, old: sdirk.State, u: Array, advance: Array
) -> tuple[volumes.Cells, _Change]:
    """Return the cells once the front has advanced, and the change if they then hold `u`."""
    dimension = problem.plan.dimension
    before, old_depths = _cells(problem, old.front)
    cells, depths = _cells(problem, old.front + advance)
    area = volumes.mean_area(before.faces, cells.faces, dimension)
    swept = (advance - (depths - old_depths)) * area
    mass = u * volumes.volumes(cells, dimension) - old.u * volumes.volumes(before, dimension)
    return cells, _Change(mass, swept[1:-1], advance)


@jax.jit
def _balance(stage: sdirk.Stage, z: Stencil) -> Balance:
    problem, old, t, dt, carried = stage
    cells, change = _move(problem, old, z.own, z.advance)
    change = jax.tree.map(jnp.subtract, change, carried)
    # Sweeping by the volumes' own changes keeps a flat profile exactly flat.
    made, flows = volumes.exchange(problem, cells, z, t, dt, change.swept)
    travel = dt * _front_velocity(problem.members, cells, z.own)
    return Balance(change.mass - made, flows, change.advance - travel)


def _front_velocity(members: Members, cells: volumes.Cells, u: Array) -> Array:
    last = members.positive(u[-1:])
    return members.flux(last / 2, 2 * last / cells.widths[-1:]) / members.positive(last / 2)


@jax.jit
def _cells(problem: Problem, extent: Array) -> tuple[volumes.Cells, Array]:
    """Return the cells between the origin and the front, and each face's distance from the front.

    Beyond one wave width from the front the cells grow geometrically, so those near it keep their
    size however far it has gone. Within that width they shrink toward the front, where a profile
    close to a jump is steepest.
    """
    members, plan = problem.members, problem.plan
    reaction = members.rate() * extent**2
    spread = members.diffusivity(extent) + 1e-12 * reaction
    stretch = 2 + reaction / jnp.where(spread > 0, spread, 1)  # 2 + (extent / wave width)²
    growth = jnp.sqrt(jnp.sqrt(jnp.sqrt(jnp.sqrt(stretch)))) - 1
    part = 1 - jnp.arange(plan.cells + 1, dtype=extent.dtype)[:, None] / plan.cells
    depths = stored(_compound(part**2 * growth) * (extent / _compound(growth)))
    return volumes.Cells(plan.origin + extent - depths, depths[:-1] - depths[1:]), depths


def _compound(rate: Array) -> Array:
    """Return `(1 + rate)^8 - 1`: like `expm1` it keeps its digits near 0, and it is cheaper."""
    for _ in range(3):
        rate = rate * (2 + rate)
    return rate


def _initial_extent(problem: Problem) -> Array:
    """Return the distance from the origin to the initial front."""
    members, plan = problem.members, problem.plan
    if problem.inputs.initial is None:
        return members.step_at - plan.origin
    x, u = problem.inputs.initial
    filled = u > EMPTY * u.max()
    edge = jnp.where(filled, jnp.arange(len(x)) + 1, 0).max().clip(max=len(x) - 1)
    # An empty domain starts as a sliver, for a source at the origin to fill.
    extent = jnp.where(filled.any(), x[edge] - plan.origin, 1e-5 * (x[-1] - plan.origin))
    return jnp.broadcast_to(extent, members.step_at.shape)
