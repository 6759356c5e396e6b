"""Turn a call's options into a checked `Problem`."""

import math
from dataclasses import replace
from numbers import Integral
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._errors import InputError
from .._models.base import FINITE, Model, Rule
from .._schemes.problem import Inputs, Members, Plan, Problem
from .._schemes.run import SCHEMES
from .._tracing import concrete, is_traced, require
from . import initial as profiles
from .members import PAPER_STEP, build_members, check_flux, shared_boundary
from .options import DIMENSIONS, choice, known_options, number
from .schedule import MIN_STOPS, schedule

MAX_CELLS = 10**6
MAX_CELL_STEPS = 10**11  # For one member.
MAX_RESULT_BYTES = 8 * 10**9

_PAPER = {"length": 30.0, "cells": 3000}
_TRACKED_CELLS = 80
_KEEPS = ("speed", "front", "final", "profiles")


def prepare(
    model: Model,
    scheme: str | None,
    keep: str,
    options: dict[str, Any],
    paper_units: bool = False,
    min_stops: int = MIN_STOPS,
) -> tuple[Problem, tuple[int, ...]]:
    """Return the problem and the batch's shape. `paper_units` says the call gave a bare eps."""
    options = known_options(options)
    choice("keep", keep, _KEEPS)
    members, shape = build_members(model, options)
    check_flux(members)
    dtype = members.step_at.dtype
    dimension = DIMENSIONS[choice("geometry", options.get("geometry", "planar"), DIMENSIONS)]
    origin, length = _domain(options, dimension)
    scheme = _pick_scheme(scheme, members, options, origin, length)
    cells = _cell_count(scheme, options, origin, length, paper_units)
    initial = None
    if "initial" in options:
        even_cells = None if scheme == "tracking" else cells
        initial = profiles.sample(options["initial"], origin, length, even_cells)
    if scheme == "tracking" and "length" not in options and _ends_freely(options):
        length = math.inf
    if initial is None:
        inside = (lambda x: (x > origin) & (x < origin + length), "inside the domain")
        require(members.step_at, "step_at", *inside)
    else:
        members = members._replace(step_at=np.full(members.step_at.shape, math.inf, dtype))

    sharp_level = 1e-6 if scheme == "paper" else 1e-3
    fraction: Rule = (lambda level: (level > 0) & (level < 1), "between 0 and 1")
    level = number(options, "front_level", sharp_level if model.sharp_front else 0.5, fraction)
    plan = Plan(
        **schedule(scheme, options, paper_units, min_stops),
        **{"origin": origin, "length": length, "front_level": level},  # type: ignore[arg-type]
        scheme=scheme,
        cells=cells,
        dimension=dimension,
        keep=keep,
        judge_speed=False,
        reversible=False,
    )
    check_size(plan, math.prod(shape), dtype)
    sides = (shared_boundary(options.get(side), dtype) for side in ("left", "right"))
    inputs = Inputs(jax.tree.map(lambda leaf: _cast(leaf, dtype, True), initial), *sides)
    problem = Problem(members, inputs, jax.tree.map(lambda leaf: _cast(leaf, dtype, False), plan))
    if scheme == "paper":
        _check_positivity(problem)
    return problem, shape


def refined(plan: Plan) -> Plan:
    """Return the plan at twice the resolution in space and in time."""
    dt: Any = plan.dt
    if plan.scheme == "paper" or np.isinf(plan.rtol):
        dt = np.minimum(dt, plan.durations.max())
    return replace(plan, cells=2 * plan.cells, dt=dt / 2, rtol=plan.rtol / 4)


def check_size(plan: Plan, count: int, dtype: np.dtype) -> None:
    """Refuse a run that would not finish or whose result would not fit in memory."""
    work = plan.cells * float(plan.times[-1] / plan.dt)
    if work > MAX_CELL_STEPS:
        raise InputError(
            f"The run needs {work:.1e} cell-steps a member, past the limit of "
            f"{MAX_CELL_STEPS:.0e}. Use fewer cells, a larger dt or a smaller t_end."
        )
    saves, points = len(plan.reported), plan.cells + 2
    kept = {"speed": 0, "front": saves, "final": saves + points, "profiles": saves * (points + 1)}
    size = count * (2 + 2 * kept[plan.keep]) * dtype.itemsize
    if size > MAX_RESULT_BYTES:
        raise InputError(
            f"The result would take {size / 1e9:.3g} GB, past the limit of "
            f'{MAX_RESULT_BYTES / 1e9:g} GB. Keep less (keep="speed"), save fewer times, or split '
            "the batch."
        )


def _cast(leaf: Any, dtype: np.dtype, even_integers: bool) -> Any:
    if is_traced(leaf):
        return jnp.asarray(leaf, dtype)
    leaf = np.asarray(leaf)
    return leaf.astype(dtype) if even_integers or leaf.dtype.kind == "f" else leaf


def _ends_freely(options: dict[str, Any]) -> bool:
    """Return whether the initial profile is one that does not need a domain to be defined."""
    return "initial" not in options or profiles.given_points(options["initial"]) is not None


def _domain(options: dict[str, Any], dimension: int) -> tuple[float, float]:
    points = profiles.given_points(options.get("initial"))
    x = None if points is None else concrete(points[0])
    if points is not None and x is None and not options.keys() >= {"origin", "length"}:
        raise InputError("Under jit or vmap, traced initial positions need origin and length.")
    origin = number(options, "origin", 0.0 if x is None else float(x[0]), FINITE)
    length = number(options, "length", _PAPER["length"] if x is None else float(x[-1]) - origin)
    if length <= 0:
        raise InputError(f"origin={origin:g} lies past the last initial point.")
    if dimension > 1 and origin < 0:
        raise InputError(f"A radius cannot be negative, but the domain starts at {origin:g}.")
    if dimension > 1 and origin == 0 and "left" in options:
        raise InputError(
            "The centre has no area for a left boundary. Set origin to a radius above 0."
        )
    return origin, length


def _pick_scheme(
    scheme: str | None, members: Members, options: dict[str, Any], origin: float, length: float
) -> str:
    """Return the named scheme if it suits the problem, or else the best one that does."""
    if scheme is not None:
        choice("scheme", scheme, SCHEMES)
    if scheme == "paper":
        extras: list[str] = [name for name in ("left", "right", "rtol") if name in options]
        extras += ["geometry"] if options.get("geometry", "planar") != "planar" else []
        if extras:
            raise InputError(f'The paper\'s scheme takes no {extras[0]}. Use scheme="implicit".')
    if scheme in ("paper", "implicit"):
        return scheme

    obstacle, one_front = None, True
    if "initial" in options:
        points = profiles.sample(options["initial"], origin, length, None)
        free = scheme == "tracking" and "length" not in options and _ends_freely(options)
        end = math.inf if free else origin + length * (1 - 1e-6)
        one_front = profiles.has_one_front(points, end, source="left" in options)  # type: ignore[assignment]
    if not members.model.sharp_front:
        obstacle = f"{type(members.model).__name__} has no sharp front to track"
    elif "right" in options:
        obstacle = "a tracked domain ends at the front, so it takes no right boundary"
    elif one_front is False or (one_front is None and scheme is None):
        obstacle = "the initial profile is not filled up to one front and empty beyond it"
    elif "front_level" in options:
        obstacle = "a tracked front is the edge itself, so it takes no front_level"
    if obstacle and scheme:
        raise InputError(f'Cannot use scheme="tracking": {obstacle}. Use scheme="implicit".')
    return "implicit" if obstacle else "tracking"


def _cell_count(
    scheme: str, options: dict[str, Any], origin: float, length: float, paper_units: bool
) -> int:
    if scheme == "tracking" and "dx" not in options:
        cells = options.get("cells", _TRACKED_CELLS)
    elif "dx" in options or (paper_units and "cells" not in options):
        dx = number(options, "dx", _PAPER["length"] / _PAPER["cells"])
        if scheme == "tracking" and "initial" not in options:
            step = concrete(options.get("step_at", PAPER_STEP))
            length = length if step is None else float(step.max()) - origin
        cells = round(min(length / dx, 1e18))
        if scheme != "tracking" and "dx" in options and abs(cells * dx - length) > 0.01 * length:
            raise InputError(f"dx={dx:g} does not divide the length of {length:g}.")
    else:
        cells = options.get("cells", _PAPER["cells"])
    if not isinstance(cells, Integral) or not 4 <= int(cells) <= MAX_CELLS:
        raise InputError(
            f"The grid must have a whole number of cells from 4 to {MAX_CELLS:,}, not {cells}. "
            "Change cells, dx or length."
        )
    return int(cells)


def _check_positivity(problem: Problem) -> None:
    members, plan = problem.members, problem.plan
    growth, decay = concrete(members.model.growth_rate), concrete(members.decay_rate)
    if growth is not None and decay is not None and plan.dt * (growth - decay).max() >= 1:
        raise InputError(
            f"dt={plan.dt:g} breaks positivity: the paper's scheme needs dt * growth_rate < 1. "
            f"Use a dt well below {1 / (growth - decay).max():g}."
        )
