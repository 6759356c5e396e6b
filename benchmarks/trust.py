"""How wrong can a speed be while its status says OK?

Runs each scheme from good settings to bad, and compares every member with the exact wave.
"""

import warnings

import jax
import numpy as np

import jaxflux as jf

EPS = np.geomspace(1e-3, 10, 64)
SETTINGS = {
    "paper": [{"dx": dx, "dt": dt} for dx in (0.1, 0.04, 0.01) for dt in (0.1, 0.02, 0.01, 0.002)],
    "implicit": [{"dx": dx, **step} for dx in (0.1, 0.04) for step in ({}, {"dt": 0.5})],
    "tracking": [
        {"cells": cells, **step}
        for cells in (8, 16, 80)
        for step in ({}, {"dt": 1.0}, {"t_end": 2.0}, {"t_end": 5.0}, {"t_end": 10.0})
    ],
}


def main():
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jf.TrustWarning)
    exact = np.asarray(jf.wave_speed(EPS))
    for scheme, settings in SETTINGS.items():
        worst = 0.0
        for options in settings:
            result = jf.sweep(EPS, scheme, keep="speed", **options)
            error = np.where(result.ok, np.abs(result.speed / exact - 1), 0)
            worst = max(worst, error.max())
            print(
                f"{scheme:9} {options!s:32} {int(result.ok.sum()):2} OK; "
                f"the worst is off by {error.max():.2%}, at eps = {EPS[error.argmax()]:.3g}"
            )
        print(f"{scheme}: no OK speed is off by more than {worst:.2%}\n")


if __name__ == "__main__":
    main()
