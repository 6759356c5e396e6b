"""`simulate` and `sweep`."""

from dataclasses import replace
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from .._errors import InputError
from .._models.base import Model
from .._models.builtin import FluxLimited, model_class
from .._schemes.problem import Problem
from .._schemes.solution import Solution
from .._status import Status, warn_once
from .._tracing import concrete
from .chunks import Progress
from .derivatives import Job, solve
from .options import Keep, Options, Scheme
from .prepare import prepare, refined


def sweep(
    eps: ArrayLike | Model,
    scheme: Scheme | None = None,
    *,
    keep: Keep = "final",
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Solution:
    """Run a batch, on every core or GPU, and measure the late-time speed of each front.

    A member that cannot be trusted says so in `status`, and outside `jit` the call warns once.

    Args:
        eps: Values of eps, in any shape; or a model, any of whose parameters may be arrays.
        scheme: "tracking", "implicit" or "paper". The default is tracking where it applies, as it
            does to every eps, and otherwise implicit.
        keep: How much to return: only the "speed", also the "front" and mass against time, also
            the "final" profile, or all "profiles".
        progress: Called with the number of members that have just finished. Not under `jit`.
        **options: The experiment and the numerics; see `Options`.
    """
    problem, shape = build_problem(eps, scheme, keep, options)
    problem = problem._replace(plan=replace(problem.plan, judge_speed=True))
    solution = _solve(problem, shape, options.get("estimate_error"), progress)
    _warn(solution, problem, bare_eps=not isinstance(eps, (Model, str)))
    return solution


def simulate(
    model: Model | ArrayLike, scheme: Scheme | None = None, **options: Unpack[Options]
) -> Solution:
    """Run one case, and return its profiles at the saved times.

    Args:
        model: A model, or one eps for the dimensionless flux-limited equation.
        scheme: "tracking", "implicit" or "paper". The default is tracking for one sharp front, and
            otherwise implicit. Outside `jit`, a front that reaches the end of the domain also
            falls back to implicit.
        **options: The experiment and the numerics; see `Options`.
    """
    problem, shape = build_problem(model, scheme, "profiles", options)
    if shape:
        raise InputError(
            f'simulate runs one case, not a batch of {shape}. Use sweep(..., keep="profiles").'
        )
    solution = _solve(problem, shape, options.get("estimate_error"), None)
    at_wall = concrete(solution.status) == Status.BOUNDARY
    if scheme is None and solution.scheme == "tracking" and at_wall:
        return simulate(model, "implicit", **options)
    _warn(solution, problem, bare_eps=not isinstance(model, (Model, str)))
    return solution


def build_problem(
    subject: Any, scheme: str | None, keep: str, options: Options
) -> tuple[Problem, tuple[int, ...]]:
    """Check a call without running it. Return its problem and the batch's shape."""
    if isinstance(subject, type):
        raise InputError(f"Give a model, such as {subject.__name__}(...), not its class.")
    if isinstance(subject, str):
        subject = model_class(subject)()
    bare_eps = not isinstance(subject, Model)
    model = FluxLimited.from_eps(subject) if bare_eps else subject
    return prepare(model, scheme, keep, dict(options), paper_units=bare_eps)


def resolved(problem: Problem) -> dict[str, Any]:
    """Return the main settings of a problem, with their defaults filled in."""
    plan = problem.plan
    step = {"dt": float(plan.dt)} if np.isinf(plan.rtol) else {"rtol": float(plan.rtol)}
    return {"scheme": plan.scheme, "cells": plan.cells, "t_end": float(plan.times[-1])} | step


def _solve(
    problem: Problem, shape: tuple[int, ...], estimate_error: bool | None, progress: Progress | None
) -> Solution:
    plan = problem.plan
    fields = solve(Job(), progress, problem)
    if estimate_error:
        fine_plan = replace(refined(plan), keep="speed" if plan.keep == "speed" else "front")
        fine = solve(Job(), None, jax.lax.stop_gradient(problem)._replace(plan=fine_plan))
        # Halving the steps removes 1/2 of a first-order error, and 3/4 of a second-order one.
        factor = 2 if plan.scheme == "paper" else 4 / 3
        coarse = jax.lax.stop_gradient(fields)
        fields["speed_error"] = factor * jnp.abs(coarse["speed"] - fine["speed"])
        if "front" in fine:
            fields["front_error"] = factor * jnp.abs(coarse["front"] - fine["front"]).max(axis=1)
    shaped = {name: value.reshape(shape + value.shape[1:]) for name, value in fields.items()}
    return Solution(t=jax.device_put(plan.times[plan.reported]), scheme=plan.scheme, **shaped)


def _warn(solution: Solution, problem: Problem, bare_eps: bool) -> None:
    status = concrete(solution.status)
    if status is None:
        return
    named = problem.members.model.parameters
    named = {"eps": named["diffusivity"]} if bare_eps else named
    values: dict[str, Any] = {name: concrete(value) for name, value in named.items()}

    def describe(index: int) -> str:
        text = ", ".join(f"{name}={v[index]:g}" for name, v in values.items())
        return text if bare_eps or not status.ndim else f"member {index} ({text})"

    warn_once(status.ravel(), describe)
