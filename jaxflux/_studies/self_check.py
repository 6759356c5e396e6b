"""A short test of this machine's solvers against the exact wave."""

import jax
import jax.numpy as jnp
import numpy as np

from .._sweep.api import sweep
from .._theory.wave import wave_speed


def self_check() -> list[dict]:
    """Return each check's name, its largest relative error, its tolerance and its verdict."""
    eps = jnp.array([0.05, 0.2, 0.5])
    exact, slope = jax.jvp(wave_speed, (eps,), (jnp.ones_like(eps),))
    tracked, pull_back = jax.vjp(lambda eps: sweep(eps, keep="speed").speed, eps)
    checks = {
        "tracked speed": (tracked, exact, 3e-4),
        "gradient of the tracked speed": (pull_back(jnp.ones_like(eps))[0], slope, 1e-3),
        "speed of the paper's scheme": (sweep(eps, "paper", keep="speed").speed, exact, 3e-3),
    }
    errors = {
        name: float(np.abs(np.asarray(found / true) - 1).max())
        for name, (found, true, _) in checks.items()
    }
    return [
        {"check": name, "error": errors[name], "tolerance": limit, "passed": errors[name] <= limit}
        for name, (_, _, limit) in checks.items()
    ]
