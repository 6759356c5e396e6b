"""One step of RODAS3, a linearly implicit method: L-stable, of third order, with no iteration.

With `M = 2/h - J`, and `f` and `J` taken at the start unless shown otherwise:

    M k1 = f + h f_t / 2                      M k3 = f(y + 2 k1) + (k1 - k2) / h
    M k2 = f + 3 h f_t / 2 + 4 k1 / h         M k4 = f(y + 2 k1 + k3) + (k1 - k2 - 8 k3 / 3) / h

The step is `2 k1 + k3 + k4`, and `k4` estimates its error. The unknowns are masses, so whatever the
equation conserves, the step does too.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .problem import Fields


class Unknowns(NamedTuple):
    """What is stepped, or a change or rate of it."""

    mass: Fields
    extent: Any = None  # From the origin to a tracked front.


class System(NamedTuple):
    """A scheme's equations about the start of one step."""

    rates: Callable[[Unknowns | None, Array], Unknowns]  # After a change, at a time.
    solve: Callable[[Unknowns], tuple[Unknowns, Fields]]  # `M⁻¹`, and that as densities.


class Step(NamedTuple):
    """A fraction `θ` into the step, the change is `θ change + θ (θ - 1) bend`, to second order."""

    change: Any
    bend: Any

    def remaining(self, part: Array) -> Any:
        """Return the change still to come, this fraction into the step."""
        return jax.tree.map(lambda c, b: (1 - part) * (c + part * b), self.change, self.bend)


def just_after(t: Array) -> Array:
    """Return a time a little inside the step from `t`, in case an input switches right there."""
    return t * (1 + 4 * float(jnp.finfo(t.dtype).eps)) + float(jnp.finfo(t.dtype).tiny) ** 0.5


def step(system: System, t: Array, h: Array, timed: bool) -> tuple[Step, Unknowns]:
    """Return a step, and its estimated error with densities in place of masses."""
    start, end, per_h = just_after(t), (t + h) * (1 - 4 * float(jnp.finfo(h.dtype).eps)), 1 / h
    if timed:
        rate, trend = jax.jvp(lambda t: system.rates(None, t), (start,), (h,))
        first = jax.tree.map(lambda f, f_t: f + f_t / 2, rate, trend)
        second = jax.tree.map(lambda f, f_t: f + 1.5 * f_t, rate, trend)
    else:
        first = second = system.rates(None, start)
    k1, _ = system.solve(first)
    k2, _ = system.solve(jax.tree.map(lambda f, k1: f + 4 * per_h * k1, second, k1))

    def stage(k3: Unknowns) -> tuple[Unknowns, Fields]:
        rate = system.rates(jax.tree.map(lambda k1, k3: 2 * k1 + k3, k1, k3), end)
        side = jax.tree.map(
            lambda f, k1, k2, k3: f + (k1 - k2 - 8 / 3 * k3) * per_h, rate, k1, k2, k3
        )
        return system.solve(side)

    k3, _ = stage(jax.tree.map(jnp.zeros_like, k1))
    k4, error = stage(k3)
    change = jax.tree.map(lambda k1, k3, k4: 2 * k1 + k3 + k4, k1, k3, k4)
    bend = jax.tree.map(lambda k1, k2, whole: k2 - 5 * k1 + whole, k1, k2, change)
    return Step(change, bend), lax.stop_gradient(Unknowns(error, k4.extent))
