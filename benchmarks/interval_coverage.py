"""How often do the 95% intervals cover the truth? Fits seeded noisy repeats of synthetic data."""

import argparse
import warnings

import jax
import numpy as np
import synthetic

import jaxflux as jf


def cases():
    """Return each case's truth, and a function from a random generator to its fit."""
    rates, speeds = synthetic.speeds()
    moments, front = synthetic.fronts()
    x, times, density = synthetic.scratch()
    limited = synthetic.FLUX_LIMITED

    def fit_speeds(rng):
        return jf.fit_speeds(speed=speeds + rng.normal(0, 0.3, len(speeds)), growth_rate=rates)

    def fit_fronts(rng):
        return jf.fit_fronts(time=moments, position=front + rng.normal(0, 1, (3, len(front))))

    def fit_profiles(rng, first_noise):
        noise = rng.normal(0, 4e-5, density.shape)
        noise[0] *= first_noise
        measured = {"time": times, "position": x, "density": density + noise}
        return jf.fit_profiles(**measured, model="porous", fix={"capacity": synthetic.CAPACITY})

    return {
        "speeds": ({name: limited[name] for name in ("diffusivity", "max_speed")}, fit_speeds),
        "fronts": (limited | {"step_at": 500.0}, fit_fronts),
        "profiles-exact-start": (synthetic.POROUS, lambda rng: fit_profiles(rng, 0)),
        "profiles-noisy-start": (synthetic.POROUS, lambda rng: fit_profiles(rng, 1)),
    }


def covers(estimate, truth):
    above = estimate.lower is None or estimate.lower <= truth
    return above and (estimate.upper is None or truth <= estimate.upper)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="which to run; by default all")
    parser.add_argument("--repeats", type=int, default=200)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jf.TrustWarning)
    for case, (truth, fit) in cases().items():
        if arguments.cases and case not in arguments.cases:
            continue
        fits = [fit(np.random.default_rng(seed)).fits[0] for seed in range(arguments.repeats)]
        for name, value in truth.items():
            found = [each.parameters[name] for each in fits]
            errors = np.array([estimate.value / value - 1 for estimate in found])
            print(
                f"{case:21} {name:12} covered {np.mean([covers(e, value) for e in found]):.1%}, "
                f"closed {np.mean([None not in (e.lower, e.upper) for e in found]):.0%}, "
                f"bias {errors.mean():+.2%}, scatter {errors.std():.2%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
