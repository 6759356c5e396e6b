"""A slow start, as a change of clock. The schemes step in *active* time."""

import jax.numpy as jnp
from jax import Array

from .problem import Members


def pace(members: Members, t: Array) -> Array:
    """Return the factor on every rate at time `t`."""
    return jnp.where(t >= members.dead_time, 1 - _remaining(members.lag, t), 0)


def active_time(members: Members, t: Array) -> Array:
    """Return the integral of `pace` up to `t`."""
    lag, start = members.lag, members.dead_time
    return jnp.where(t > start, jnp.maximum(_lagged(lag, t) - _lagged(lag, start), 0), 0)


def real_time(members: Members, active: Array) -> Array:
    """Return the inverse of `active_time`, by Newton's method."""
    lag = jnp.where(members.lag > 0, members.lag, 1)
    goal = jnp.maximum((active + _lagged(members.lag, members.dead_time)) / lag, 1e-12)
    t = goal + jnp.tanh(jnp.sqrt(2 * goal))
    for _ in range(3):
        t += (t + jnp.expm1(-t) - goal) / jnp.expm1(-t)
    return jnp.where(members.lag > 0, lag * t, active + members.dead_time)


def _remaining(lag: Array, t: Array) -> Array:
    return jnp.where(lag > 0, jnp.exp(-t / jnp.where(lag > 0, lag, 1)), 0)


def _lagged(lag: Array, t: Array) -> Array:
    ramp = jnp.where(lag > 0, jnp.expm1(-t / jnp.where(lag > 0, lag, 1)), -jnp.sign(t))
    return t + lag * ramp
