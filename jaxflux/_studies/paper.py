"""Every number behind the paper's figures, and behind our checks of them."""

import warnings
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from .._calibration.eps import fit_eps
from .._errors import TrustWarning
from .._status import Status
from .._sweep.api import sweep
from .._theory import perturbative
from .._theory.series import series_coefficients, series_speed
from .._theory.wave import critical_eps, wave_speed

STAGES = 5
SHOWN = (0.01, 0.1, 0.5, 1.0, 2.0, 5.0, 10.0)  # The values whose profiles and fronts are drawn.
_SMALL = np.array([1, 2, 4, 6, 10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 100]) / 100
_LARGE = np.array([1.25, 1.5, 1.75, 2, 2.25, 2.5, 2.75, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 9, 10])
EPS = np.concatenate([_SMALL, _LARGE])
TARGETS = (0.1, 0.3, 0.5, 0.7, 0.931)


def reproduce(stage: Callable[[str], object]) -> tuple[dict[str, pd.DataFrame], dict[str, float]]:
    """Return the tables and the single numbers. `stage` is told as each of `STAGES` begins."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TrustWarning)  # The tables carry the statuses.
        stage("The paper's scheme")
        tables = _simulations(stage)
        stage("Theory")
        tables |= _theory()
        numbers = _series_check() | {"critical_eps": float(critical_eps())}
        stage("Fitting")
        tables["fit"] = _fit()
    small = tables["residual"].query("eps <= 0.01")
    numbers["residual_order"] = float(
        np.polyfit(*np.log(small[["eps", "residual"]].T.to_numpy()), 1)[0]
    )
    return tables, numbers


def _simulations(stage: Callable[[str], object]) -> dict[str, pd.DataFrame]:
    eps, ones = jnp.asarray(EPS), jnp.ones(len(EPS))

    def speed(eps: jax.Array) -> jax.Array:
        return sweep(eps, "paper").speed

    paper = jax.device_get(sweep(eps, "paper"))
    stage("Its derivatives")
    _, forward = jax.jvp(speed, (eps,), (ones,))
    reverse = jax.grad(lambda eps: speed(eps).sum())(eps)
    differences = (speed(eps * (1 + 1e-5)) - speed(eps * (1 - 1e-5))) / (2e-5 * eps)
    stage("Front tracking")
    tracked = jax.device_get(sweep(eps, "tracking", keep="speed"))
    exact, exact_slope = jax.jvp(wave_speed, (eps,), (ones,))
    closed, closed_slope = jax.jvp(perturbative.perturbative_speed, (eps,), (ones,))

    shown = np.searchsorted(EPS, SHOWN)
    speeds = {
        "exact": exact, "closed_form": closed, "series": series_speed(eps),
        "paper": paper.speed, "paper_threshold": paper.threshold_speed, "tracking": tracked.speed,
        "paper_status": _names(paper.status), "tracking_status": _names(tracked.status),
    }  # fmt: skip
    slopes = {
        "forward": forward, "reverse": reverse, "finite_difference": differences,
        "closed_form": closed_slope, "exact": exact_slope,
    }  # fmt: skip
    return {
        "profiles": _long(x=paper.x[shown], u=paper.u[shown]),
        "fronts": _long(
            t=np.broadcast_to(paper.t, paper.front[shown].shape), front=paper.front[shown]
        ),
        "speeds": pd.DataFrame({"eps": EPS} | jax.device_get(speeds)),
        "gradients": pd.DataFrame({"eps": EPS} | jax.device_get(slopes)),
    }


def _theory() -> dict[str, pd.DataFrame]:
    phi = 1 - np.geomspace(1e-3, 1, 200)
    small, dense = np.geomspace(1e-3, 1, 13), np.linspace(0, 10**0.5, 400) ** 2

    @jax.jit
    def columns() -> dict[str, dict]:
        residual = perturbative.residual(np.linspace(0.005, 0.995, 199)[None], small[:, None])
        return {
            "wave": {
                "xi": perturbative.position(phi, 0.2),
                "phi": phi,
                "velocity": perturbative.velocity(phi, 0.2),
            },
            "residual": {"eps": small, "residual": jnp.abs(residual).max(axis=1)},
            "curves": {
                "eps": dense,
                "exact": wave_speed(dense),
                "closed_form": perturbative.perturbative_speed(dense),
                "series": series_speed(dense),
            },
        }

    return {name: pd.DataFrame(table) for name, table in jax.device_get(columns()).items()}


def _series_check() -> dict[str, float]:
    """Return the first two coefficients of the series, exactly and by autodiff of the exact wave."""

    def with_slope(eps: jax.Array) -> jax.Array:
        return jax.jvp(lambda eps: wave_speed(eps, scaled=True), (eps,), (1.0,))[1]

    first, second = jax.jvp(with_slope, (0.0,), (1.0,))
    exact = series_coefficients(2)
    return {
        "first_coefficient": float(exact[1]), "first_by_autodiff": float(first),
        "second_coefficient": float(exact[2]), "second_by_autodiff": float(second) / 2,
    }  # fmt: skip


def _fit() -> pd.DataFrame:
    # As many targets as `EPS` has values, so that the compiled programs serve again.
    targets, count = np.resize(TARGETS, len(EPS)), len(TARGETS)
    paper = fit_eps(targets, "simulation", scheme="paper", keep="final")
    return pd.DataFrame({
        "speed": TARGETS,
        "exact": fit_eps(targets).eps[:count],
        "closed_form": fit_eps(targets, "perturbative").eps[:count],
        "paper": paper.eps[:count],
        "paper_status": _names(paper.status[:count]),
    })  # fmt: skip


def _long(**fields: np.ndarray) -> pd.DataFrame:
    size = next(iter(fields.values())).shape[1]
    return pd.DataFrame({"eps": np.repeat(SHOWN, size)} | {n: f.ravel() for n, f in fields.items()})


def _names(status: np.ndarray) -> list[str]:
    return [Status(code).name.lower() for code in status]
