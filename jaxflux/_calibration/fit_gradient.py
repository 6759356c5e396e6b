"""Fits to a steady gradient."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .._errors import InputError
from .._experiments.base import Task
from .._experiments.gradient import STAND_INS, Gradient
from .._experiments.simulation import solved_as
from .._inference.axes import Axis, linear_axis, positive_axis
from .._tables.columns import Column, Patterns, Where
from .._tables.headers import unit_of
from .._tables.profiles import profile_table
from .._tables.table import Table
from .assemble import derived
from .calibrate import calibrate
from .candidates import Candidate, ModelChoice, candidates
from .results import Calibration, Estimate, Fit
from .solved import Solved
from .study import FitOptions, Study, check_options


def fit_gradient(
    data: pd.DataFrame | Table | None = None,
    *,
    position: Column = None,
    density: Column = None,
    replicate: Column = None,
    sd: Column = None,
    group: Column = None,
    pattern: Patterns = None,
    where: Where = None,
    scale: float | str | None = None,
    geometry: str | None = None,
    model: ModelChoice = "all",
    fix: Mapping[str, float] | None = None,
    free: Iterable[str] = (),
    decay_rate: float | None = None,
    intervals: bool = True,
    cells: int | None = None,
    **options: Unpack[FitOptions],
) -> Calibration:
    """Fit steady profiles that fall from a source at their first position, under linear decay.

    The parameters are the `amplitude` at the source and the `background`. The derived
    `decay_length` is `sqrt(diffusivity / decay_rate)` at the source's density, and the source's
    strength is `source_over_decay`. A flux limit adds `saturation_length`, `max_speed / decay_rate`.

    Args:
        position, density: Columns of `data`, found by their names if left out; or arrays.
            `density` may be several columns, or an array shaped (replicates, positions).
        decay_rate: If it is known, the `diffusivity`, `source` and `max_speed` follow.
        **options: See `FitOptions`. The other arguments are as for `fit_profiles`.
    """
    check_options("fit_gradient", options)
    table = data if isinstance(data, Table) else profile_table(
        data, steady=True, position=position, density=density, replicate=replicate, sd=sd,
        group=group, pattern=pattern, where=where, scale=scale, geometry=geometry,
    )  # fmt: skip
    fix = dict(fix or {})
    decay_rate = fix.pop("decay_rate", decay_rate)
    if decay_rate is not None and not 0 < decay_rate < np.inf:
        raise InputError(f"decay_rate must be positive and finite, not {decay_rate:g}.")
    extra, unseen = ("amplitude", "background"), ("growth_rate", "capacity")
    chosen = candidates(model, None, fix, free, extra, unseen=unseen, renamed=STAND_INS)
    return calibrate(_GradientStudy(table, cells, decay_rate), chosen, intervals, options)


@dataclass
class _GradientStudy(Study):
    cells: int | None
    decay_rate: float | None
    kind = "gradient"

    def experiment(self, candidate: Candidate, rows: pd.DataFrame) -> Gradient:
        return Gradient(
            solved_as(candidate.model, set(candidate.free)), rows, self.table.geometry, self.cells
        )

    def axis(self, name: str, candidate: Candidate, experiment: Gradient) -> Axis:
        height, floor = experiment.scales.density, experiment.floor
        if name == "background":
            return linear_axis(name, height / 5, floor, floor - 5 * height, floor + height)
        typical = {"amplitude": height, "decay_length": experiment.scales.length}
        if name in typical:
            return positive_axis(name, typical[name], (1,), 300)
        return super().axis(name, candidate, experiment)

    def places(self, experiment: Gradient, **asked: Any) -> pd.DataFrame:
        return pd.DataFrame(
            {"position": asked.get("position", np.unique(experiment.rows["position"]))}
        )

    def finish(self, fit: Fit, solved: Solved) -> Task[None]:
        experiment: Any = solved.part.experiment
        if "decay_length" in fit.parameters:
            fit.derived["decay_length"] = fit.parameters.pop("decay_length")
        (total,) = (yield from solved.bands(experiment.total(), pd.DataFrame())).itertuples()
        rate, units = self.decay_rate, self.table.units
        ends = (
            end * (rate or 1) if solved.profiles and end > 0 else None
            for end in (total.lower, total.upper)
        )
        amount = " ".join(filter(None, map(units.get, ("density", "position")))) * (
            self.table.geometry == "planar"
        )
        name = "source" if rate else "source_over_decay"
        fit.derived[name] = Estimate(total.value * (rate or 1), *ends, unit="" if rate else amount)
        if rate is None:
            fit.notes.append(
                "A steady profile cannot tell a diffusivity or a source from the decay rate. To get them, give --decay-rate."
            )
            return
        laws = {"diffusivity": ("decay_length", 2), "max_speed": ("saturation_length", 1)}
        for name, (length, power) in laws.items():
            if length in solved.named and not (fit.parameters | fit.derived)[length].at_bound:
                fit.derived[name] = derived(
                    solved, lambda p, n=length, k=power: rate * p[n] ** k, unit_of(name, units)
                )  # type: ignore[misc]
