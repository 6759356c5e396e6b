"""A boundary's function of time, split into a program and the numbers that it is given."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core
from jax.tree_util import Partial

from .._errors import InputError
from .._schemes.boundaries import Boundary


def shared_boundary(condition: Boundary | None, dtype: np.dtype) -> Boundary | None:
    """Return the part of a condition that all members share: its kind, and any function of time."""
    if condition is None:
        return None
    function = condition.value
    if not callable(function):
        return type(condition)(None)  # type: ignore[arg-type]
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

    # What the function closes over and the numbers written in it become inputs, so that they can
    # be differentiated and changed without compiling anew.
    jaxpr = traced.jaxpr
    atoms = [*(atom for equation in jaxpr.eqns for atom in equation.invars), *jaxpr.outvars]
    written = [np.asarray(atom.val, atom.aval.dtype) for atom in atoms if _is_number(atom)]
    text = str(_with_numbers(jaxpr, map(np.zeros_like, written)))
    program = _Program(text, function if _hides_state(jaxpr) else None, jaxpr)
    return type(condition)(Partial(program, traced.consts, written))


@dataclass(frozen=True)
class _Program:
    """A traced function of time. Two are equal if they differ only in their numbers."""

    text: str
    function: Any  # Only if the text does not tell all.
    jaxpr: Any = field(compare=False)

    def __call__(self, constants: list, written: list, t: jax.Array) -> jax.Array:
        return jax.core.eval_jaxpr(_with_numbers(self.jaxpr, written), constants, t)[0]


def _is_number(atom: Any) -> bool:
    return isinstance(atom, core.Literal) and atom.aval.dtype.kind in "fi"  # type: ignore[attr-defined]


def _with_numbers(jaxpr: core.Jaxpr, numbers: Any) -> core.Jaxpr:
    remaining = iter(numbers)

    def swapped(atoms: Any) -> list:
        return [core.Literal(next(remaining), a.aval) if _is_number(a) else a for a in atoms]

    equations = [equation.replace(invars=swapped(equation.invars)) for equation in jaxpr.eqns]
    return jaxpr.replace(eqns=equations, outvars=swapped(jaxpr.outvars))


def _hides_state(jaxpr: core.Jaxpr) -> bool:
    """Return whether a program calls back, or holds arrays in a function of its own."""
    for equation in jaxpr.eqns:
        inner = list(core.jaxprs_in_params(equation.params))
        if "callback" in equation.primitive.name or any(
            j.constvars or _hides_state(j) for j in inner
        ):
            return True
    return False
