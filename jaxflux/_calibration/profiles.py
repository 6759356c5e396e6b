"""Fits to density against position and time."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from scipy import ndimage

from .._errors import InputError
from .._schemes.problem import Problem
from .._status import Status
from .._sweep.prepare import prepare
from . import simulated
from .engine import calibrate
from .experiment import Experiment
from .._tables.columns import Column
from .._tables.profiles import profile_table
from .parameters import Candidate, ModelChoice, Scales, candidates
from .results import Calibration, Fit

_OPTIONS = ("cells", "decay_rate", "geometry", "left", "right")
_MOST_PROBES = 48


def fit_profiles(
    data: pd.DataFrame | None = None,
    *,
    time: Column = None,
    position: Column = None,
    density: Column = None,
    sd: Column = None,
    group: Column = None,
    model: ModelChoice = "flux-limited",
    fix: Mapping[str, float] | None = None,
    free: Iterable[str] = (),
    intervals: bool = True,
    **options: Any,
) -> Calibration:
    """Fit density profiles, starting the model from the first and comparing it with the rest.

    Args:
        data: A long table, or a wide one with a column for each time or replicate.
        time, position, density: Columns of `data`, found by their names if left out; or arrays.
            `density` may be several columns, or an array shaped (times, positions).
        sd: Standard deviations. By default the residuals are unweighted.
        group: Labels of conditions, each of which is fitted apart.
        model: A model's name, "all", a `Model` of your own, or a list of these.
        fix: Parameters to hold, by name.
        free: Parameters to fit that are otherwise held: the porous `exponent`.
        intervals: Whether to find 95% profile-likelihood intervals.
        **options: `geometry`, `left`, `right`, `decay_rate` and the first `cells` to try, as for
            `simulate`. By default nothing crosses the first and last position.
    """
    for name in options.keys() - _OPTIONS:
        raise InputError(f"fit_profiles has no option {name!r}. It takes {', '.join(_OPTIONS)}.")
    table = profile_table(data, time=time, position=position, density=density, sd=sd, group=group)
    experiment = partial(_Profiles, options={k: v for k, v in options.items() if v is not None})
    return calibrate("profiles", table, candidates(model, fix, free), experiment, intervals)


class _Profiles(Experiment):
    observed = "density"

    def __init__(self, candidate: Candidate, rows: pd.DataFrame, options: dict[str, Any]) -> None:
        rows = rows.sort_values(["time", "position"], kind="stable")
        self.times, self.start = np.unique(rows["time"]), rows[rows["time"] == rows["time"].min()]
        first = self.start.groupby("position")["density"].mean()
        if len(self.times) < 2 or len(first) < 3:
            raise InputError(
                "A fit needs a first profile of three or more positions, and a later one. There "
                f"are {len(self.times)} times, and {len(first)} positions at the first."
            )
        if rows["density"].max() <= 0:
            raise InputError("No density is positive, so there is nothing to fit.")
        self.candidate, self.rows = candidate, rows[rows["time"] > self.times[0]]
        self.places = (
            np.searchsorted(self.times, self.rows["time"]),
            self.rows["position"].to_numpy(),
        )

        # The first profile is continued flat to any position that was measured only later.
        self.x = np.union1d(first.index, rows["position"].agg(["min", "max"]))
        self.empty = _stays_empty(rows, first)
        self.zeroed = int(((first < 0) | (self.empty & (first != 0))).sum())
        self.u = np.interp(self.x, first.index, first.clip(lower=0) * ~self.empty)
        elapsed = self.times - self.times[0]
        scales = Scales(np.ptp(self.x) / 8, elapsed[-1], rows["density"].max())
        self.axes = candidate.axes(scales)
        # Cell faces fall on evenly spaced positions, where the first profile has its corners.
        gaps = len(self.x) - 1
        settings = {"cells": min(gaps * max(4, -(-140 // gaps)), 1000), "dt": elapsed[-1] / 12}
        settings |= options | {"initial": (self.x, self.u), "times": elapsed}
        self.problem, _ = prepare(candidate.template, "implicit", "profiles", settings, min_stops=3)

    def predict(self, values: np.ndarray, level: int) -> tuple[np.ndarray, np.ndarray]:
        return self._predict(simulated.at_level(self.problem, level), values)

    def inspect(self, values: np.ndarray, level: int) -> tuple[np.ndarray, Status, pd.DataFrame]:
        problem = simulated.at_level(self.problem, level)
        predicted, status, run = simulated.inspect(
            _observe, problem, self.named(values), self.places
        )
        status = Status.OK if status == Status.BOUNDARY else status  # Here the ends are walls.
        time = np.repeat(self.times, run["x"].shape[1])
        return (
            predicted,
            status,
            pd.DataFrame({"time": time, "position": run["x"].ravel(), "density": run["u"].ravel()}),
        )

    def uncertain_inputs(self, values: np.ndarray, level: int, noise: float) -> np.ndarray:
        problem, count = simulated.at_level(self.problem, level), len(self.u)
        probes = np.eye(count)
        if count > _MOST_PROBES:  # Random signs have the same covariance, in fewer runs.
            signs = np.random.default_rng(0).choice([-1, 1], (_MOST_PROBES, count))
            probes = signs / np.sqrt(_MOST_PROBES)

        def predicted(u: np.ndarray) -> np.ndarray:
            inputs = problem.inputs._replace(initial=(self.x, u.clip(min=0)))
            return self._predict(problem._replace(inputs=inputs), values)[0]

        errors, centre = self._first_errors(noise), predicted(self.u)
        if not errors.any():
            return np.zeros((len(centre), 1))
        return np.nan_to_num(np.stack([predicted(self.u + errors * p) - centre for p in probes], 1))

    def annotate(self, fit: Fit) -> None:
        if self.zeroed:
            fit.notes.append(
                f"The model starts from 0 at {self.zeroed} points of the first profile, which are "
                "negative or only scatter about 0."
            )

    def _predict(self, problem: Problem, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        free = [axis.name for axis in self.axes]
        return simulated.predict(_observe, problem, self.named(values), free, self.places)

    def _first_errors(self, noise: float) -> np.ndarray:
        """Return the standard error of each point of the first profile.

        It comes from `sd`, or else from replicates, or else from the profile's own roughness.
        """
        points = self.start.groupby("position")
        counts = points["density"].count()
        if "sd" in self.start:
            errors = points["sd"].mean() / np.sqrt(counts)
        elif (counts > 1).any():
            errors = np.sqrt(points["density"].var().mean() / counts)
        else:
            # The median third difference of independent noise is 0.6745 sqrt(20) deviations.
            ripples = np.abs(np.diff(points["density"].mean(), n=3))
            rough = np.median(ripples) / (0.6745 * np.sqrt(20)) if len(ripples) > 2 else noise
            errors = min(rough, noise) * counts
        return np.interp(self.x, counts.index, errors * ~self.empty)


def _stays_empty(rows: pd.DataFrame, first: pd.Series) -> np.ndarray:
    """Return the stretches of the first profile that hold nothing, lest their noise seed growth.

    A faint background looks the same at first, but grows. So part of a stretch must still look
    empty in the later half of the experiment.
    """
    times = np.unique(rows["time"])
    confirmed = np.zeros(len(first), bool)
    for _, later in rows[rows["time"] > np.median(times)].groupby("time"):
        profile = later.groupby("position")["density"].mean()
        confirmed |= first.index.isin(profile.index[_looks_empty(profile.to_numpy())])
    stretches, _ = ndimage.label(_looks_empty(first.to_numpy()))
    return (stretches > 0) & np.isin(stretches, stretches[confirmed])


def _looks_empty(density: np.ndarray) -> np.ndarray:
    """Return the long stretches of a profile that only scatter about zero."""
    empty = np.zeros(len(density), bool)
    if (density < 0).any():
        noise = np.sqrt(np.mean(density[density < 0] ** 2))
        for (stretch,) in ndimage.find_objects(ndimage.label(density < 4 * noise)[0]):
            values = density[stretch]
            empty[stretch] = len(values) >= 6 and np.median(values) < 3 * noise / len(values) ** 0.5
    return empty


def _observe(problem: Problem, named: dict[str, Array], places: Any) -> tuple[Array, dict]:
    run = simulated.run_one(simulated.with_parameters(problem, named), "profiles")
    stop, position = places
    x = jax.lax.stop_gradient(run["x"][0])
    right = jnp.searchsorted(x, position).clip(1, len(x) - 1)
    part = (position - x[right - 1]) / (x[right] - x[right - 1])
    return (1 - part) * run["u"][stop, right - 1] + part * run["u"][stop, right], run
