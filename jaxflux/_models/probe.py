"""What a model's formulas really do, found by tracing them and trying them out."""

from dataclasses import MISSING, fields
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

from .._errors import InputError
from .._jax.tracing import concrete
from .._status import warn
from .base import Model, array_names, as_arrays, evaluate, numbers
from .builtin import MODELS


class Traits(NamedTuple):
    """How a model's flux behaves."""

    degenerate: bool  # Whether it vanishes with the density, so that an edge can be tracked.
    sharp: bool  # Whether it does, and the model or a parent says that the edge is its front.
    drifts: bool = False  # Whether there is a flux with no gradient.
    limits_tail: bool = False  # Whether it saturates however faint the density is.


def inspect_model(model: Model, quiet: bool = False) -> Traits:
    """Return a model's traits. Refuse or warn of formulas that do not do what they seem to."""
    kind = type(model)
    if kind in MODELS.values():
        return Traits(kind.sharp_front, kind.sharp_front)
    sample = _sample(model)
    for name in set(unread(sample)) - {"capacity"}:  # That sets the start.
        default = next(each.default for each in fields(kind) if each.name == name)  # type: ignore[arg-type]
        given = concrete(getattr(model, name))
        # A growth rate of 0 is a way to say that the default reaction is not wanted.
        if (
            given is not None
            and default is not MISSING
            and ((given != default) & (given != 0)).any()
            and not quiet
        ):
            warn(f"{name} was given, but neither flux nor reaction of {kind.__name__} uses it.")
    with jax.ensure_compile_time_eval():
        uphill, degenerate, drifts, limits_tail = map(bool, _try_flux(sample))
    if uphill:
        raise InputError(
            f"{kind.__name__}.flux must have the sign of u_x, as D * u_x does, apart from any "
            "drift: the equation is u_t = flux_x + reaction."
        )
    degenerate &= not kind.species
    return Traits(degenerate, degenerate and kind._said_sharp, drifts, limits_tail)


def unread(model: Model) -> list[str]:
    """Return the numbers that neither formula uses."""
    leaves, tree = jax.tree.flatten(model)
    return list(_unread(tree, tuple(np.shape(leaf) for leaf in leaves)))


def _sample(model: Model) -> Model:
    """Return one member of a batch, with 1 for any number that is traced."""

    def known(leaf: Any) -> np.ndarray:
        value = concrete(leaf)
        return np.ones(np.shape(leaf)) if value is None else value.astype(float)

    first = {name: known(value).flat[-1] for name, value in numbers(model).items()}
    with jax.ensure_compile_time_eval():
        arrays = {
            name: as_arrays(getattr(model, name), name, float) for name in array_names(type(model))
        }
    return model.replace(**first, **jax.tree.map(known, arrays))


@cache
def _unread(tree: Any, shapes: tuple) -> tuple[str, ...]:
    model = jax.tree.unflatten(tree, [np.ones(shape) for shape in shapes])
    kind, own = type(model), numbers(model)

    def both(values: list[Array], u: Array) -> Any:
        trial = jax.tree.map(jnp.asarray, model).replace(**dict(zip(own, values, strict=True)))
        state = (u,) * max(len(kind.species), 1)
        flux = evaluate(trial, "flux", state, state, x=u, t=u)
        return flux, evaluate(trial, "reaction", state, x=u, t=u)

    cure = "If a parameter is an array and not a batch, declare it with jaxflux.array_field()."
    try:
        jaxpr = jax.make_jaxpr(both)(list(own.values()), np.ones((2, 2))).jaxpr
    except InputError:
        raise
    except Exception as error:  # The user's own formulas can raise anything.
        raise InputError(
            f"The formulas of {kind.__name__} fail on single numbers: {type(error).__name__}: "
            f"{str(error).splitlines()[0]} Write them elementwise in jax.numpy. {cure}"
        ) from error
    if any(
        e.primitive.name.startswith("reduce_") and e.params.get("axes") == () for e in jaxpr.eqns
    ):
        raise InputError(f"{kind.__name__} reduces over a parameter, so it mixes a batch. {cure}")

    needed = {v for v in jaxpr.outvars if isinstance(v, core.Var)}
    for equation in reversed(jaxpr.eqns):
        if needed.intersection(equation.outvars):
            needed |= {v for v in equation.invars if isinstance(v, core.Var)}
    return tuple(name for name, var in zip(own, jaxpr.invars, strict=False) if var not in needed)


@jax.jit
def _try_flux(model: Any) -> tuple[Array, ...]:
    """Return whether the flux runs uphill, vanishes with the density, drifts, and limits a tail."""
    count = max(len(model.species), 1)
    u = model.capacity * jnp.array([0.5, 1e-6, 1e-12, 1e-16, 1e-16])
    slope = model.capacity * jnp.array([1, 1, 1, 1e-8, 2e-8])
    zero, one = jnp.zeros_like(u), jnp.ones_like(u)

    def flux(sloping: int) -> Array:
        slopes = tuple(slope if i == sloping else zero for i in range(count))
        return jnp.stack(evaluate(model, "flux", (u,) * count, slopes, x=one, t=one))

    drift = flux(-1)
    rises = jnp.stack([flux(i)[i] for i in range(count)]) - drift
    # A network that is being trained may stray uphill, and the solver will say so.
    uphill = (rises[:, 0] < 0).any() & (not array_names(type(model)))
    limits_tail = (rises[:, 4] < 1.5 * rises[:, 3]).any()
    return uphill, rises[0, 2] <= 0.9 * rises[0, 1], (drift != 0).any(), limits_tail
