"""Shooting on the travelling-wave equation, for a flat array of problems at once.

The velocity `v = sin θ` obeys `φ v' = c - v - eps φ^m (1 - φ) cot θ`, with `v(0) = c` and
`v(1) = 0`. We follow `w = tan(θ/2) / sqrt(eps)`, in which the equation is rational, regular at
eps = 0 and tame as `v` nears 1. `edge` is `w` at the front. The exponent `m` is None, meaning 1,
except for the porous model, which has eps = 0.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .runge_kutta import integrate, logit_path

_STEPS = 72
_CHUNK = 512
# The shots start this many e-folds from φ = 0 and φ = 1. Errors made there die out on the way in.
_DEPTHS = (17.0, 10.0)


def scaled_velocity(w: Array, eps: Array) -> Array:
    """Return `v / sqrt(eps)`."""
    return 2 * w / (1 + eps * w**2)


def steepest_edge(eps: Array) -> Array:
    """Return the `edge` at which the speed is 1 to round-off. At 1 itself the equation is 0/0."""
    return (1 - float(jnp.finfo(eps.dtype).eps) ** 0.5) * lax.rsqrt(eps)


def mismatch(edge: Array, eps: Array, exponent: Array | None = None) -> Array:
    """Return the gap between the two shots where they meet. It rises with `edge`.

    It is NaN if `edge` is so low that the shot from the front stalls, at `v = 0`, on its way.
    """
    w = _shoot(edge, eps, exponent, with_position=False)[:, 0]
    stalled = ((w[:, 0] < 0.1 * edge[None]) | (w[:, 0] > 1.1 * edge[None])).any(axis=0)
    return jnp.where(stalled, jnp.nan, w[-1, 0] - w[-1, 1])


@jax.custom_jvp
def find_edge(eps: Array, exponent: Array | None) -> Array:
    """Return the root of `mismatch`, or `steepest_edge` if there is none below that."""

    def in_chunks(*problems: Any) -> Array:
        # A chunk stays in the cache, and need not wait for the slowest root of all.
        count, spare = len(eps), -len(eps) % _CHUNK
        chunks = jax.tree.map(
            lambda a: jnp.pad(a, (0, spare), "edge").reshape(-1, _CHUNK), problems
        )
        return lax.map(lambda chunk: _newton(*chunk), chunks).ravel()[:count]

    if len(eps) <= _CHUNK:
        return _newton(eps, exponent)
    return lax.platform_dependent(eps, exponent, cpu=in_chunks, default=_newton)


def _newton(eps: Array, exponent: Array | None) -> Array:
    def improve(edge: Array) -> Array:
        gap, slope = jax.jvp(lambda w: mismatch(w, eps, exponent), (edge,), (jnp.ones_like(edge),))
        step = -gap / jnp.abs(slope)
        # Near the critical eps the mismatch goes as (1 - eps edge²)^(3/2): step in that variable.
        x = -2 * eps * edge * step / (1 - eps * edge**2)
        bend = (jnp.maximum(1 + 1.5 * x, 0) ** (2 / 3) - 1) / x
        step = jnp.where((jnp.abs(x) > 0.01) & (x > -2 / 3), step * bend, step)
        step = jnp.where(x > -2 / 3, step, jnp.inf)
        return jnp.clip(edge + step, edge / 1.1, jnp.minimum(1.05 * edge, steepest_edge(eps)))

    # The guesses are good to a few percent.
    if exponent is None:
        guess = (1 + eps / 11 + eps**3 / 150) / 8**0.5
    else:
        guess = (0.71 + 0.3 / (1 + 2 * exponent) ** 3) / (1 + exponent)
    return iterate(improve, jnp.minimum(guess, 0.98 * steepest_edge(eps)))


@find_edge.defjvp
def _find_edge_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    edge = find_edge(*primals)

    def partial(index: int) -> Array:
        point = (edge, *primals)

        def along(value: Array) -> Array:
            return mismatch(*(value if i == index else other for i, other in enumerate(point)))

        return jax.jvp(along, (point[index],), (jnp.ones_like(edge),))[1]

    drift = sum(partial(i) * dot for i, dot in enumerate(tangents, 1) if dot is not None)
    return edge, -drift / jnp.maximum(partial(0), 1e-12)


def iterate(improve: Callable[[Array], Array], guess: Array) -> Array:
    """Apply a quadratically convergent `improve` until it settles; NaN where it does not."""
    tolerance = float(jnp.finfo(guess.dtype).eps) ** 0.5

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        value, moving, count = state
        new = jnp.where(moving, improve(value), value)
        return new, jnp.abs(new - value) > tolerance * new, count + 1

    start = guess, jnp.ones(guess.shape, bool), jnp.int32(0)
    value, moving, _ = lax.while_loop(lambda s: s[1].any() & (s[2] < 40), step, start)
    return jnp.where(moving, jnp.nan, value)


def continuous_profile(edge: Array, eps: Array) -> tuple[Array, Array, Array]:
    """Return `xi / sqrt(eps)`, `φ` and `v / sqrt(eps)`, each (points, batch), back to front."""
    states = _shoot(edge, eps, None, with_position=True)
    front, back = states[:, :, 0], states[:, :, 1]
    back = back.at[:, 1].add(front[-1, 1] - back[-1, 1])
    tip = jnp.stack([edge, jnp.zeros_like(edge)])[None]
    w, z = jnp.concatenate([back, front[-2::-1], tip]).swapaxes(0, 1)
    reached = np.exp(_path()[0, :, -1])
    phi = np.concatenate([reached[:, 1], reached[-2::-1, 0], [[0]]]).astype(eps.dtype)
    return z, jnp.broadcast_to(phi, z.shape), scaled_velocity(w, eps[None])


def jump_profile(eps: Array) -> tuple[Array, Array, Array]:
    """Return `xi / sqrt(eps)`, `φ` and `v` of a wave of speed 1, shaped as `continuous_profile`.

    With `c` known there is nothing to shoot for: follow `sqrt(eps) (1 - φ)` from θ = 0 to π/2.
    """
    scale = lax.rsqrt(eps)
    t, rest, dt = logit_path(-_DEPTHS[1], 20.0, 2 * _STEPS)  # t = tan(θ/2)
    sine = 2 * t / (1 + t**2)

    def change(state: Array, point: tuple[Array, ...]) -> Array:
        sine, lag, cosine, angle = point
        phi = 1 - scale * state[0]
        # The bound is met only by round-off, at the critical eps, and keeps φ from turning back.
        rise = phi * angle / jnp.maximum(phi * state[0] - scale * lag, scale * lag)
        return jnp.stack([rise * sine, rise * cosine])

    first = float(sine[0, 0]) * (scale + jnp.sqrt(scale**2 + 4)) / 2
    path = sine, sine * rest / (1 + t), rest * (1 + t) / (1 + t**2), 2 * dt / (1 + t**2)
    gap, z = integrate(change, jnp.stack([first, jnp.zeros_like(eps)]), path).swapaxes(0, 1)
    velocity = jnp.broadcast_to(sine[:, -1:].astype(eps.dtype), z.shape)
    return z - z[-1:], jnp.maximum(1 - scale[None] * gap, 0), velocity


def _path(meet: float = 0.0) -> np.ndarray:
    """Return `log φ`, `φ (1 - φ)`, `d log φ` and `dφ` for both shots, as (4, steps, 7, 2, 1)."""
    front, back = logit_path(-_DEPTHS[0], meet, _STEPS), logit_path(_DEPTHS[1], meet, _STEPS)
    phi, rest, dphi = np.stack([front, back], axis=-1)[..., None]
    return np.stack([np.log(phi), phi * rest, dphi / phi, dphi])


def _shoot(edge: Array, eps: Array, exponent: Array | None, with_position: bool) -> Array:
    """Return `w`, and `xi / sqrt(eps)` if asked, as (steps, 1 or 2, the two shots, batch)."""
    path: Any = _path()
    if exponent is not None:
        # A small exponent makes the shot from the front unstable early, so the shots meet sooner.
        for below, meet in ((0.6, -2.0), (0.2, -7.0)):
            path = jnp.where((exponent < below).reshape(1, 1, 1, 1, -1), _path(meet), path)
    edge, eps = edge[None], eps[None]
    weight = 1 / (1 + eps * edge**2)

    def change(state: Array, point: tuple[Array, ...]) -> Array:
        log_phi, growth, dlog, dphi = point
        if exponent is not None:
            growth = growth * jnp.exp((exponent[None] - 1) * log_phi)
        w = state[0]
        plus, minus = 1 + eps * w**2, 1 - eps * w**2
        lag = (edge - w) * (1 - eps * edge * w) * weight
        dw = dlog * plus * (4 * w * lag - growth * plus * minus) / (4 * w * minus)
        return jnp.stack([dw, -dphi * minus / (2 * w)]) if with_position else dw[None]

    speed = scaled_velocity(edge, eps)
    tail = 1 / (1 + math.exp(_DEPTHS[1])) * (jnp.sqrt(speed**2 + 4) - speed) / 4
    start = jnp.concatenate([edge, tail])[None]
    if with_position:
        start = jnp.concatenate([start, jnp.zeros_like(start)])
    return integrate(change, start, tuple(path))
