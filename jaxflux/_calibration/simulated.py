"""Predictions that come from a run of a scheme, with their exact Jacobian."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._schemes.problem import Problem
from .._schemes.run import run
from .._status import Status
from .._sweep.prepare import refined

# From a problem, the fit's parameters by name and the places measured, to the predictions there
# and the run's fields.
Observe = Callable[[Problem, dict[str, Array], Any], tuple[Array, dict[str, Array]]]

# The fit tests its grid directly, by refining it, and a run's speed is no concern of it.
_HARMLESS = (Status.UNDER_RESOLVED, Status.NOT_STEADY, Status.NO_FRONT)


def at_level(problem: Problem, level: int) -> Problem:
    """Return the problem with its spacing in space and time halved `level` times."""
    for _ in range(level):
        problem = problem._replace(plan=refined(problem.plan))
    return problem


def with_parameters(problem: Problem, named: dict[str, Array]) -> Problem:
    """Return the problem of one member with those of its model's parameters that are `named`."""
    model = problem.members.model
    own = {name: jnp.reshape(named[name], 1) for name in model.parameters if name in named}
    return problem._replace(members=problem.members._replace(model=model.replace(**own)))


def run_one(problem: Problem, keep: str) -> dict[str, Array]:
    """Return the fields of a problem's only member."""
    fields = run(problem._replace(plan=replace(problem.plan, keep=keep)))
    return {name: value[0] for name, value in fields.items()}


def predict(
    observe: Observe, problem: Problem, named: dict[str, float], free: list[str], places: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Return the predictions, and their Jacobian by the `free` parameters."""
    named = {name: np.float64(value) for name, value in named.items()}
    return jax.device_get(_with_jacobian(observe, tuple(free), problem, named, places))


def inspect(
    observe: Observe, problem: Problem, named: dict[str, float], places: Any
) -> tuple[np.ndarray, Status, dict[str, np.ndarray]]:
    """Return the predictions, what is wrong with the run, and its fields."""
    named = {name: np.float64(value) for name, value in named.items()}
    predicted, fields = jax.device_get(_plain(observe, problem, named, places))
    status = Status(fields["status"])
    return predicted, Status.OK if status in _HARMLESS else status, fields


@jax.jit(static_argnums=(0, 1))
def _with_jacobian(
    observe: Observe, free: tuple[str, ...], problem: Problem, named: dict[str, Array], places: Any
) -> tuple[Array, Array]:
    def predictions(values: Array) -> tuple[Array, Array]:
        predicted, _ = observe(problem, named | dict(zip(free, values, strict=True)), places)
        return predicted, predicted

    values = jnp.array([named[name] for name in free], float)
    if not free:
        predicted, _ = predictions(values)
        return predicted, jnp.zeros((len(predicted), 0))
    jacobian, predicted = jax.jacfwd(predictions, has_aux=True)(values)
    return predicted, jacobian


@jax.jit(static_argnums=0)
def _plain(observe: Observe, problem: Problem, named: dict[str, Array], places: Any) -> Any:
    return observe(problem, named, places)
