"""Measure jaxflux beside its peers, in float64. Install the peers with the `benchmark` extra."""

import argparse
import platform
import subprocess
import sys
from functools import partial
from importlib.metadata import version
from pathlib import Path

import fixed_grid_peers as fixed
import integrator_peers as general
import numpy as np
import synthetic
from measure import alone, isolated, race

import jaxflux as jf

EPS = np.geomspace(0.01, 100, 64)
EPS_TO_10 = np.geomspace(0.01, 10, 64)
MANY_TO_10 = np.geomspace(0.01, 10, 1024)
FEW = [0, 21, 35, 42, 48, 52, 57, 63]  # Those that a slow peer runs. They include eps = 3.
CORES = 2  # Peers that use one core are credited with perfect scaling to this many.
QUICK = {"cells": 32, "dt": 1.0}  # About the coarsest settings that count as resolved.


def masses(eps, scheme="paper", **options):
    return np.asarray(jf.sweep(eps, scheme, keep="front", **options).mass[:, -1])


def speeds(eps, scheme="tracking", **options):
    return np.asarray(jf.sweep(eps, scheme, keep="speed", **options).speed)


def slopes(eps, scheme, mode):
    import jax

    def speed(eps):
        return jf.sweep(eps, scheme, keep="speed").speed

    if mode == "forward":
        return np.asarray(jax.jvp(speed, (eps,), (np.ones_like(eps),))[1])
    return np.asarray(jax.grad(lambda eps: speed(eps).sum())(eps))


def wave_speeds(eps):
    return np.asarray(jf.wave_speed(eps))


def target(name, value, relation, goal):
    met = value >= goal if relation == ">=" else value <= goal
    print(
        f"  {name}: {value:.3g} (target {relation} {goal:g}: {'met' if met else 'MISSED'})",
        flush=True,
    )


def row(name, measured, count, error):
    setup = max(measured.first - measured.warm, 0)
    print(
        f"| {name} | {1e3 * measured.warm / count:.3g} | {setup:.1f} | {measured.megabytes:.0f} "
        f"| {error:.1e} |",
        flush=True,
    )


def paper(_):
    """The paper's scheme on 64 values. The error is that of the final mass, against ours."""
    ours = alone(partial(masses, EPS), 5)
    row("jaxflux", ours, 64, 0)
    everything = slice(None)
    peers = {
        "Numba, vectorised": (fixed.numba_vectorised, everything, 5, 1e-9),
        "Numba, parallel": (fixed.numba_parallel, everything, 2, 1e-9),
        "plain vmap": (fixed.plain_vmap, everything, 1, 1e-9),
        "NumPy and LAPACK, one core": (fixed.numpy_lapack, FEW, 1, 1e-9),
        "FiPy, one core": (fixed.fipy, [21], 0, 1e-4),
    }
    for name, (peer, chosen, rounds, tolerance) in peers.items():
        measured = alone(partial(peer, EPS[chosen]), rounds)
        error = np.abs(measured.answer / ours.answer[chosen] - 1).max()
        row(name, measured, len(EPS[chosen]), error)
        if not error < tolerance:
            sys.exit(f"{name} disagrees with jaxflux.")
        if peer is fixed.plain_vmap:
            target("speed over plain vmap", measured.warm / ours.warm, ">=", 4)
    calls = {"ours": masses, "tracked": speeds}
    calls |= {"scalar": fixed.numba_parallel, "vector": fixed.numba_vectorised}
    warm = {
        n: m.warm
        for n, m in isolated(race, {n: partial(f, EPS) for n, f in calls.items()}, 4).items()
    }
    target("speed over the parallel Numba loop", warm["scalar"] / warm["ours"], ">=", 1.25)
    target("speed over the vectorised Numba loop", warm["vector"] / warm["ours"], ">=", 0.5)
    target("time of a tracked sweep over the paper's", warm["tracked"] / warm["ours"], "<=", 1)


def accuracy(figure):
    """The speed for eps from 0.01 to 10. The error is the largest against the exact wave."""
    grids, few = [{"cells": cells} for cells in (20, 32, 80)], EPS_TO_10[FEW]
    lsoda, bdf = (partial(general.scipy_fitted_grid, method=m) for m in ("LSODA", "BDF"))
    ours = {
        "jaxflux, tracking": (speeds, MANY_TO_10, [QUICK, {}], 4),
        "jaxflux, paper's scheme": (
            partial(speeds, scheme="paper"),
            EPS_TO_10,
            [{}, {"dt": 0.002}],
            1,
        ),
    }
    peers = {
        "SciPy LSODA, fitted grid": (lsoda, few, grids, 2),
        "SciPy BDF, fitted grid": (bdf, few, grids, 2),
        "diffrax, fitted grid": (general.diffrax_fitted_grid, few, grids, 2),
        "SciPy LSODA, fixed grid": (
            general.scipy_fixed_grid,
            few,
            [{"cells": 300}, {"cells": 1200}],
            1,
        ),
    }
    points, good = {}, {}
    for name, (solver, eps, settings, rounds) in (ours | peers).items():
        exact, cores = isolated(wave_speeds, eps), 1 if name in ours else CORES
        for options in settings:
            call = partial(solver, eps, **options)
            measured = alone(call, rounds)
            error = np.abs(measured.answer / exact - 1).max()
            row(f"{name} {options}{', one core' * (cores > 1)}", measured, len(eps), error)
            points.setdefault(name, []).append((1e3 * measured.warm / len(eps) / cores, error))
            if error < 1e-3:
                good.setdefault(name, call)  # The coarsest setting is the quickest.
    print("  never within 0.1%:", "; ".join(name for name in points if name not in good))
    _race_at_equal_accuracy(good["jaxflux, tracking"], {n: good[n] for n in peers if n in good})
    if figure:
        _draw(points, figure)


def _race_at_equal_accuracy(ours, peers):
    batches = {
        len(eps): partial(ours.func, eps, **ours.keywords) for eps in (MANY_TO_10, EPS_TO_10)
    }
    measured = isolated(race, batches | peers, 8)
    for count in batches:
        for name in peers:
            ratio = (measured[name].warm / len(FEW) / CORES) / (measured[count].warm / count)
            target(f"speed on {count} values over {name}, at 0.1%", ratio, ">=", 100)


def wave(_):
    """`wave_speed` on 10,000 values, beside shooting."""
    eps = np.geomspace(1e-3, 3.1, 10_000)
    calls = {
        "ours": partial(wave_speeds, eps),
        "scipy": partial(general.scipy_shooting, eps[::1111]),
    }
    ours, scipy = isolated(race, calls, 3).values()
    gap = np.abs(scipy.answer / ours.answer[::1111] - 1).max()
    print(f"  {1e2 * ours.warm:.3g} µs a value; they differ by {gap:.1e}")
    target("speed over SciPy's shooting", (scipy.warm / 10) / (ours.warm / len(eps)), ">=", 300)


def gradients(_):
    """The cost of speed and gradient together, in forward runs."""
    for scheme in ("paper", "tracking"):
        calls = {"run": partial(speeds, EPS, scheme)}
        calls |= {mode: partial(slopes, EPS, scheme, mode) for mode in ("forward", "reverse")}
        run, forward, reverse = isolated(race, calls, 4).values()
        target(f"{scheme}, forward mode", forward.warm / run.warm, "<=", 3)
        target(f"{scheme}, reverse mode", reverse.warm / run.warm, "<=", 6)
        target(f"{scheme}, peak GB", reverse.megabytes / 1e3, "<=", 2)


def scaling(_):
    """Ten times the values, the steps and the cells."""
    calls = {n: partial(speeds, np.geomspace(0.01, 100, n), **QUICK) for n in (1000, 10_000)}
    small, large = isolated(race, calls, 2).values()
    target("time for 10,000 values over 1,000", large.warm / small.warm, "<=", 11)
    small, large = (alone(call, 0) for call in calls.values())
    print(f"  peak memory goes from {small.megabytes:.0f} to {large.megabytes:.0f} MB")
    for scheme, cells, dt in (("paper", 3000, 0.01), ("tracking", 80, 0.05)):
        grids = {"base": (cells, dt), "steps": (cells, dt / 10), "cells": (10 * cells, dt)}
        calls = {
            n: partial(speeds, EPS, scheme, cells=c, dt=step, t_end=6.0)
            for n, (c, step) in grids.items()
        }
        base, steps, finer = isolated(race, calls, 2).values()
        target(f"{scheme}, ten times the steps", steps.warm / base.warm, "<=", 12)
        target(f"{scheme}, ten times the cells", finer.warm / base.warm, "<=", 12)


def memory(_):
    """A tracked sweep of 100,000 values on the default grid, keeping only speeds."""
    eps = np.geomspace(0.01, 100, 100_000)
    measured = alone(partial(speeds, eps, **QUICK | {"cells": 80}), 0)
    target(f"peak GB, in {measured.first:.0f} s", measured.megabytes / 1e3, "<=", 2)


def _fit_race():
    x, times, density = synthetic.scratch()
    density = np.abs(density + np.random.default_rng(0).normal(0, 4e-5, density.shape))

    def ours(**options):
        data = {"time": times, "position": x, "density": density}
        fix = {"capacity": synthetic.CAPACITY}
        fit = jf.fit_profiles(**data, model="porous", fix=fix, intervals=False, **options).fits[0]
        return np.array([fit.parameters[name].value for name in synthetic.POROUS])

    calls = {"jaxflux": ours}
    starts = [
        (1000, 0.02),
        (50, 0.02),
        (1000, 0.15),
    ]  # As many as jaxflux follows, and much the same.
    for method in ("BDF", "LSODA"):
        peer = partial(general.scipy_profile_fit, x, times, density, synthetic.CAPACITY, method)
        calls[f"SciPy {method}, three starts"] = partial(peer, starts)
        calls[f"SciPy {method}, one start"] = partial(peer, starts[:1])
    return race(calls, 4), ours(cells=1184)


def fit(_):
    """A warm point fit of the porous model to a synthetic scratch assay."""
    results, converged = isolated(_fit_race)
    for name, measured in results.items():
        gap = np.abs(measured.answer / converged - 1).max()
        print(f"  {name}: {1e3 * measured.warm:.0f} ms, parameters within {gap:.2%}")
        if name != "jaxflux":
            target(f"speed over {name}", measured.warm / results["jaxflux"].warm, ">=", 5)


def start(_):
    """Cold starts of the command line."""
    commands = {"jax": ["-c", "import jax"], "wave": ["-m", "jaxflux", "wave", "--eps", "1"]}
    run = partial(subprocess.run, check=True, capture_output=True)
    jax, wave = race(
        {n: partial(run, [sys.executable, *c]) for n, c in commands.items()}, 5
    ).values()
    target("jaxflux wave over importing JAX", wave.warm / jax.warm, "<=", 5)


def _draw(points, path):
    from matplotlib.figure import Figure

    figure = Figure((7.5, 3.8), layout="constrained")
    ax = figure.subplots()
    for (name, pairs), marker in zip(points.items(), "osD^v<", strict=True):
        ax.loglog(*np.transpose(pairs), marker=marker, label=name)
    ax.axhline(1e-3, color="grey", ls=":")
    ax.set(xlabel="ms for each value, on two cores", ylabel="largest relative error of the speed")
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    figure.savefig(path, dpi=130)


SECTIONS = {f.__name__: f for f in (paper, accuracy, wave, gradients, scaling, memory, fit, start)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--figure", type=Path, help="where to draw error against time")
    arguments = parser.parse_args()
    for name in set(arguments.sections) - SECTIONS.keys():
        parser.error(f"there is no section {name}")
    packages = ("jax", "numpy", "scipy", "numba", "diffrax", "fipy")
    print(f"Python {platform.python_version()}", *(f"{p} {version(p)}" for p in packages), sep=", ")
    print("Rows: | solver | warm ms a value | compilation s | peak MB | error |")
    for name in arguments.sections or SECTIONS:
        print(f"\n{SECTIONS[name].__doc__}", flush=True)
        SECTIONS[name](arguments.figure)


if __name__ == "__main__":
    main()
