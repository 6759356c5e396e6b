"""Check the physics of a call, and lay it out as a flat batch."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from .._errors import InputError
from .._models.base import FINITE, NOT_NEGATIVE, Model, rule_for
from .._schemes.boundaries import Boundary, FixedValue
from .._schemes.problem import Members
from .._tracing import as_real, float_dtype, is_traced, require

PAPER_STEP = 10.0


def build_members(model: Model, options: dict[str, Any]) -> tuple[Members, tuple[int, ...]]:
    """Return the members, with flat leaves in the caller's precision, and the batch's shape."""

    def checked(value: Any, name: str, rule: Any) -> Any:
        value = as_real(value, name)
        require(value, name, *rule)
        return value

    def level(side: str) -> Any:
        condition = options.get(side)
        if condition is not None and not isinstance(condition, Boundary):
            raise InputError(
                f"{side} must be Influx(value) or FixedValue(value), not {condition!r}."
            )
        if condition is None or callable(condition.value):
            return None
        rule = NOT_NEGATIVE if isinstance(condition, FixedValue) else FINITE
        return checked(condition.value, f"the {side} boundary's value", rule)

    parameters = {n: checked(value, n, rule_for(n)) for n, value in model.parameters.items()}
    members = Members(
        model.replace(**parameters),
        checked(options.get("decay_rate", 0.0), "decay_rate", NOT_NEGATIVE),
        checked(options.get("step_at", PAPER_STEP), "step_at", FINITE),
        (level("left"), level("right")),
    )
    leaves = jax.tree.leaves(members)
    try:
        shape = np.broadcast_shapes(*map(np.shape, leaves))
    except ValueError:
        shapes = ", ".join(str(np.shape(leaf)) for leaf in leaves if np.ndim(leaf))
        raise InputError(f"Batched parameters must broadcast together, not be {shapes}.") from None
    if 0 in shape:
        raise InputError("The batch is empty. Give at least one value.")
    dtype = float_dtype(*leaves)

    def flat(leaf: Any) -> Any:
        xp: Any = jnp if is_traced(leaf) else np
        return xp.broadcast_to(xp.asarray(leaf, dtype), shape).ravel()

    return jax.tree.map(flat, members), shape


def shared_boundary(condition: Boundary | None, dtype: np.dtype) -> Boundary | None:
    """Return the part of a condition that all members share: its kind, and any function of time."""
    if condition is None:
        return None
    function = condition.value
    if not callable(function):
        return type(condition)(None)
    try:
        # Through a new lambda, or JAX would recall an earlier trace of the function.
        traced = jax.make_jaxpr(lambda t: jnp.asarray(function(t)))(np.zeros((), dtype))
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError) as error:
        raise InputError(
            "A boundary's function of time must be written with jax.numpy: "
            "use jnp.where in place of `if`, and jnp.sin in place of np.sin or math.sin."
        ) from error
    if traced.out_avals[0].shape:
        raise InputError("A boundary's function must return one number for one time.")
    # What the function closes over becomes an input, so that it can be differentiated.
    program = _Program(function, str(traced.jaxpr), traced.jaxpr)
    return type(condition)(Partial(program, traced.consts))


@dataclass(frozen=True)
class _Program:
    """A traced function of time. It is compiled anew if a variable that it reads has changed."""

    function: Any
    text: str
    jaxpr: Any = field(compare=False)

    def __call__(self, constants: list, t: jax.Array) -> jax.Array:
        return jax.core.eval_jaxpr(self.jaxpr, constants, t)[0]


def check_flux(members: Members) -> None:
    """Refuse a flux that runs uphill, which is nearly always a slip of sign."""
    if is_traced(members):
        return
    model = jax.tree.map(lambda leaf: leaf[:1], members.model)
    with jax.ensure_compile_time_eval():
        if _uphill(model):
            raise InputError(
                f"{type(model).__name__}.flux must have the sign of u_x, as D * u_x does: "
                "the equation is u_t = flux_x + reaction."
            )


@jax.jit
def _uphill(model: Model) -> jax.Array:
    return (model.flux(model.capacity / 2, model.capacity) < 0).any()
