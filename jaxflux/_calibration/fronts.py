"""Fits to a front's position against time."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from .._errors import InputError
from .._schemes.problem import Problem
from .._status import Status
from .._sweep.prepare import prepare
from . import simulated
from .._tables.headers import unit_of
from .engine import calibrate
from .experiment import Experiment
from .late_speed import late_speed
from .._tables.columns import Column
from .._tables.fronts import front_table
from .parameters import Axis, Candidate, ModelChoice, Scales, candidates, positive_axis
from .results import Calibration, Fit

Measure = Literal["position", "half-width", "radius", "width"]

# How far the measured quantity changes when the front advances by 1.
_GEARING = {"position": 1.0, "half-width": 1.0, "radius": 1.0, "width": -2.0}


def fit_fronts(
    data: pd.DataFrame | None = None,
    *,
    time: Column = None,
    position: Column = None,
    replicate: Column = None,
    sd: Column = None,
    group: Column = None,
    measure: Measure | None = None,
    start_time: float = 0.0,
    model: ModelChoice = "flux-limited",
    fix: Mapping[str, float] | None = None,
    free: Iterable[str] = (),
    intervals: bool = True,
    cells: int | None = None,
) -> Calibration:
    """Fit a front's whole course, from a step at capacity, and measure its late-time speed.

    The parameter `step_at` is the measured quantity at `start_time`. The late-time speed, which
    needs no model, is `derived["late_speed"]` of every fit.

    Args:
        data: A long table, or a wide one with a column for each replicate.
        time, position: Columns of `data`, found by their names if left out; or arrays. `position`
            may be several columns, or an array shaped (replicates, times).
        replicate: Labels of replicates in a long table.
        measure: What `position` is: the "position" of a front with plenty behind it, the
            "half-width" of a strip, the "radius" of a round colony, or the "width" of a wound that
            closes from both sides. By default the column's name decides, or else it is a position.
        start_time: When the front was released.
        cells: The first grid to try.
        sd, group, model, fix, free, intervals: As for `fit_profiles`.
    """
    table = front_table(
        data,
        time=time,
        position=position,
        replicate=replicate,
        sd=sd,
        group=group,
        measure=measure,
        start_time=start_time,
    )
    measure = table.measure
    chosen = candidates(model, fix, free, extra=("step_at",), unseen=("capacity",))
    experiment = partial(_Fronts, measure=measure, start_time=start_time, cells=cells)
    return calibrate("fronts", table, chosen, experiment, intervals)


_WORDING: dict[Any, str] = {
    "position": "position of a planar front",
    "half-width": "half-width of a planar strip",
    "radius": "radius of a round colony",
    "width": "width of a wound, which shrinks at twice the front's speed",
}


class _Fronts(Experiment):
    observed = "position"

    def __init__(
        self,
        candidate: Candidate,
        rows: pd.DataFrame,
        measure: Any,
        start_time: float,
        cells: int | None,
    ) -> None:
        self.candidate, self.gearing, self.start_time = candidate, _GEARING[measure], start_time
        self.rows = rows.sort_values(["replicate", "time"], kind="stable")
        self.confined = measure in ("half-width", "radius")
        elapsed, measured = (
            self.rows["time"].to_numpy() - start_time,
            self.rows["position"].to_numpy(),
        )
        speed, first = _trend(elapsed, measured, measure)
        span = elapsed.max()
        self.travel = speed * span

        self.axes = candidate.axes(Scales(self.travel, span))
        if "step_at" in candidate.free and self.confined:
            self.axes.append(positive_axis("step_at", measured.min(), (0.8,), 10))
        elif "step_at" in candidate.free:
            bounds = first / self.travel - 20, first / self.travel + 20
            self.axes.append(Axis("step_at", self.travel, 0, bounds, (first,)))
        elif self.confined and candidate.fixed["step_at"] <= 0:
            raise InputError(f"step_at is the {measure} at the start, so it must be positive.")

        self.times = np.union1d(elapsed, np.linspace(0, span, 41))
        self.times = self.times[np.append(True, np.diff(self.times) > 1e-9 * span)]
        stops = np.searchsorted(self.times, elapsed - 2e-9 * span)
        self.places = stops, np.float64(self.gearing), np.float64(self.travel)
        self.observe = _confined if self.confined else _unconfined
        sharp = candidate.template.sharp_front
        settings = {"times": self.times, "dt": span / 40, "cells": cells or (40 if sharp else 300)}
        settings["geometry"] = "radial" if measure == "radius" else "planar"
        scheme = "tracking" if sharp else "implicit"
        self.problem, _ = prepare(candidate.template, scheme, "front", settings)

    def predict(self, values: np.ndarray, level: int) -> tuple[np.ndarray, np.ndarray]:
        problem, free = simulated.at_level(self.problem, level), [axis.name for axis in self.axes]
        return simulated.predict(self.observe, problem, self.named(values), free, self.places)

    def inspect(self, values: np.ndarray, level: int) -> tuple[np.ndarray, Status, pd.DataFrame]:
        problem = simulated.at_level(self.problem, level)
        predicted, status, run = simulated.inspect(
            self.observe, problem, self.named(values), self.places
        )
        return (
            predicted,
            status,
            pd.DataFrame({"time": self.times + self.start_time, "position": run["front"]}),
        )

    def annotate(self, fit: Fit) -> None:
        speed, warnings, note = late_speed(
            self.rows.assign(position=self.rows["position"] / self.gearing)
        )
        fit.derived["late_speed"] = replace(speed, unit=unit_of("late_speed", fit.units))
        fit.warnings[:0] = warnings
        fit.notes.append(note)
        if not self.candidate.template.sharp_front:
            fit.notes.append("This model's front is where the density is half its peak.")
        if self.rows["time"].min() - self.start_time > np.ptp(self.rows["time"]):
            fit.warnings.append(
                f"The data begin long after time {self.start_time:g}, when the model starts. If "
                "the clock did not start with the experiment, give the start time."
            )


def _trend(elapsed: np.ndarray, measured: np.ndarray, measure: str) -> tuple[float, float]:
    """Return the front's mean speed and the measured quantity at the start, by a straight line."""
    if len(np.unique(elapsed)) < 3:
        raise InputError("A front needs three or more different times to be fitted.")
    if elapsed.min() < 0:
        raise InputError("Some times lie before the start. Give the start time (--start-time).")
    if measure in ("half-width", "radius") and measured.min() <= 0:
        raise InputError(f"A {measure} must be positive, not {measured.min():g}.")
    slope, first = np.polyfit(elapsed, measured, 1)
    if np.ptp(measured) == 0:
        raise InputError("The front does not move, so there is nothing to fit.")
    if slope > 0 and measure == "width":
        raise InputError(
            "The widths grow, but a wound's would shrink. For a colony, halve them and use "
            "--measure half-width or --measure radius."
        )
    if slope <= 0 and measure != "width":
        raise InputError(
            "The values fall with time. If they are wound widths use --measure width; if the front "
            "moves leftward, change their sign."
        )
    return slope / _GEARING[measure], first


def _observe(
    confined: bool, problem: Problem, named: dict[str, Array], places: Any
) -> tuple[Array, dict]:
    stops, gearing, travel = places
    problem = simulated.with_parameters(problem, named)
    members, plan = problem.members, problem.plan
    # How far a disturbance spreads before growth or the end of the run stops it.
    reach = jnp.sqrt(members.diffusivity(travel) / (members.rate() + 1 / plan.times[-1]))[0]
    depth = named["step_at"] if confined else 6 * reach + 1e-3 * travel
    if plan.scheme == "implicit":
        plan = replace(plan, length=depth + 1.5 * travel + 9 * reach)
    members = members._replace(step_at=jnp.reshape(depth, 1))
    run = simulated.run_one(Problem(members, problem.inputs, plan), "front")
    advance = jnp.where(plan.times[plan.reported] > 0, run["front"] - depth, 0)
    measured = named["step_at"] + gearing * advance
    return measured[stops], run | {"front": jax.lax.stop_gradient(measured)}


_confined, _unconfined = partial(_observe, True), partial(_observe, False)
