"""Fits to measured front speeds."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from .._errors import InputError, TrustWarning
from .._models.base import Model
from .._models.builtin import FluxLimited
from .._status import Status
from .._tables.headers import unit_of
from .engine import calibrate, finish
from .eps import fit_eps
from .experiment import Experiment
from .._tables.columns import Column
from .._tables.speeds import speed_table
from .parameters import Candidate, ModelChoice, Scales, candidates
from .results import Calibration, Estimate, Fit
from .._tables.table import Table


def fit_speeds(
    data: pd.DataFrame | None = None,
    *,
    speed: Column = None,
    growth_rate: Column = None,
    sd: Column = None,
    group: Column = None,
    model: ModelChoice = "flux-limited",
    fix: Mapping[str, float] | None = None,
    free: Iterable[str] = (),
    intervals: bool = True,
) -> Calibration:
    """Fit steady front speeds with the exact travelling wave.

    With a growth rate for each row, the other parameters are shared between the rows. Without one,
    but with `max_speed` fixed, each row gets its own `eps`.

    Args:
        data: A table with one speed a row.
        speed, growth_rate, sd: Columns of `data`, found by their names if left out; or arrays.
        group, model, fix, free, intervals: As for `fit_profiles`.
    """
    table = speed_table(data, speed=speed, growth_rate=growth_rate, sd=sd, group=group)
    measured = ("growth_rate",) if "growth_rate" in table.rows else ()
    if measured and "growth_rate" in (fix or {}):
        raise InputError("growth_rate is both fixed and a column of the data. Leave one out.")
    chosen = candidates(model, fix, free, unseen=("capacity", *measured))
    only = chosen[0]
    by_row = isinstance(only.template, FluxLimited) and "max_speed" in only.fixed and not measured
    if len(chosen) == 1 and by_row and "diffusivity" in only.free:
        return _eps_by_row(table, only)
    return calibrate("speeds", table, chosen, _Speeds, intervals)


class _Speeds(Experiment):
    observed = "speed"
    gridded = False

    def __init__(self, candidate: Candidate, rows: pd.DataFrame) -> None:
        self.candidate, self.rows = candidate, rows
        self.rates = None
        if "growth_rate" in rows:
            self.rows = rows.sort_values("growth_rate", kind="stable")
            self.rates = self.rows["growth_rate"].to_numpy()
        conditions = 1 if self.rates is None else len(np.unique(self.rates))
        if conditions < len(candidate.free):
            raise InputError(
                f"Not identifiable: speeds at {conditions} growth rate{'s' * (conditions > 1)} "
                f"cannot determine {', '.join(candidate.free)} of the {candidate.name} model, "
                "since many combinations give the same speed. Give speeds at more growth rates "
                "(--growth-rate), or fix parameters (--fix); with max_speed fixed, each speed "
                "gives an eps."
            )
        speed = float(rows["speed"].max())
        if speed <= 0:
            raise InputError("No speed is positive, so there is nothing to fit.")
        rate = candidate.fixed.get("growth_rate") if self.rates is None else self.rates.max()
        rate = rate or speed**2 / (candidate.fixed.get("diffusivity") or 1)
        self.axes = candidate.axes(Scales(speed / rate, 1 / rate))

    def predict(self, values: np.ndarray, level: int) -> tuple[np.ndarray, np.ndarray]:
        speed, jacobian = self._speeds(values, self.rates)
        count = len(self.rows)
        return np.broadcast_to(speed, count), np.broadcast_to(jacobian, (count, len(values)))

    def inspect(self, values: np.ndarray, level: int) -> tuple[np.ndarray, Status, pd.DataFrame]:
        curve = pd.DataFrame()
        if self.rates is not None:
            rates = self.rates.max() * np.linspace(0.001, 1.05, 100) ** 2
            model = self.model(values).replace(growth_rate=rates)
            curve = pd.DataFrame({"growth_rate": rates, "speed": np.asarray(model.wave_speed())})
        return self.predict(values, level)[0], Status.OK, curve

    def _speeds(
        self, values: np.ndarray, rates: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        free = tuple(axis.name for axis in self.axes)
        model = self.model(values)
        model = model if rates is None else model.replace(growth_rate=rates)
        return jax.device_get(_wave_speeds(free, model, values))


@jax.jit(static_argnums=0)
def _wave_speeds(free: tuple[str, ...], model: Model, values: Array) -> tuple[Array, Array]:
    def speeds(values: Array) -> tuple[Array, Array]:
        speed = jnp.atleast_1d(model.replace(**dict(zip(free, values, strict=True))).wave_speed())
        return speed, speed

    jacobian, speed = jax.jacfwd(speeds, has_aux=True)(values)
    return speed, jacobian


def _eps_by_row(table: Table, candidate: Candidate) -> Calibration:
    rows, limit = table.rows, candidate.fixed["max_speed"]
    if np.isinf(limit):
        raise InputError("An infinite max_speed gives eps = 0. Use the porous model instead.")
    has_sd = "sd" in rows
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TrustWarning)
        found = fit_eps(
            rows["speed"].to_numpy() / limit, sd=rows["sd"].to_numpy() / limit if has_sd else None
        )
    fixed = {
        n: Estimate(v, fixed=True, unit=unit_of(n, table.units)) for n, v in candidate.fixed.items()
    }

    def estimate(i: int, factor: float, unit: str) -> Estimate:
        lower, upper = (
            float(end[i] * factor) if 0 < end[i] < np.inf else None
            for end in (found.lower, found.upper)
        )
        return Estimate(float(found.eps[i] * factor), lower, upper, unit=unit)

    def fit(i: int) -> Fit:
        row, status = rows.iloc[[i]], Status(found.status[i])
        parameters = {"eps": estimate(i, 1, ""), **fixed}
        if candidate.fixed.get("growth_rate"):
            factor = limit**2 / candidate.fixed["growth_rate"]
            parameters["diffusivity"] = estimate(i, factor, unit_of("diffusivity", table.units))
        speed = row["speed"].iloc[0]
        advice = [] if status == Status.OK else [f"For a speed of {speed:g}, {status.advice}"]
        group = str(row["group"].iloc[0]) if "group" in row else None
        matched = speed if status != Status.UNREACHABLE else np.nan
        data = row.assign(prediction=matched, residual=speed - matched)
        measured = {"speed": Estimate(float(speed), unit=unit_of("speed", table.units))}
        return Fit(
            model=candidate.name,
            group=group,
            parameters=parameters,
            rmse=np.nan,
            aic=np.nan,
            warnings=advice,
            derived=measured,
            units=table.units,
            data=data,
        )

    notes = [
        *table.notes,
        *([] if has_sd else ["Without standard deviations there are no intervals."]),
    ]
    calibration = Calibration("speeds", list(map(fit, range(len(rows)))), notes, table.units)
    return finish(replace(calibration, intervals=has_sd))
