"""The tests behind each `Status`. Their thresholds are measured in `benchmarks/trust.py`."""

import jax.numpy as jnp
from jax import Array

from .._models.base import NOT_NEGATIVE, rule_for, speed_limit
from .._status import Status
from .loops import step_count
from .measure import Speed
from .problem import Problem, Snapshot, lanes, peak

Faults = dict[Status, Array]

_STEEPEST = 0.1  # The rise from one cell to the next, over the peak.
_SHARPEST_BEND = 0.02  # Likewise the second difference, on a tracked grid.
_SATURATED = {"implicit": 0.93, "paper": 0.885}  # The flux, over that at twice the gradient.
_WORST_STEP = 0.003  # A step's error estimate.
_STEADY_DRIFT = 0.01  # The change of speed still to come, were its trend to go on.


def verdict(*groups: Faults) -> Array:
    """Return the first `Status` that applies to each lane."""
    faults = sorted(
        ((code, flag) for group in groups for code, flag in group.items()), key=lambda f: f[0]
    )
    return jnp.select(
        [flag for _, flag in faults], [jnp.int32(code) for code, _ in faults], jnp.int32(0)
    )


def invalid(problem: Problem) -> Array:
    """Return the lanes whose inputs would have been refused outside `jit`."""
    members = problem.members
    valid = NOT_NEGATIVE[0](members.decay_rate) & (members.step_at > problem.plan.origin)
    for name, value in members.model.parameters.items():
        valid &= rule_for(name)[0](value)
    if problem.inputs.initial is not None:
        x, u = problem.inputs.initial
        valid &= NOT_NEGATIVE[0](u).all() & (jnp.diff(x) >= 0).all()
    return ~valid


def resolution(problem: Problem, snapshot: Snapshot) -> Faults:
    """Return the lanes whose profile is too steep for the grid or too quick for the step."""
    x, u, top = snapshot.x, snapshot.u, peak(snapshot.u)
    rough = snapshot.step_error > _WORST_STEP
    if snapshot.velocity is not None:
        # The cells next to the front are too small to matter, and a jump leaves ripples in them.
        bend = peak(jnp.diff(u[1 : len(u) - 1 - len(u) // 16], n=2, axis=0))
        return {Status.UNDER_RESOLVED: rough | (bend > _SHARPEST_BEND * top)}
    rough |= _coarse_tail(problem) & lanes(u < 0.01 * top)
    rise = jnp.abs(jnp.diff(u, axis=0))
    at_face, slope = (u[:-1] + u[1:]) / 2, rise / jnp.diff(x, axis=0)
    flux = problem.members.flux
    saturated = flux(at_face, slope) > _SATURATED[problem.plan.scheme] * flux(at_face, 2 * slope)
    return {
        Status.JUMP: lanes(saturated & (rise > 0.01 * top)),
        Status.UNDER_RESOLVED: rough | (peak(rise) > _STEEPEST * top),
    }


def _coarse_tail(problem: Problem) -> Array:
    """Return the lanes in which a pulled front would be some 0.5% too fast, or more."""
    members, plan = problem.members, problem.plan
    pull, dx = members.pull(), plan.length / plan.cells
    long_steps = jnp.isinf(plan.rtol) & (pull * jnp.minimum(plan.dt, plan.durations.max()) > 0.18)
    return long_steps | (pull * dx**2 > 0.12 * members.diffusivity(plan.length))


def touches_end(problem: Problem, snapshot: Snapshot) -> Array:
    """Return the lanes in which the density has arrived at the right end."""
    plan = problem.plan
    if snapshot.velocity is not None:
        return snapshot.x[-1:] > plan.origin + plan.length
    return snapshot.u[-1:] > jnp.minimum(plan.front_level, 1e-3) * peak(snapshot.u)


def one_front(problem: Problem, snapshot: Snapshot) -> Array:
    """Return the lanes that are filled on the left, and past one edge empty."""
    filled = snapshot.u > problem.plan.front_level * peak(snapshot.u)
    if snapshot.velocity is not None:
        return lanes(filled)
    return filled[1:2] & ~filled[-1:] & ~lanes(~filled[1:-1] & filled[2:])


def lagging(problem: Problem, speed: Speed, has_front: Array) -> Faults:
    """Return the lanes in which the paper's lagged coefficients, not the model, set the speed."""
    members, plan = problem.members, problem.plan
    dt = (plan.durations / step_count(plan.durations, plan.dt)).max()
    front_speed = jnp.where(has_front, speed.value, 0)
    cells_a_step = front_speed * dt * plan.cells / plan.length * members.model.sharp_front
    return {
        Status.GRID_SPEED: cells_a_step > 0.96,
        Status.TOO_FAST: front_speed > speed_limit(members.model) * (1 + 1e-3),
        Status.UNDER_RESOLVED: (cells_a_step > 0.72) | (dt * members.rate() > 0.04),
    }


def is_steady(problem: Problem, speed: Speed, front: Array) -> Array:
    """Return the lanes whose speed has settled. A front that has come to rest counts."""
    plan = problem.plan
    resting = 1e-5 * (front - plan.origin) / plan.times[-1]
    return speed.drift <= _STEADY_DRIFT * jnp.abs(speed.value) + resting
