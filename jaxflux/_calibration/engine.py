"""The steps that every kind of fit shares: search, refine the grid, profile, diagnose."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy import stats

from .._errors import InputError
from .._models.base import Model
from .._models.builtin import FluxLimited
from .._status import Status, warn
from .._threads import in_parallel
from . import diagnosis
from .intervals import Profile, profile
from .optimise import Objective, Point, covariance, shift
from .parameters import Axis, Candidate
from .results import Calibration, Estimate, Fit
from .table import Table

_MAX_REFINEMENTS = 2


class Experiment:
    """One model facing one group of data. Each kind of fit says how to predict its data.

    A `level` halves the grid's spacing that many times.
    """

    candidate: Candidate
    rows: pd.DataFrame  # The rows to fit, in an order that keeps neighbours together.
    observed: str  # The column that is predicted.
    axes: list[Axis]
    gridded = True

    def predict(self, values: np.ndarray, level: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the predictions and their Jacobian, given the free parameters."""
        raise NotImplementedError

    def inspect(self, values: np.ndarray, level: int) -> tuple[np.ndarray, Status, pd.DataFrame]:
        """Return the predictions, the solver's status and a curve to plot."""
        raise NotImplementedError

    def uncertain_inputs(self, values: np.ndarray, level: int, noise: float) -> np.ndarray | None:
        """Return how predictions move with each independent error of an input, one to a column."""
        return None

    def annotate(self, fit: Fit) -> None:
        """Add to `fit` what is special to this kind of data."""

    def named(self, values: Any) -> dict[str, Any]:
        """Return all the parameters by name, given the free ones."""
        return self.candidate.fixed | {axis.name: values[i] for i, axis in enumerate(self.axes)}

    def model(self, values: np.ndarray) -> Model:
        """Return the model, given the free parameters."""
        template = self.candidate.template
        named = self.named(values)
        return template.replace(**{n: float(named[n]) for n in template.parameters if n in named})


@dataclass
class _Search:
    """A finished search at one level of the grid."""

    experiment: Experiment
    objective: Objective
    minima: list[Point]
    level: int
    status: Status = Status.OK
    curve: pd.DataFrame = field(default_factory=pd.DataFrame)
    grid_error: np.ndarray | None = None  # The change in the residuals on a finer grid.

    @property
    def best(self) -> Point:
        return self.minima[0]

    @property
    def freedom(self) -> int:
        return len(self.best.residuals) - len(self.best.z)

    @property
    def known_noise(self) -> bool:
        return "sd" in self.experiment.rows

    @property
    def loose(self) -> np.ndarray:
        """Which parameters are not at a bound."""
        bounds = np.array([axis.bounds for axis in self.objective.axes]).reshape(-1, 2)
        return (np.abs(self.best.z[:, None] - bounds) > 1e-5).all(axis=1)

    @property
    def grid_moves(self) -> np.ndarray:
        """How far a finer grid moves each coordinate."""
        if self.grid_error is None:
            return np.zeros(len(self.best.z))
        return shift(self.best, self.grid_error, self.loose)

    @property
    def noise(self) -> float:
        """The variance of a weighted residual."""
        return 1.0 if self.known_noise else max(self.best.cost / max(self.freedom, 1), 1e-18)

    @property
    def variance(self) -> float:
        """The noise, or on data cleaner than the grid enough for intervals to cover its error."""
        return max(self.noise, float(((self.best.jacobian @ self.grid_moves) ** 2).sum()))

    def too_coarse(self) -> bool:
        """Return whether a finer grid moves a parameter by over 0.1% and 5% of its error."""
        errors = np.sqrt(self.noise * np.diag(covariance(self.best)))
        return bool((np.abs(self.grid_moves) > np.maximum(0.05 * errors, 1e-3)).any())


def calibrate(
    kind: str,
    table: Table,
    candidates: list[Candidate],
    experiment: Callable[[Candidate, pd.DataFrame], Experiment],
    intervals: bool,
) -> Calibration:
    """Fit each candidate to each group, rank them, and warn once."""
    fits: list[Fit] = []
    for group, rows in table.groups():
        try:
            fits += _fit_group(
                group, [(each, rows) for each in candidates], experiment, table.units, intervals
            )
        except InputError as error:
            if group is None:
                raise
            raise InputError(f"Group {group!r}: {error}") from None
    return finish(Calibration(kind, fits, table.notes, table.units, intervals))


def finish(calibration: Calibration) -> Calibration:
    """Issue the one warning of a calibration, and return it."""
    lines = [
        f"{fit.model}{'' if fit.group is None else f' on {fit.group}'}: {text}"
        for fit in calibration.fits
        for text in fit.warnings
    ]
    if lines:
        warn("\n".join(lines))
    return calibration


def unit_of(name: str, units: dict[str, str]) -> str:
    """Return a parameter's unit, as far as those of the data tell."""
    length, time = units.get("position"), units.get("time")
    if "speed" in units and units["speed"].count("/") == 1:
        length, time = (part.strip() for part in units["speed"].split("/"))
    speed = f"{length}/{time}" if length and time else units.get("speed", "")
    known = {
        "capacity": units.get("density"),
        "diffusivity": length and time and f"{length}²/{time}",
        "growth_rate": units.get("growth_rate") or (time and f"1/{time}"),
        "step_at": length,
    }
    return speed if name.endswith("speed") else known.get(name) or ""


def _fit_group(
    group: str | None,
    cases: list[tuple],
    experiment: Callable,
    units: dict[str, str],
    intervals: bool,
) -> list[Fit]:
    def each(function: Callable, items: list) -> list:
        with jax.enable_x64(True):
            return list(in_parallel(function, items))

    searches = each(lambda case: _search(experiment(*case), 0, None), cases)
    # All models share one grid, so that it cannot tip their ranking.
    while searches[0].level < _MAX_REFINEMENTS and any(s.too_coarse() for s in searches):
        searches = each(lambda s: _search(s.experiment, s.level + 1, s.minima), searches)
    fits = each(lambda search: _conclude(search, group, units, intervals), searches)
    return sorted(fits, key=lambda fit: fit.aic)


def _search(experiment: Experiment, level: int, earlier: list[Point] | None) -> _Search:
    rows, axes = experiment.rows, experiment.axes
    observed = rows[experiment.observed].to_numpy()
    if len(observed) < len(axes):
        raise InputError(
            f"Not identifiable: {len(observed)} values cannot determine the {len(axes)} parameters "
            f"{', '.join(axis.name for axis in axes)}. Fix some, or measure more."
        )
    scale = np.full(len(observed), np.ptp(observed) or np.abs(observed).max() or 1.0)
    sigma = rows["sd"].to_numpy() if "sd" in rows else scale
    objective = Objective(lambda values: experiment.predict(values, level), axes, observed, sigma)
    if earlier is None:
        minima = objective.search()
    else:
        minima = [objective.at(point.z) for point in earlier]
        minima[0] = objective.polish(minima[0])
    search = _Search(experiment, objective, minima, level)
    _inspect(search)
    return search


def _inspect(search: _Search) -> None:
    objective, best = search.objective, search.best
    finer, search.status, search.curve = search.experiment.inspect(
        objective.values(best.z), search.level + 1
    )
    if search.experiment.gridded and np.isfinite(finer).all():
        search.grid_error = (finer - objective.observed) / objective.sigma - best.residuals


def _conclude(search: _Search, group: str | None, units: dict[str, str], intervals: bool) -> Fit:
    experiment, objective = search.experiment, search.objective
    sought = intervals and (search.known_noise or search.freedom > 0)
    profiles, rises, widening = _profiles(search) if sought else ([], np.zeros(0), None)
    best, loose = search.best, search.loose
    values = objective.values(best.z)

    estimates = {
        n: Estimate(v, fixed=True, unit=unit_of(n, units))
        for n, v in experiment.candidate.fixed.items()
    }
    warnings, notes, traces = [], [], []
    for i, axis in enumerate(objective.axes):
        ends = [
            None if z is None else axis.value(z)
            for z in (profiles[i].ends if sought else [None] * 2)
        ]
        lower, upper = ends[::-1] if axis.power < 0 else ends
        estimate = Estimate(
            float(values[i]), lower, upper, False, not loose[i], unit_of(axis.name, units)
        )
        estimates[axis.name] = estimate
        warnings += diagnosis.undetermined(axis.name, estimate, sought)
        if sought:
            traces += [
                (axis.name, axis.value(p.z[i]), (p.cost - best.cost) / rises[i])
                for p in profiles[i].points
            ]
            if not profiles[i].complete:
                warnings.append(
                    f"The search for the interval of {axis.name} failed, so an end is left open."
                )
    if intervals and not sought:
        warnings.append(
            "There are as many parameters as values, so nothing tells the noise. Give sd."
        )
    warnings += diagnosis.entangled(objective, best, loose, search.variance)
    exact = np.abs(best.residuals * objective.sigma).max() < 1e-3 * np.ptp(objective.observed)
    warnings += diagnosis.misfit(best, search.freedom, search.known_noise, exact)
    if search.too_coarse():
        warnings.append("The finest grid tried still moves the parameters. Give more cells.")
    if search.status != Status.OK:
        warnings.append(f"In the fitted run, {search.status.advice}")
    if widening is not None:
        factors = ", ".join(
            f"{a.name} {w:.2f}" for a, w in zip(objective.axes, widening, strict=True)
        )
        notes.append(
            f"Noise in the first profile is carried into the intervals. It widens them by: {factors}."
        )

    misses = -best.residuals * objective.sigma
    count, squares = len(misses), max(float(misses @ misses), 1e-300)
    deviance = best.cost if search.known_noise else count * np.log(squares / count)
    fitted = experiment.model(values)
    fit = Fit(
        model=experiment.candidate.name,
        group=group,
        parameters={
            n: estimates[n]
            for n in dict.fromkeys([*fitted.parameters, *estimates])
            if n in estimates
        },
        rmse=float(np.sqrt(squares / count)),
        aic=float(deviance + 2 * len(values)),
        warnings=warnings,
        notes=notes,
        units=units,
        fitted=fitted,
        data=experiment.rows.assign(prediction=objective.observed - misses, residual=misses),
        curve=search.curve,
        likelihood=pd.DataFrame(traces, columns=["parameter", "value", "rise"]),
    )
    scales = [estimates.get(name) for name in ("growth_rate", "diffusivity", "max_speed")]
    if isinstance(fitted, FluxLimited) and all(
        e and (e.fixed or (e.lower and e.upper)) for e in scales
    ):
        fit.derived["eps"] = Estimate(float(fitted.eps))
    experiment.annotate(fit)
    return fit


def _profiles(search: _Search) -> tuple[list[Profile], np.ndarray, np.ndarray | None]:
    """Return each parameter's profile, the rise in cost that ends it, and its widening by inputs."""
    objective = search.objective
    quantile = (
        stats.chi2.ppf(0.95, 1) if search.known_noise else stats.f.ppf(0.95, 1, search.freedom)
    )
    for attempts_left in range(3, -1, -1):
        widening = _widening(search)
        rises = (
            quantile
            * search.variance
            * (np.ones(len(objective.axes)) if widening is None else widening**2)
        )
        profiles = [profile(objective, search.minima, i, rise) for i, rise in enumerate(rises)]
        lowest = min(
            (p for each in profiles for p in each.points), key=lambda p: p.cost, default=search.best
        )
        if not attempts_left or lowest.cost >= search.best.cost - 0.01 * search.variance:
            break
        # Profiling found a better minimum than the search did.
        search.minima.insert(0, objective.polish(lowest))
        _inspect(search)
    return profiles, rises, widening


def _widening(search: _Search) -> np.ndarray | None:
    """Return the factor by which noise in the inputs widens each interval, to first order."""
    objective, best, loose = search.objective, search.best, search.loose
    noise = float(np.sqrt(search.variance) * objective.sigma.mean())
    changes = search.experiment.uncertain_inputs(objective.values(best.z), search.level, noise)
    if changes is None:
        return None
    changes = changes / objective.sigma[:, None]

    def factor(i: int, held: int) -> float:
        index = np.arange(len(loose))
        active = (loose & (index != held)) | (index == i)
        own = covariance(best._replace(jacobian=best.jacobian[:, active])).diagonal()
        added = (shift(best, changes, active)[i] ** 2).sum()
        return float(np.sqrt(1 + added / (search.variance * own[active[:i].sum()])))

    # Along a profile another parameter may run into its bound, so allow for any one being held.
    return np.array([max(factor(i, held) for held in range(len(loose))) for i in range(len(loose))])
