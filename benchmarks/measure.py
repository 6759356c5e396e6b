"""Timing and peak memory, each case in a fresh process."""

import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

CORES = 2  # Peers that use one core are credited with perfect scaling to this many.


class Measured(NamedTuple):
    answer: Any
    first: float  # Seconds for the first call, compilation included.
    warm: float  # The best of the later calls.
    megabytes: float  # The process's peak.


def isolated(function, *args):
    """Return `function(*args)`, computed in a new process in float64."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _set_up) as pool:
        return pool.submit(function, *args).result()


def race(calls, rounds):
    """Measure several calls by name. They take turns, so that a busy machine slows all alike."""
    times = {name: [] for name in calls}
    answers = {}
    for _ in range(rounds + 1):
        for name, call in calls.items():
            start = time.perf_counter()
            answers[name] = call()
            times[name].append(time.perf_counter() - start)
    return {
        name: Measured(answers[name], spent[0], min(spent[1:] or spent), peak_megabytes())
        for name, spent in times.items()
    }


def alone(call, rounds):
    """Measure one call in a process of its own."""
    return isolated(race, {"call": call}, rounds)["call"]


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


def peak_megabytes():
    if sys.platform == "linux":  # There, getrusage would count the parent's peak too.
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _set_up():
    import os

    from jaxflux import TrustWarning

    os.environ["JAX_ENABLE_X64"] = "1"
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", TrustWarning)
