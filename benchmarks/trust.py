"""How wrong can a result be while its status says OK?

Draws seeded families of problems across fluxes, reactions, starts, boundaries, geometries, units
and both precisions. Each family is one batch, run at default settings and again on a coarse grid.
A member is judged against the other scheme at high resolution; where only one scheme applies or is
itself sound, against that one at several times the resolution.
"""

import argparse
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxflux as jf

MEMBERS = 5
SOUND = ("OK", "NOT_STEADY")  # `simulate` calls both OK, as their profiles are right.


class Heat(jf.Model):
    diffusivity: float = 1.0
    max_speed: float = 1.0

    def flux(self, u, u_x):
        pull = self.diffusivity * u_x / u
        return u * pull / jnp.hypot(1, pull / self.max_speed)


class Drifting(jf.Model):
    diffusivity: float = 1.0
    drift: float = 1.0

    def flux(self, u, u_x):
        return self.diffusivity * u_x - self.drift * u


class Outcome(NamedTuple):
    family: str
    default: bool
    status: str
    error: float  # The largest in speed, front and mass; NaN without a sound reference.
    judge: str

    @property
    def ok(self):
        return self.status in SOUND


def draw(rng):
    """Return a family's name, its batch of models, the options of its run and its precision."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), MEMBERS))

    # Each member's front moves at about 1 in units of `length` and `time`, where it can.
    length, time, density = pick((1.0, 1.0, 1.0), (200.0, 20.0, 1.7e-3), (1e-4, 3600.0, 1e9))
    speed, spreading = length / time, length**2 / time
    flux, own = pick(
        (jf.FluxLimited, {"diffusivity": spread(0.1, 30) * spreading, "max_speed": speed}),
        (jf.FluxLimited, {"diffusivity": spread(0.1, 2) * spreading, "max_speed": speed}),
        (jf.Porous, {"diffusivity": spreading, "exponent": spread(0.5, 6)}),
        (jf.Fisher, {"diffusivity": spread(0.15, 0.4) * spreading}),
        (Heat, {"diffusivity": 0.25 * spreading, "max_speed": spread(0.3, 5) * speed}),
        (Drifting, {"diffusivity": 0.2 * spreading, "drift": spread(0.05, 0.5) * speed}),
    )
    laws = [("logistic", {}), ("richards", {"growth_exponent": spread(0.5, 3)})]
    laws.append(("allee", {"allee_threshold": rng.uniform(-0.5, 0.8, MEMBERS)}))
    law, shape = pick(*laws, *[("gompertz", {})] * flux.sharp_front)
    model = flux.with_growth(law)(growth_rate=1 / time, capacity=density, **own, **shape)

    edge, height = 20 * length, rng.uniform(0.5, 1.3) * density
    start, options = pick(
        ("step", {"step_at": edge}),
        ("dome", {"initial": lambda x: height * np.maximum(1 - (x / edge) ** 2, 0)}),
        ("tail", {"initial": lambda x: height * (1 - np.tanh(3 * (x - edge) / length)) / 2}),
    )
    geometry = pick("planar", "planar", "radial", "spherical")
    end, left = pick(
        ("wall", None),
        ("fixed", jf.FixedValue(0.5 * density)),
        ("influx", jf.Influx(0.1 * density * speed)),
    )
    if geometry != "planar":
        end, left = "wall", None
    options |= {"geometry": geometry, "left": left, "decay_rate": pick(0, 0, 0.02 / time)}
    options |= {"t_end": pick(10, 25, 40) * time, "length": 85 * length}
    dtype = pick(np.float64, np.float64, np.float32)
    name = f"{flux.__name__} {law} {start} {end} {geometry} {length:g} {dtype.__name__}"
    return name, model, options, dtype


def run(model, scheme=None, dtype=np.float64, **options):
    """Return a batch, in this precision."""
    model = jax.tree.map(lambda leaf: np.asarray(leaf, dtype), model)
    with jax.enable_x64(dtype is np.float64):
        result = jax.device_get(jf.sweep(model, scheme, **options))
    if model.sharp_front or "tracking" not in result.scheme:
        return result
    # A smooth model's front is its edge when tracked, so take the half level, as a fixed grid does.
    halves = [
        np.interp(-u.max() / 2, -np.maximum.accumulate(u[::-1])[::-1], x)
        for x, u in zip(result.x, result.u, strict=True)
    ]
    return replace(result, front=np.array(halves)[:, None])


def sound(result):
    """Return which members have right profiles. Their speed counts only if it is also steady."""
    return np.isin(result.status, [jf.Status[name] for name in SOUND])


def errors(found, truth, options):
    """Return each member's largest relative error. A front's is of its distance from the origin."""
    parts = [found.mass[:, -1] / truth.mass[:, -1], found.front[:, -1] / truth.front[:, -1]]
    still = 1e-3 * options["length"] / options["t_end"]
    speed = (found.speed - truth.speed) / np.maximum(np.abs(truth.speed), still)
    return np.max([*np.abs(np.array(parts) - 1), np.where(found.ok, np.abs(speed), 0)], axis=0)


def judge(name, model, options, dtype):
    """Return the outcome of each member, at default settings and on a coarse grid."""
    references = {"implicit": run(model, "implicit", cells=9000, rtol=2e-5, **options)}
    with suppress(jf.InputError):
        references["tracking"] = run(model, "tracking", cells=640, rtol=1e-6, **options)
    default = run(model, None, dtype, **options)
    tracked = default.scheme.startswith("tracking")
    coarse = run(model, None, dtype, cells=32 if tracked else 500, **options)

    def outcome(found, i):
        status = jf.Status(found.status[i]).name
        usable = [scheme for scheme, truth in references.items() if sound(truth)[i]]
        if not usable:
            return Outcome(name, found is default, status, np.nan, "none")
        # A steady speed is judged by one that is steady too.
        alike = [scheme for scheme in usable if references[scheme].ok[i] or not found.ok[i]]
        scheme = min(alike or usable, key=lambda scheme: scheme == found.scheme)
        error = errors(found, references[scheme], options)[i]
        by = "itself" if scheme in found.scheme else "the other scheme"
        return Outcome(name, found is default, status, error, by)

    return [outcome(found, i) for found in (default, coarse) for i in range(MEMBERS)]


def hunt(families, seed, report=lambda outcomes: None):
    """Return the outcome of every member of this many families."""
    outcomes = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jf.TrustWarning)
        for family in range(seed, seed + families):
            outcomes += (found := judge(*draw(np.random.default_rng(family))))
            report(found)
            jax.clear_caches()
    return outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)

    def report(found):
        cells = (f"{each.error:.1e}" if each.ok else each.status.lower() for each in found)
        print(f"{found[0].family}: {' '.join(cells)}", flush=True)

    outcomes = hunt(arguments.families, arguments.seed, report)
    default = [each for each in outcomes if each.default]
    passed = [each for each in outcomes if each.ok]
    print(
        f"{len(default)} problems; at default settings {Counter(each.status for each in default)}"
    )
    print(f"OK at default settings: {np.mean([each.ok for each in default]):.1%}")
    print(f"The worst OK member is off by {np.nanmax([each.error for each in passed]):.2%}")
    print(f"OK members were judged by {Counter(each.judge for each in passed)}")


if __name__ == "__main__":
    main()
