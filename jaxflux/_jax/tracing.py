"""Small helpers for code that runs both eagerly and under JAX's transforms."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from .._errors import InputError


def register(cls: type) -> None:
    """Make a dataclass a pytree whose leaves are its fields.

    JAX's own `register_dataclass` gives any two classes with as many fields equal structures, so
    that `jit` may run one model's compiled program for another. Here the class is part of it.
    """
    names = [field.name for field in fields(cls)]
    jax.tree_util.register_pytree_with_keys(
        cls,
        lambda node: ([(jax.tree_util.GetAttrKey(n), getattr(node, n)) for n in names], cls),
        lambda _, leaves: cls(**dict(zip(names, leaves, strict=True))),
    )


def is_traced(tree: Any) -> bool:
    """Return whether any leaf is being transformed by `jit`, `vmap`, `grad` or the like."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def concrete(value: Any) -> np.ndarray | None:
    """Return the numbers behind `value`, or None under `jit` and `vmap`, where there are none."""
    if isinstance(value, jax.core.Tracer):
        value = value.to_concrete_value()  # Eager `grad` and `jvp` still know their primal.
    return None if value is None else np.asarray(value)


def peek(value: Any) -> np.ndarray | None:
    """Return all the numbers behind `value`, under `vmap` too, in no order; None under `jit`."""
    while isinstance(value, jax.core.Tracer):
        name = "val" if hasattr(value, "batch_dim") else "primal"
        value = getattr(value, name, None)
    return None if value is None else np.ravel(value)


def drop_zeros(tangents: Any) -> list[Array | None]:
    """Return the leaves of a `custom_jvp` rule's tangents, with None for those known to be zero."""
    return [None if isinstance(dot, SymbolicZero) else dot for dot in jax.tree.leaves(tangents)]


def sparse_jvp(function: Callable[..., Any], args: tuple, dots: list[Array | None]) -> Any:
    """Return `jax.jvp(function, args, ...)`, with no work spent on leaves whose `dots` are None."""
    leaves, tree = jax.tree.flatten(args)

    def varied(moving: list[Array | None]) -> Any:
        merged = [leaf if new is None else new for leaf, new in zip(leaves, moving, strict=True)]
        return function(*jax.tree.unflatten(tree, merged))

    point = [None if dot is None else leaf for leaf, dot in zip(leaves, dots, strict=True)]
    return jax.jvp(varied, (point,), (dots,))


def as_real(value: Any, name: str) -> Any:
    """Return `value` as a real array or scalar, keeping its precision and staying off devices."""
    if isinstance(value, (Array, float)):
        array: Any = value
    elif is_traced(value):
        array = jnp.asarray(value)
    else:
        try:
            array = np.asarray(value)
        except ValueError as error:
            raise InputError(f"{name} must be a number or a rectangular array.") from error
    if not isinstance(array, float) and not any(
        jnp.issubdtype(array.dtype, kind) for kind in (jnp.floating, jnp.integer)
    ):
        raise InputError(f"{name} must hold real numbers, not {value!r}.")
    return array


def float_dtype(*values: Any) -> np.dtype:
    """Return the caller's precision: that of the arrays given, or else JAX's default."""
    return np.dtype(jnp.promote_types(jnp.result_type(float, *values), jnp.float32))


def require(value: Any, name: str, holds: Callable[[Any], Any], wanted: str) -> None:
    """Refuse `value` unless `holds` is true of every entry. Values under `jit` pass unseen."""
    numbers = concrete(value)
    if numbers is None:
        return
    if numbers.size == 0:
        raise InputError(f"{name} is empty. Give at least one value.")
    bad = np.flatnonzero(~np.asarray(holds(numbers)))
    if bad.size:
        place = f" (entry {bad[0]})" if numbers.size > 1 else ""
        raise InputError(f"{name} must be {wanted}, not {numbers.flat[bad[0]]:g}{place}.")


def as_eps(eps: Any) -> Array:
    """Return `eps` as a float array. Bad values are refused, or under `jit` turned into NaN."""
    eps = as_real(eps, "eps")
    require(eps, "eps", lambda value: value >= 0, "zero or positive")
    eps = jnp.asarray(eps, float_dtype(eps))
    return jnp.where(eps >= 0, eps, jnp.nan)
