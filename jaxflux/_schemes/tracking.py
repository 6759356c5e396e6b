"""Front tracking: finite volumes between the origin and the front, whose position is an unknown.

Nothing crosses the front. It moves at the velocity that the model gives for the one-sided gradient
from the last cell to zero, a rule that covers continuous fronts and jumps alike.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .._models.base import speed_limit
from . import sdirk, volumes
from .newton import Unknowns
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
    dimension = problem.plan.dimension

    def equations(old: sdirk.State) -> sdirk.Equations:
        old_cells, old_depths = _cells(problem, old.front)
        old_mass = old.u * volumes.volumes(old_cells, dimension)

        def move(z: Unknowns) -> tuple[volumes.Cells, _Change]:
            cells, depths = _cells(problem, old.front + z.advance)
            area = volumes.mean_area(old_cells.faces, cells.faces, dimension)
            swept = (z.advance - (depths - old_depths)) * area
            mass = z.u * volumes.volumes(cells, dimension) - old_mass
            return cells, _Change(mass, swept[1:-1], z.advance)

        def residual(z: Unknowns, t: Array, dt: Array, carried: _Change) -> Unknowns:
            cells, change = move(z)
            # Sweeping by the volumes' own changes keeps a flat profile exactly flat.
            gain = volumes.gain(problem, cells, z.u, t, dt, change.swept - carried.swept)
            travel = dt * _front_velocity(problem.members, cells, z.u)
            return Unknowns(
                change.mass - carried.mass - gain, change.advance - carried.advance - travel
            )

        return sdirk.Equations(lambda z: move(z)[1], residual)

    return sdirk.advance(equations, problem.plan, state, t, duration)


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


def _front_velocity(members: Members, cells: volumes.Cells, u: Array) -> Array:
    last = members.positive(u[-1:])
    return members.flux(last / 2, 2 * last / cells.widths[-1:]) / members.positive(last / 2)


def _cells(problem: Problem, extent: Array) -> tuple[volumes.Cells, Array]:
    """Return the cells between the origin and the front, and each face's distance from the front.

    Beyond one wave width from the front the cells grow geometrically, so those near it keep their
    size however far it has gone. Within that width they shrink toward the front, where a profile
    close to a jump is steepest.
    """
    members, plan = problem.members, problem.plan
    capacity = members.model.capacity
    gentle = 1e-6 * capacity / extent
    diffusivity = members.flux(capacity, gentle) / gentle
    reaction = members.rate() * extent**2
    spread = diffusivity + 1e-12 * reaction
    folds = jnp.log(2 + reaction / jnp.where(spread > 0, spread, 1)) / 2  # About log(extent / width).
    part = 1 - jnp.arange(plan.cells + 1, dtype=extent.dtype)[:, None] / plan.cells
    depths = extent * jnp.expm1(part**2 * folds) / jnp.expm1(folds)
    return volumes.Cells(plan.origin + extent - depths, depths[:-1] - depths[1:]), depths


def _initial_extent(problem: Problem) -> Array:
    """Return the distance from the origin to the initial front."""
    members, plan = problem.members, problem.plan
    if problem.inputs.initial is None:
        return members.step_at - plan.origin
    x, u = problem.inputs.initial
    filled = u > EMPTY * u.max()
    edge = jnp.where(filled, jnp.arange(len(x)) + 1, 0).max().clip(max=len(x) - 1)
    # An empty domain starts as a sliver, for a source at the origin to fill.
    extent = jnp.where(filled.any(), x[edge] - plan.origin, 1e-7 * (x[-1] - plan.origin))
    return jnp.broadcast_to(extent, members.step_at.shape)
