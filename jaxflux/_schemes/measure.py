"""Where the front is and how fast it moves, for every scheme."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .problem import Plan, Snapshot, peak, ratio


class Speed(NamedTuple):
    """The late-time speed, and by how much it may yet change."""

    value: Array
    drift: Array


def front_position(plan: Plan, snapshot: Snapshot) -> Array:
    """Return the tracked front, or else where `u / peak` first falls below `front_level`."""
    x, u = snapshot.x, snapshot.total
    if snapshot.velocity is not None:
        return x[-1:]
    level = plan.front_level * peak(u)
    falls = (u[:-1] > level) & (u[1:] <= level)
    last = len(falls) - 1
    index = jnp.where(falls, _rows(falls), last + 1).min(axis=0, keepdims=True)
    (start, stop), (above, below) = (
        [jnp.take_along_axis(field, index.clip(max=last) + side, 0, mode="clip") for side in (0, 1)]
        for field in (x, u)
    )
    if plan.scheme != "paper":  # The paper takes the first node below the level.
        part = ratio(above - level, jnp.where(index <= last, above - below, 1))
        stop = start + part * (stop - start)
    return jnp.where(index <= last, stop, jnp.where(u[-1:] > level, x[-1:], x[:1]))


def occupied_length(snapshot: Snapshot) -> Array:
    """Return `∫ (1 - exp(-u / (0.05 peak))) dx`: a front position that is smooth in time.

    All that lies behind the peak counts as filled, so that a pulse is measured by its leading edge.
    """
    u = snapshot.total
    top = peak(u)
    summit = jnp.where(u > 0.99 * top, _rows(u), len(u)).min(axis=0, keepdims=True) % len(u)
    filled = 1 - jnp.exp(
        -20 * ratio(jnp.where(_rows(u) < summit, top, u), jnp.where(top > 0, top, 1))
    )
    return (jnp.diff(snapshot.x, axis=0) * (filled[:-1] + filled[1:]) / 2).sum(0, keepdims=True)


def late(plan: Plan) -> Array:
    """Return which stops lie in the last third of the run, where a fixed grid's speed is taken."""
    index = jnp.arange(len(plan.times))
    return (plan.times > plan.times[-1] * 0.66667) | (index >= len(index) - 3)


def slope(t: Array, values: Array, chosen: Array) -> Array:
    """Return the least-squares slope of `values`, (stops, 1, lanes), at the `chosen` times."""
    offset = jnp.where(chosen, t - jnp.mean(t, where=chosen), 0)[:, None, None]
    return (offset * (values - values[-1:])).sum(axis=0) / (offset**2).sum()


def recent_rate(plan: Plan, values: Array) -> Array:
    """Return the rate of change of `values`, (stops, 1, lanes), at the end of the run."""
    return (values[-1] - values[plan.recent]) / (plan.times[-1] - plan.times[plan.recent])


def fitted_speed(plan: Plan, occupied: Array, horizon: Array) -> Speed:
    """Return the slope of the occupied length, with its drift over the time `horizon`."""
    t, window = plan.times, late(plan)
    middle = jnp.mean(t, where=window)
    index = jnp.arange(len(t))
    halves = (
        window & ((t <= middle) | (index < jnp.argmax(window) + 2)),
        (t >= middle) | (index >= len(t) - 2),
    )
    first, second = (slope(t, occupied, half) for half in halves)
    gap = jnp.mean(t, where=halves[1]) - jnp.mean(t, where=halves[0])
    return Speed(slope(t, occupied, window), jnp.abs(second - first) * horizon / gap)


def tracked_speed(
    plan: Plan, velocity: Array, edge: Array, occupied: Array, horizon: Array
) -> Speed:
    """Return the front's final velocity, with its drift over the time `horizon`."""
    drift = jnp.abs(recent_rate(plan, velocity)) * horizon
    # An edge that outruns the body of the profile, or lags it, will not keep its speed.
    drift = jnp.maximum(drift, jnp.abs(recent_rate(plan, occupied) - velocity[-1]) / 2)
    # A jump moves at the speed limit until the moment it vanishes, so watch its height too.
    vanishing = -recent_rate(plan, edge) * horizon > edge[plan.recent]
    return Speed(velocity[-1], jnp.where(vanishing, jnp.inf, drift))


def _rows(field: Array) -> Array:
    return jnp.arange(len(field), dtype=jnp.int32)[:, None]
