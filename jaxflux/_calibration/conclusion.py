"""From the best fit to its intervals, warnings and report."""

import numpy as np
import pandas as pd
from scipy import stats

from .._models.builtin import FluxLimited
from .._status import Status
from . import diagnosis
from .._tables.headers import unit_of
from .intervals import Profile, profile
from .optimise import covariance, shift
from .results import Estimate, Fit
from .search import Search, inspect_grid


def conclude(search: Search, group: str | None, units: dict[str, str], intervals: bool) -> Fit:
    """Return the finished fit."""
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
    warnings += diagnosis.entangled(objective, best, loose, search.noise)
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
            "Noise in the first profile is carried into the intervals. It widens them by: "
            f"{factors}."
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


def _profiles(search: Search) -> tuple[list[Profile], np.ndarray, np.ndarray | None]:
    """Return each parameter's profile, the rise in cost that ends it, and any widening."""
    objective = search.objective
    quantile = (
        stats.chi2.ppf(0.95, 1) if search.known_noise else stats.f.ppf(0.95, 1, search.freedom)
    )
    for attempts_left in range(3, -1, -1):
        widening = _widening(search)
        rises = quantile * search.variances * (1 if widening is None else widening**2)
        profiles = [profile(objective, search.minima, i, rise) for i, rise in enumerate(rises)]
        lowest = min(
            (p for each in profiles for p in each.points), key=lambda p: p.cost, default=search.best
        )
        if not attempts_left or lowest.cost >= search.best.cost - 0.003 * rises.min(initial=np.inf):
            break
        # Profiling found a better minimum than the search did.
        search.minima.insert(0, objective.polish(lowest))
        inspect_grid(search)
    return profiles, rises, widening


def _widening(search: Search) -> np.ndarray | None:
    """Return the factor by which noise in the inputs widens each interval, to first order."""
    objective, best, loose = search.objective, search.best, search.loose
    noise = float(np.sqrt(search.noise) * objective.sigma.mean())
    changes = search.experiment.uncertain_inputs(objective.values(best.z), search.level, noise)
    if changes is None:
        return None
    changes = changes / objective.sigma[:, None]

    def factor(i: int, held: int) -> float:
        index = np.arange(len(loose))
        active = (loose & (index != held)) | (index == i)
        own = covariance(best._replace(jacobian=best.jacobian[:, active])).diagonal()
        added = (shift(best, changes, active)[i] ** 2).sum()
        return float(np.sqrt(1 + added / (search.noise * own[active[:i].sum()])))

    # Along a profile another parameter may run into its limit, and from there on be held.
    errors = np.sqrt(search.noise * np.diag(covariance(best)))
    room = best.z - [axis.bounds[0] for axis in objective.axes]
    held = [-1, *np.flatnonzero(room < 3 * errors)]
    return np.array([max(factor(i, each) for each in held) for i in range(len(loose))])
