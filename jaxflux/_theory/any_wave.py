"""The travelling wave's speed for any flux and reaction: sharp, pulled, pushed or bistable.

With `φ` the density, `p = -φ'` its slope, `f` the reaction and `v = -flux / φ` the velocity, the
lead `y = v - c` obeys `dy / d ln φ = -y - f / p`. We follow it down from the upper state. If `c` is
too low, the wave overshoots: it arrives at `φ = 0` with a flux. The speed is the least `c` that
does not, found by bisection and differentiated implicitly.

Every number here is a row with one entry for each member.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._jax.kernel import as_kernel

# Hairer and Wanner's L-stable SDIRK method of order four. The last stage is the step.
_GAMMA = 1 / 4
_TABLEAU = np.array([
    [0, 0, 0, 0, 0],
    [1 / 2, 0, 0, 0, 0],
    [17 / 50, -1 / 25, 0, 0, 0],
    [371 / 1360, -137 / 2720, 15 / 544, 0, 0],
    [25 / 24, -49 / 48, 125 / 16, -85 / 12, 0],
])  # fmt: skip
_STEPS = 160
_SPAN = 25.0  # How many e-folds the slope of a wave may lie above its typical one.


class _Laws(NamedTuple):
    flux: Callable[..., Array]
    reaction: Callable[..., Array]


class _Setting(NamedTuple):
    """What every shot is given."""

    parameters: tuple
    top: Array  # The upper state.
    log_slope: Array  # A typical one.
    pulling: Array  # The log of the slope at which the far tail is slowest.
    reach: Array  # No speed is larger in size.


class _Shot(NamedTuple):
    lead: Array
    log_slope: Array
    verdict: Array  # 1 once it has overshot, -1 once it has stalled, and until then 0.


def any_wave_speed(flux: Callable, reaction: Callable, parameters: tuple, capacity: Array) -> Array:
    """Return the speed, given `flux(*parameters, u, u_x)` and `reaction(*parameters, u)`."""
    laws, frozen = _Laws(flux, reaction), lax.stop_gradient(parameters)
    capacity = lax.stop_gradient(capacity)
    top, exists = _upper_state(partial(reaction, *frozen), capacity)
    setting, pulled, runaway = _lay_out(laws, frozen, top)

    def bisect(setting: _Setting) -> Array:
        def too_low(speed: Array) -> Array:
            return _mismatch(laws, setting, speed) < 0

        return _bisect(too_low, -setting.reach, setting.reach, jnp.finfo(top.dtype).nmant - 6)

    root = as_kernel(bisect)(setting)
    # On the overshooting side the mismatch is smooth, so one Newton step carries the derivative.
    value, slope = jax.jvp(partial(reaction, *frozen), (top,), (jnp.ones_like(top),))
    moved = top - (reaction(*parameters, top) - value) / jnp.where(slope < 0, slope, -1)
    below = root - float(jnp.finfo(top.dtype).eps) ** 0.7 * setting.reach
    gap = _mismatch(laws, setting._replace(parameters=parameters, top=moved), below)
    _, rise = jax.jvp(partial(_mismatch, laws, setting), (below,), (jnp.ones_like(root),))
    speed = root - (gap - lax.stop_gradient(gap)) / rise

    # A jump moves at the velocity at which the flux saturates, and nothing moves faster.
    phi = moved * jnp.asarray([[1e-6], [0.1], [0.5], [1]], top.dtype)
    steepest = (
        jnp.exp(setting.log_slope + (_SPAN if top.dtype == jnp.float64 else _SPAN / 2)) + 0 * phi
    )
    limit = _velocity(laws, parameters, phi, lax.stop_gradient(steepest)).max(axis=0, keepdims=True)
    speed = jnp.where(root > limit * (1 - 1e-9), limit, speed)
    speed = jnp.where(runaway & (root < 1.01 * pulled), jnp.inf, speed)
    inert = (reaction(*frozen, capacity * 0.3) == 0) & (reaction(*frozen, capacity * 0.7) == 0)
    still = (flux(*frozen, top / 2, top) == 0) | inert
    return jnp.where(
        still, _velocity(laws, frozen, top, 0 * top), jnp.where(exists, speed, jnp.nan)
    )


def _bisect(below: Callable[[Array], Array], low: Array, high: Array, count: int = 50) -> Array:
    """Return the last point at which `below` holds."""

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        rises = below(middle)
        return jnp.where(rises, middle, ends[0]), jnp.where(rises, ends[1], middle)

    return lax.fori_loop(0, count, halve, (low, high))[0]


def _upper_state(reaction: Callable[[Array], Array], capacity: Array) -> tuple[Array, Array]:
    """Return the stable state nearest to capacity, and whether there is one."""
    shares = jnp.asarray(np.geomspace(1e-4, 4, 1000)[:, None], capacity.dtype)
    values = reaction(shares * capacity)
    falls = (values[:-1] > 0) & (values[1:] <= 0)
    index = jnp.argmin(jnp.where(falls, jnp.abs(jnp.log(shares[1:])), jnp.inf), 0, keepdims=True)
    low, high = (shares[index + side, 0] * capacity for side in (0, 1))
    exists = falls.any(axis=0, keepdims=True)
    return jnp.where(exists, _bisect(lambda u: reaction(u) > 0, low, high), capacity), exists


def _velocity(laws: _Laws, parameters: tuple, phi: Array, slope: Array) -> Array:
    return -laws.flux(*parameters, phi, -slope) / phi


def _tail_speed(laws: _Laws, parameters: tuple, phi: Array, log_slope: Array) -> Array:
    """Return the speed at which a tail of this height and slope keeps its shape."""
    slope = jnp.exp(log_slope)
    return _velocity(laws, parameters, phi, slope) + laws.reaction(*parameters, phi) / slope


def _lay_out(laws: _Laws, parameters: tuple, top: Array) -> tuple[_Setting, Array, Array]:
    """Return the scales, the speed of a pulled front, and whether that grows without end."""
    phi = top * jnp.asarray(np.linspace(0.05, 0.95, 10)[:, None], top.dtype)
    growth = jnp.abs(laws.reaction(*parameters, phi)).max(axis=0, keepdims=True)
    drift = _velocity(laws, parameters, phi, 0 * phi)

    def gentle(log_slope: Array) -> Array:
        slope = jnp.exp(log_slope)
        spread = _velocity(laws, parameters, phi, slope + 0 * phi) - drift
        return spread.max(axis=0, keepdims=True) * slope < growth

    typical = _bisect(gentle, jnp.log(top) - 30, jnp.log(top) + 30)

    def slowest(share: float) -> tuple[Array, Array]:
        speed = partial(_tail_speed, laws, parameters, share * top)
        tried = np.linspace(np.log(share) - _SPAN / 2, _SPAN, 200, dtype=top.dtype)[:, None]
        near = jnp.take_along_axis(
            typical + tried, jnp.nanargmin(speed(typical + tried), 0, keepdims=True), 0
        )
        best = _bisect(lambda s: speed(s + 1e-3) <= speed(s - 1e-3), near - 1, near + 1)
        return best, speed(best)

    depth = _depth(top.dtype)
    (pulling, pulled), (_, shallower) = slowest(depth), slowest(depth**0.5)
    reach = 8 * (growth / jnp.exp(typical) + jnp.abs(drift).max(axis=0, keepdims=True))
    reach += 2 * jnp.maximum(pulled, 0)
    runaway = (pulled > 1.2 * shallower) & (shallower > 0)
    return _Setting(parameters, top, typical, pulling, reach), pulled, runaway


def _depth(dtype: Any) -> float:
    """Return the share of the upper state at which a shot ends."""
    return 1e-30 if dtype == jnp.float64 else 1e-10


def _path(dtype: Any) -> tuple[np.ndarray, ...]:
    """Return `φ` as a share, the fall in `ln φ` per step, and the weights, for every stage."""
    first, last = np.arcsinh(
        np.array([14 if dtype == jnp.float64 else 8, np.log(_depth(dtype))]) / 2
    )
    stride = (last - first) / _STEPS
    angle = first + stride * (np.arange(_STEPS)[:, None] + _TABLEAU.sum(axis=1) + _GAMMA).ravel()
    logit = 2 * np.sinh(angle)
    fall = -2 * np.cosh(angle) * stride / (1 + np.exp(logit))
    parts = 1 / (1 + np.exp(-logit)), fall, np.tile(_TABLEAU, (_STEPS, 1))
    return (*(part.astype(dtype) for part in parts), np.tile(np.eye(5, dtype=bool), (_STEPS, 1)))


def _mismatch(laws: _Laws, setting: _Setting, speed: Array) -> Array:
    """Return a number that is negative if `speed` is too low."""

    def stage(carry: Any, point: Any) -> tuple[Any, None]:
        shot, start, changes = carry
        share, fall, weights, own = point
        known = start + sum(weights[i] * change for i, change in enumerate(changes))
        new = _solve_stage(laws, setting, speed, shot, share * setting.top, _GAMMA * fall, known)
        # Past a degenerate front the velocity collapses, faster than these steps can follow.
        drift = _velocity(laws, setting.parameters, share * setting.top, 0 * speed)
        falling = new.lead < start - 1e-3 * jnp.abs(speed - drift)
        collapsed = (share < 0.01) & falling & (new.lead < -0.7 * (speed - drift)) & (speed > drift)
        new = new._replace(verdict=jnp.where(collapsed, -1, new.verdict))
        changes = [jnp.where(own[i], (new.lead - known) / _GAMMA, c) for i, c in enumerate(changes)]
        shot = jax.tree.map(partial(jnp.where, shot.verdict == 0), new, shot)
        return (shot, jnp.where(own[-1], shot.lead, start), changes), None

    path, zero = _path(speed.dtype), jnp.zeros_like(speed)
    lead = _velocity(laws, setting.parameters, setting.top, zero) - speed
    first = _Shot(lead, setting.log_slope + np.log1p(-path[0][0]), zero)
    (shot, _, _), _ = lax.scan(stage, (first, lead, [zero] * 5), path)
    steep = jnp.where(
        shot.verdict == 0, jnp.maximum(shot.log_slope, setting.pulling), setting.pulling
    )
    tail = _tail_speed(laws, setting.parameters, path[0][-1] * setting.top, steep)
    decided = jnp.where(shot.verdict > 0, -shot.lead, setting.reach)
    return jnp.where(shot.verdict == 0, speed - tail, decided)


def _solve_stage(
    laws: _Laws, setting: _Setting, speed: Array, shot: _Shot, phi: Array, h: Array, known: Array
) -> _Shot:
    """Solve `y = known + h (y + f / p)` for the slope `p`."""
    parameters = setting.parameters
    growth = h * laws.reaction(*parameters, phi) / (1 - h)
    drift = _velocity(laws, parameters, phi, 0 * phi)
    needed = known / (1 - h) + speed - drift
    tiny = float(jnp.finfo(phi.dtype).tiny) ** 0.5 * lax.stop_gradient(setting.reach)

    def imbalance(log_slope: Array) -> Array:
        # As a ratio of positive terms it is nearly linear in `log_slope`, so Newton needs no guess.
        slope = jnp.exp(log_slope)
        spread, made = _velocity(laws, parameters, phi, slope) - drift, growth / slope
        more = jnp.maximum(spread, 0) + jnp.maximum(-made, 0) + jnp.maximum(-needed, 0)
        return jnp.log(more + tiny) - jnp.log(jnp.maximum(made, 0) + jnp.maximum(needed, 0) + tiny)

    def improve(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        gap, rise = jax.jvp(imbalance, state[:1], (jnp.ones_like(phi),))
        step = jnp.clip(gap / lax.stop_gradient(jnp.maximum(rise, 1e-6)), -4, 4)
        return (jnp.minimum(state[0] - step, setting.log_slope + _SPAN), gap), None

    (log_slope, gap), _ = lax.scan(improve, (shot.log_slope, 0 * phi), length=5)
    lead = known / (1 - h) + growth / jnp.exp(log_slope)
    stalled = (growth <= 0) & (gap > 1e-3)
    verdict = jnp.where(stalled, -1, jnp.where(lead > 4 * setting.reach, 1, 0 * lead))
    return _Shot(lead, log_slope, verdict)
