"""The exact wave beside the perturbative one."""

import jax
import numpy as np

from .._jax.tracing import require
from .._models.rules import NOT_NEGATIVE
from .._theory import perturbative
from .._theory.series import series_speed
from .._theory.wave import travelling_wave
from . import Columns


def compare_waves(eps: float) -> tuple[dict[str, float], Columns]:
    """Return the speeds and the jump, and both waves' profiles at the exact wave's positions."""
    require(eps, "eps", *NOT_NEGATIVE)
    numbers, profile = jax.device_get(_both(eps))
    names = ("speed", "jump", "perturbative_speed", "series_speed")
    columns = ("xi", "u", "velocity", "perturbative_u", "perturbative_velocity")
    summary = {"eps": eps} | dict(zip(names, map(float, numbers), strict=True))
    # At a jump the last points coincide to round-off.
    distinct = np.append(np.diff(profile[0]) > 0, True)
    return summary, {name: values[distinct] for name, values in zip(columns, profile, strict=True)}


@jax.jit
def _both(eps: float) -> tuple[tuple, tuple]:
    wave = travelling_wave(eps)
    u = perturbative.profile(wave.xi, eps)
    numbers = wave.speed, wave.jump, perturbative.perturbative_speed(eps), series_speed(eps)
    return numbers, (wave.xi, wave.u, wave.velocity, u, perturbative.velocity(u, eps))
