"""What every model is, and how to define a new one."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self, dataclass_transform

import jax
import jax.numpy as jnp
from jax import Array

from .._errors import InputError
from .._tracing import register

# A number or an array. Arrays make a batch of models; they broadcast against each other.
Parameter = Any
Rule = tuple[Callable[[Any], Any], str]

POSITIVE: Rule = (lambda value: (value > 0) & (value < float("inf")), "positive and finite")
NOT_NEGATIVE: Rule = (
    lambda value: (value >= 0) & (value < float("inf")),
    "finite and not negative",
)
FINITE: Rule = (lambda value: abs(value) < float("inf"), "finite")
_RULES: dict[str, Rule] = {
    "capacity": POSITIVE,
    "diffusivity": NOT_NEGATIVE,
    "exponent": POSITIVE,
    "growth_rate": NOT_NEGATIVE,
    "max_speed": (lambda value: value > 0, "positive"),
}


def rule_for(name: str) -> Rule:
    """Return the test that a parameter of this name must pass, and its wording."""
    return _RULES.get(name, FINITE)


@dataclass_transform(kw_only_default=True, frozen_default=True)
class _Pytree:
    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)
        register(cls)


class Model(_Pytree):
    """The equation `u_t = flux(u, u_x)_x + reaction(u)`.

    Subclass it, annotate your parameters and write `flux` elementwise in `jax.numpy`. The subclass
    becomes a frozen dataclass and a pytree, so each parameter can be batched, differentiated and
    fitted. `flux` is given only positive `u`, so it needs no guard at zero.

    Attributes:
        growth_rate: The growth rate α at low density, per time.
        capacity: The density at which growth stops.
        sharp_front: Set this class constant if `u` falls to zero at a front of finite speed. The
            model may then use `scheme="tracking"`.
    """

    growth_rate: Parameter = 1.0
    capacity: Parameter = 1.0
    sharp_front: ClassVar[bool] = False

    def flux(self, u: Array, u_x: Array) -> Array:
        """Return the term under the derivative. It has the sign of `u_x`, as `D u_x` does."""
        raise InputError(f"{type(self).__name__} must define flux(self, u, u_x).")

    def reaction(self, u: Array) -> Array:
        """Return the net production, by default logistic: `α u (1 - u / capacity)`."""
        return self.growth_rate * u * (1 - u * (1 / self.capacity))

    def wave_speed(self) -> Array:
        """Return the speed of the travelling wave that a step evolves into."""
        raise InputError(
            f"{type(self).__name__} has no formula for its wave speed. Measure it with "
            "jaxflux.sweep(model).speed, or define wave_speed(self)."
        )

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The parameters by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def replace(self, **parameters: Parameter) -> Self:
        """Return a copy with these parameters changed."""
        return replace(self, **parameters)  # type: ignore[type-var]


def trace_density(model: Model) -> Array:
    """Return a density too low to matter, but high enough to square and divide by."""
    capacity = jax.lax.stop_gradient(model.capacity)
    return capacity * (1e-30 if capacity.dtype == jnp.float64 else 1e-10)


def speed_limit(model: Model) -> Parameter:
    """Return the speed that no front of this model can exceed."""
    return getattr(model, "max_speed", float("inf"))
