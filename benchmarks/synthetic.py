"""Synthetic measurements of each kind, from known parameters, in µm and hours."""

import numpy as np

import jaxflux as jf

CAPACITY = 1.7e-3
FLUX_LIMITED = {"diffusivity": 3000.0, "growth_rate": 0.1, "max_speed": 20.0}
POROUS = {"diffusivity": 3000.0, "growth_rate": 0.05}


def speeds():
    """Return growth rates and the wave speeds at them."""
    rates = np.geomspace(0.01, 0.4, 12)
    return rates, np.asarray(jf.FluxLimited(**FLUX_LIMITED | {"growth_rate": rates}).wave_speed())


def fronts():
    """Return times and the front's positions at them."""
    times = np.linspace(3, 90, 30)
    run = jf.simulate(jf.FluxLimited(**FLUX_LIMITED), step_at=3000.0, times=times, cells=320)
    return times, np.asarray(run.front) - 2500


def scratch():
    """Return positions, times and the densities of a closing scratch, (times, positions)."""
    x, times = np.arange(25.0, 1900, 50), np.arange(0.0, 49, 12)
    first = 7e-4 * (1 - 0.97 * np.exp(-(((x - 950) / 280) ** 6)))
    model = jf.Porous(**POROUS, capacity=CAPACITY)
    run = jf.simulate(model, initial=(x, first), times=times, cells=1480, rtol=1e-6)
    later = [np.interp(x, *profile) for profile in zip(run.x[1:], run.u[1:], strict=True)]
    return x, times, np.array([first, *later])
