"""How often do 95% intervals and bands cover the truth, and how often is a speed limit claimed?

Fits seeded noisy repeats of synthetic experiments. Fronts have 24 times and noise of 4 µm, and the
fit is given the growth rate. Profiles have 38 positions, 5 times and noise of 4e-5, at the first
time too, and the fit is given the capacity.
"""

import argparse
import multiprocessing
import os
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import synthetic

import jaxflux as jf

CLOCKS = {
    "no lag": lambda t, size: t,
    "lag": lambda t, size: t + size * np.expm1(-t / size),
    "dead time": lambda t, size: np.maximum(t - size, 0),
    "tanh ramp": lambda t, size: size * np.log(np.cosh(t / size)),
}
TREATED = 0.5  # The treated group's diffusivity, over the control's.


class Fronts:
    times, later, lag, noise = np.arange(2.0, 49, 2), 56.0, 3.0, 4.0
    truth, fix = {"diffusivity": 1500.0, "step_at": 100.0}, {"growth_rate": 0.1}
    limit = 150**0.5  # eps = 1

    @classmethod
    def wells(cls, rng, shape, times, factor=1.0, differ=False, limit=np.inf):
        diffusivity = 1500 * factor * (1 + 0.2 * differ * rng.normal(size=shape)).clip(0.2)
        start = 100 + 15 * differ * rng.normal(size=(*shape, 1))
        return start + synthetic.advance(times, diffusivity, max_speed=limit)

    @staticmethod
    def wander(rng, shape):
        return rng.normal(0, 3, shape).cumsum(axis=-1)

    @classmethod
    def fit(cls, values, groups, **options):
        index = pd.MultiIndex.from_product([groups, range(values.shape[1]), cls.times])
        table = index.to_frame(False, ["group", "replicate", "time"]).assign(
            position=values.ravel()
        )
        return jf.fit_fronts(table, fix=cls.fix, **options)


class Profiles:
    times, later, lag, noise = np.arange(0.0, 49, 12), 56.0, 6.0, 4e-5
    truth, fix = synthetic.POROUS, {"capacity": synthetic.CAPACITY}
    limit = 150**0.5  # eps = 1

    @classmethod
    def wells(cls, rng, shape, times, factor=1.0, differ=False, limit=np.inf):
        diffusivity = 3000 * factor * (1 + 0.2 * differ * rng.normal(size=shape)).clip(0.2)
        growth_rate = 0.05 * (1 + 0.1 * differ * rng.normal(size=shape))
        return synthetic.scratch(times, diffusivity, growth_rate, limit)

    @staticmethod
    def wander(rng, shape):
        """A random walk in time, whose steps are alike over some 200 µm."""
        x = synthetic.POSITIONS
        root = np.linalg.cholesky(np.exp(-np.abs(x[:, None] - x) / 200))
        steps = rng.normal(0, 3e-5, shape) @ root.T
        return steps.cumsum(axis=-2) - steps[..., :1, :]

    @classmethod
    def fit(cls, values, groups, **options):
        index = pd.MultiIndex.from_product(
            [groups, range(values.shape[1]), cls.times, synthetic.POSITIONS]
        )
        table = index.to_frame(False, ["group", "replicate", "time", "position"]).assign(
            density=values.ravel()
        )
        return jf.fit_profiles(table, fix=cls.fix, **options)


KINDS = {"fronts": Fronts, "profiles": Profiles}


def covers(estimate, truth):
    above = estimate.lower is None or estimate.lower <= truth
    return above and (estimate.upper is None or truth <= estimate.upper)


def intervals(kind, wells, case, repeats):
    """A control and a treatment. Bands and posteriors are the control's, where no noise wanders."""
    rng, differ, found = np.random.default_rng(wells), case == "wells differ", defaultdict(list)
    clock = CLOCKS["lag" if case == "lag freed" else "no lag"]
    times, ahead = (clock(t, kind.lag) for t in (kind.times, np.array([0, 24, kind.later])))
    groups = {"control": 1.0, "treated": TREATED} if wells > 1 else {"control": 1.0}
    values = np.stack(
        [kind.wells(rng, (repeats, wells), times, f, differ) for f in groups.values()], 1
    )
    values += rng.normal(0, kind.noise, values.shape)
    values += kind.wander(rng, values.shape) if case == "wandering" else 0
    others = kind.wells(rng, (repeats,), ahead, differ=differ)[:, 1:].reshape(repeats, -1)
    curve = kind.wells(rng, (2000 if differ else 1,), ahead, differ=differ)[:, 1:].mean(0).ravel()
    truth = kind.truth | ({"lag": kind.lag} if case == "lag freed" else {})
    options = {
        "model": "porous",
        "free": truth.keys() & {"lag"},
        "versus": "control" if wells > 1 else None,
    }
    if kind is Fronts:
        late = [
            np.polyfit(kind.times[12:], kind.wells(rng, (1,), times, f)[0, 12:], 1)[0]
            for f in (1, TREATED)
        ]

    for seed, (data, new) in enumerate(
        zip(values, others + rng.normal(0, kind.noise, others.shape), strict=True)
    ):
        control, *treated = kind.fit(data, list(groups), **options).fits
        for name, value in truth.items():
            estimate = control.parameters[name]
            found[name].append(covers(estimate, value))
            found[f"{name} width"].append((estimate.upper or np.inf) - (estimate.lower or 0))
        for fit in treated:
            ratios = dict.fromkeys(truth, 1.0) | {"diffusivity": TREATED}
            for name, value in (
                ratios | ({"late_speed": late[1] / late[0]} if kind is Fronts else {})
            ).items():
                found[f"ratio of {name}"].append(covers(fit.ratios[name], value))
        if case in ("independent", "wells differ") and wells > 1:
            bands = control.predict(time=[24, kind.later])
            found["curve band"].append(np.mean((bands.lower <= curve) & (curve <= bands.upper)))
            found["new band"].append(np.mean((bands.new_lower <= new) & (new <= bands.new_upper)))
            for name, draws in jf.sample(control, seed, draws=300).posterior.items():
                low, high = np.quantile(draws, [0.025, 0.975])
                found[f"credible {name}"].append(low <= truth[name] <= high)
    return ", ".join(
        f"{name} {np.median(hits):.4g}" if name.endswith("width") else f"{name} {np.mean(hits):.1%}"
        for name, hits in found.items()
    )


def verdicts(kind, wells, case, repeats):
    """Each repeat is a group of its own, so that many share a batch."""
    rng = np.random.default_rng(wells)
    times = CLOCKS.get(case, CLOCKS["no lag"])(kind.times, kind.lag)
    limit = kind.limit if case == "true limit" else np.inf
    values = kind.wells(rng, (1, 1), times, limit=limit)
    values = values + rng.normal(0, kind.noise, (repeats, wells, *values.shape[2:]))
    batches = np.array_split(values, -(-repeats // 20))
    fits = [
        fit for part in batches for fit in kind.fit(part, range(len(part)), intervals=False).fits
    ]
    return f"speed_limit {np.mean([fit.speed_limit for fit in fits]):.1%}"


def speeds(_kind, _wells, _case, repeats):
    rates, exact = synthetic.speeds()
    noise = np.random.default_rng(0).normal(0, 0.3, (repeats, len(rates)))
    fits = jf.fit_speeds(
        speed=exact + noise, growth_rate=rates, group=np.arange(repeats)[:, None]
    ).fits
    found = {
        name: [covers(fit.parameters[name], synthetic.FLUX_LIMITED[name]) for fit in fits]
        for name in ("diffusivity", "max_speed")
    }
    return ", ".join(f"{name} {np.mean(hits):.1%}" for name, hits in found.items())


def cases():
    """Return every case as its function, kind, number of replicates and name."""
    noises = ("independent", "wells differ", "wandering", "lag freed")
    found = [
        (intervals, kind, wells, case) for kind in KINDS for wells in (3, 6) for case in noises
    ]
    found += [(intervals, kind, 1, case) for kind in KINDS for case in ("independent", "wandering")]
    found += [
        (verdicts, kind, wells, case)
        for kind in KINDS
        for wells in (3, 6)
        for case in (*CLOCKS, "true limit")
    ]
    return [*found, (speeds, "speeds", 1, "independent")]


def title(case):
    function, kind, wells, name = case
    return f"{function.__name__} {kind} {wells} {name}"


def run(case, repeats):
    import jax

    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jf.TrustWarning)
    function, kind, *rest = case
    print(f"{title(case)}: {function(KINDS.get(kind), *rest, repeats)}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run the cases whose title holds any of these")
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    chosen = [
        case for case in cases() if any(word in title(case) for word in arguments.words or [""])
    ]
    with ProcessPoolExecutor(arguments.processes, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(run, chosen, [arguments.repeats] * len(chosen)))


if __name__ == "__main__":
    main()
