"""Laws of growth other than the logistic one, for any flux."""

from functools import cache
from typing import Any

import jax.numpy as jnp
from jax import Array

from .._errors import InputError
from .base import Model, Parameter


class Richards(Model):
    """`α u (1 - (u / K)^growth_exponent)`."""

    growth_exponent: Parameter = 1.0

    def reaction(self, u: Array) -> Array:
        return -self.growth_rate * u * jnp.expm1(self.growth_exponent * jnp.log(u / self.capacity))


class Gompertz(Model):
    """`α u ln(K / u)`."""

    def reaction(self, u: Array) -> Array:
        return -self.growth_rate * u * jnp.log(u / self.capacity)


class Allee(Model):
    """`α u (1 - u / K)(u / K - allee_threshold)`. A negative threshold is a weak effect."""

    allee_threshold: Parameter = 0.25

    def reaction(self, u: Array) -> Array:
        share = u / self.capacity
        return self.growth_rate * u * (1 - share) * (share - self.allee_threshold)


LAWS: dict[str, type[Model]] = {"richards": Richards, "gompertz": Gompertz, "allee": Allee}


@cache
def with_growth(kind: Any, law: str) -> Any:
    """Return the class with the flux of `kind` and this law."""
    if law == "logistic":
        return kind
    if law not in LAWS:
        raise InputError(f"There is no growth {law!r}. Choose from logistic, {', '.join(LAWS)}.")
    if kind.reaction is not Model.reaction or kind.species:
        raise InputError(f"{kind.__name__} has a reaction of its own, so it takes no growth law.")
    members = {"reaction": LAWS[law].reaction, "__doc__": LAWS[law].__doc__}
    return type(kind.__name__ + LAWS[law].__name__, (kind, LAWS[law]), members)
