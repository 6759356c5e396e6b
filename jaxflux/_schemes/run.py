"""The time loop that all schemes share: step to each stop, measure, and judge the whole."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._kernel import as_kernel
from .._status import Status
from . import checks, implicit, measure, paper, tracking
from .problem import Problem, Snapshot

# Each has `start(problem)`, `advance(problem, state, t, duration)`, `observe(problem, state, t)`.
SCHEMES: dict[str, Any] = {"tracking": tracking, "implicit": implicit, "paper": paper}


class _Record(NamedTuple):
    """What is kept of each stop."""

    front: Array
    mass: Array
    failure: Array
    at_end: Array
    resolution: checks.Faults
    motion: Any  # What the scheme's measure of speed needs.
    profile: tuple[Array, Array] | None


def run(problem: Problem) -> dict[str, Array]:
    """Solve one chunk. Return the fields of a `Solution`, with the lanes as their first axis."""
    members = jax.tree.map(lambda leaf: leaf[None], problem.members)
    problem = problem._replace(members=members)
    plan, scheme = problem.plan, SCHEMES[problem.plan.scheme]
    advance = scheme.advance if plan.reversible else as_kernel(scheme.advance)

    def to_stop(state: Any, leg: tuple[Array, ...]) -> tuple[Any, _Record]:
        t, duration, judged, late = leg
        state = advance(problem, state, t - duration, duration)
        return state, _record(problem, scheme.observe(problem, state, t), judged, late)

    # The first leg, of no duration, records the start.
    durations = jnp.concatenate([jnp.zeros_like(plan.times[:1]), plan.durations])
    legs = plan.times, durations, plan.judged, measure.late(plan)
    body = jax.checkpoint(to_stop) if plan.reversible else to_stop
    state, records = lax.scan(body, scheme.start(problem), legs)
    fields = _summarise(problem, records, scheme.observe(problem, state, plan.times[-1]))
    return {name: jnp.moveaxis(value, -1, 0) for name, value in fields.items()}


def _record(problem: Problem, snapshot: Snapshot, judged: Array, late: Array) -> _Record:
    if snapshot.velocity is None:
        motion: Any = _only_if(late, partial(measure.occupied_length, snapshot))
    else:
        motion = snapshot.velocity, snapshot.u[-2:-1]
    return _Record(
        front=measure.front_position(problem.plan, snapshot),
        mass=snapshot.mass,
        failure=jnp.where(
            jnp.isfinite(snapshot.mass), snapshot.failure, jnp.int32(Status.NOT_FINITE)
        ),
        at_end=checks.touches_end(problem, snapshot),
        resolution=_only_if(judged, partial(checks.resolution, problem, snapshot)),
        motion=motion,
        profile=_profile(snapshot) if problem.plan.keep == "profiles" else None,
    )


def _summarise(problem: Problem, records: _Record, final: Snapshot) -> dict[str, Array]:
    plan = problem.plan
    rate = problem.members.rate()
    # Speeds settle over some ten growth times, so a short run must look that far ahead.
    horizon = jnp.maximum(plan.times[-1], 10 / jnp.maximum(rate, 0.1 / plan.times[-1]))
    if final.velocity is None:
        speed = measure.fitted_speed(plan, records.motion, horizon)
    else:
        velocity, edge = records.motion
        speed = measure.tracked_speed(plan, velocity, edge, horizon)
    has_front = checks.one_front(problem, final)
    steady = has_front & checks.is_steady(problem, speed, records.front[-1])

    invalid = checks.invalid(problem)
    failures = (Status.NOT_FINITE, Status.NOT_CONVERGED, Status.NEGATIVE)
    faults = {code: (records.failure == code.value).any(axis=0) for code in failures}
    faults[Status.INVALID] = invalid
    if problem.inputs.right is None:
        faults[Status.BOUNDARY] = ~records.at_end[0] & records.at_end.any(axis=0)
    if plan.judge_speed:
        faults |= {Status.NO_FRONT: ~has_front, Status.NOT_STEADY: ~steady}
    resolution = {code: flag.any(axis=0) for code, flag in records.resolution.items()}
    lagging = checks.lagging(problem, speed, has_front) if plan.scheme == "paper" else {}
    status = checks.verdict(faults, resolution, lagging)

    failed = (records.failure != 0) | invalid[None]
    lost = failed.any(axis=0)
    fields = {"speed": jnp.where(lost, jnp.nan, speed.value)[0]}
    fields |= {"status": status[0], "steady": (steady & ~lost)[0]}
    if plan.scheme == "paper":
        threshold = measure.slope(plan.times, records.front, measure.late(plan))
        fields["threshold_speed"] = jnp.where(lost, jnp.nan, threshold)[0]

    def reported(history: Array) -> Array:
        return jnp.where(failed, jnp.nan, history)[plan.reported]

    if plan.keep != "speed":
        fields |= {"front": reported(records.front)[:, 0], "mass": reported(records.mass)[:, 0]}
    if plan.keep == "final":
        x, u = _profile(final)
        fields |= {"x": x, "u": jnp.where(lost, jnp.nan, u)}
    if records.profile is not None:
        fields |= {"x": records.profile[0][plan.reported], "u": reported(records.profile[1])}
    return fields


def _profile(snapshot: Snapshot) -> tuple[Array, Array]:
    return jnp.broadcast_to(snapshot.x, snapshot.u.shape), snapshot.u


def _only_if(wanted: Array, compute: Any) -> Any:
    """Return `compute()`, or zeros at no cost if it is not wanted."""
    shapes = jax.eval_shape(compute)
    return lax.cond(wanted, compute, lambda: jax.tree.map(jnp.zeros_like, shapes))
