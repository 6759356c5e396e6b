"""Every number behind the paper's figures, and behind our checks of them."""

import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from .._calibration.fit_eps import fit_eps
from .._errors import TrustWarning
from .._jax.threads import in_parallel
from .._status import Status
from .._sweep.api import sweep
from .._sweep.solution import Solution
from .._theory import perturbative
from .._theory.series import series_coefficients, series_speed
from .._theory.wave import critical_eps, wave_speed
from . import Columns

SHOWN = (0.01, 0.1, 0.5, 1.0, 2.0, 5.0, 10.0)  # The values whose profiles and fronts are drawn.
_SMALL = np.array([1, 2, 4, 6, 10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 100]) / 100
_LARGE = np.array([1.25, 1.5, 1.75, 2, 2.25, 2.5, 2.75, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 9, 10])
EPS = np.concatenate([_SMALL, _LARGE])
TARGETS = np.array([0.1, 0.3, 0.5, 0.7, 0.931])


def reproduce(done: Callable[[], object]) -> tuple[dict[str, pd.DataFrame], dict[str, float]]:
    """Return the tables and the single numbers. `done` is called after each of `STAGES`."""
    results: list[Any] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TrustWarning)  # The tables carry the statuses.
        for result in in_parallel(lambda stage: stage(), STAGES):
            results.append(result)
            done()
    (paper, slopes), numbers, fit, tracked, formulas, wave = results
    curves, formula_speeds, formula_slopes = formulas

    shown = np.searchsorted(EPS, SHOWN)
    speeds = _table(
        eps=EPS,
        **formula_speeds,
        paper=paper.speed,
        paper_threshold=paper.threshold_speed,
        paper_status=_names(paper.status),
        tracking=tracked.speed,
        tracking_status=_names(tracked.status),
    )
    tables = wave | {
        "profiles": _long(x=paper.x[shown], u=paper.u[shown]),
        "fronts": _long(t=np.tile(paper.t, (len(shown), 1)), front=paper.front[shown]),
        "speeds": speeds,
        "curves": curves,
        "gradients": _table(
            eps=EPS,
            **slopes,
            closed_form=formula_slopes["closed_form"],
            exact=formula_slopes["exact"],
        ),
        "fit": fit,
    }
    small = np.log(tables["residual"].query("eps <= 0.01"))
    numbers["residual_order"] = float(np.polyfit(small["eps"], small["residual"], 1)[0])
    return tables, numbers


def _paper_scheme() -> tuple[Solution, Columns]:
    def speed(eps: jax.Array) -> jax.Array:
        return sweep(eps, "paper").speed

    eps = jnp.asarray(EPS)
    run, change = jax.jvp(lambda eps: sweep(eps, "paper"), (eps,), (jnp.ones_like(eps),))
    slopes = {
        "forward": change.speed,
        "reverse": jax.grad(lambda eps: speed(eps).sum())(eps),
        "finite_difference": (speed(eps * (1 + 1e-5)) - speed(eps * (1 - 1e-5))) / (2e-5 * eps),
    }
    return jax.device_get(run), slopes


def _tracking() -> Solution:
    return sweep(EPS, "tracking", keep="speed")


def _formulas() -> tuple[pd.DataFrame, Columns, Columns]:
    """Return each formula's curve, and at `EPS` its speed and slope."""
    formulas: Columns = {
        "exact": wave_speed,
        "closed_form": perturbative.perturbative_speed,
        "series": series_speed,
    }
    dense = np.linspace(0, 10**0.5, 400) ** 2
    eps = np.concatenate([EPS, dense])  # One shape, so each formula compiles once.
    curves, speeds, slopes = {}, {}, {}
    for name, formula in formulas.items():
        speed, slope = jax.device_get(jax.jvp(jax.jit(formula), (eps,), (np.ones_like(eps),)))
        speeds[name], curves[name] = np.split(speed, [len(EPS)])
        slopes[name] = slope[: len(EPS)]
    return _table(eps=dense, **curves), speeds, slopes


def _first_order_wave() -> dict[str, pd.DataFrame]:
    phi, small = 1 - np.geomspace(1e-3, 1, 200), np.geomspace(1e-3, 1, 13)

    @jax.jit
    def compute() -> tuple[jax.Array, ...]:
        residual = perturbative.residual(np.linspace(0.005, 0.995, 199)[None], small[:, None])
        wave = perturbative.position(phi, 0.2), perturbative.velocity(phi, 0.2)
        return *wave, jnp.abs(residual).max(axis=1)

    xi, velocity, residual = compute()
    return {
        "wave": _table(xi=xi, phi=phi, velocity=velocity),
        "residual": _table(eps=small, residual=residual),
    }


def _series_check() -> dict[str, float]:
    """Return the critical eps, and the series' coefficients both exactly and by autodiff."""

    def with_slope(eps: jax.Array) -> jax.Array:
        return jax.jvp(lambda eps: wave_speed(eps, scaled=True), (eps,), (1.0,))[1]

    first, second = jax.jvp(with_slope, (0.0,), (1.0,))
    exact = series_coefficients(2)
    return {
        "critical_eps": float(critical_eps()),
        "first_coefficient": float(exact[1]), "first_by_autodiff": float(first),
        "second_coefficient": float(exact[2]), "second_by_autodiff": float(second) / 2,
    }  # fmt: skip


def _fit() -> pd.DataFrame:
    paper = fit_eps(TARGETS, "simulation", scheme="paper")
    return _table(
        speed=TARGETS,
        exact=fit_eps(TARGETS).eps,
        closed_form=fit_eps(TARGETS, "perturbative").eps,
        paper=paper.eps,
        paper_status=_names(paper.status),
    )


# The slowest first.
STAGES = (_paper_scheme, _series_check, _fit, _tracking, _formulas, _first_order_wave)


def _table(**columns: Any) -> pd.DataFrame:
    return pd.DataFrame({name: np.asarray(column) for name, column in columns.items()})


def _long(**fields: np.ndarray) -> pd.DataFrame:
    size = next(iter(fields.values())).shape[1]
    return pd.DataFrame({"eps": np.repeat(SHOWN, size)} | {n: f.ravel() for n, f in fields.items()})


def _names(status: np.ndarray) -> list[str]:
    return [Status(code).name.lower() for code in status]
