"""What happens at the two ends of the domain. Without a condition, nothing crosses an end."""

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from .._jax.tracing import register
from .._models.base import Parameter


@dataclass(frozen=True)
class Boundary:
    """A condition whose `value` is a number, a batch of them or a `jax.numpy` function of time."""

    value: Parameter | Callable[[Array], Array]

    def __init_subclass__(cls) -> None:
        register(cls)

    def at(self, t: Array) -> Array:
        """Return the value at each lane's time."""
        value = jnp.vectorize(self.value)(t) if callable(self.value) else self.value
        return jnp.broadcast_to(value, t.shape).astype(t.dtype)


class Influx(Boundary):
    """A given flow into the domain, in density × length / time. `Influx(0)` is a wall."""


class FixedValue(Boundary):
    """A given density at the end of the domain."""
