"""Lowering for CUDA needs no GPU. It shows what would run there, not how fast or how accurately."""

import re
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import unwarned

import jaxflux as jf
from jaxflux._calibration import profiles, simulated
from jaxflux._schemes import paper, tridiagonal
from jaxflux._sweep import chunks
from jaxflux._sweep.api import build_problem

pytestmark = unwarned
CELLS, MEMBERS = 46, 37  # Numbers that stand for nothing else in a program.
EPS = np.linspace(0.1, 1, MEMBERS)


def lowered(function, *args):
    return jax.export.export(jax.jit(function), platforms=["cuda"])(*args).mlir_module()


def assert_batched_solves(text, members):
    solves = re.findall(r"custom_call @cusparse_gtsv2\w*\(.*-> tensor<([\dx]+)xf64>", text)
    assert solves
    for shape in solves:
        *batch, rows, sides = map(int, shape.split("x"))
        assert (sides, np.prod(batch) % members) == (1, 0)
        assert rows in (CELLS, CELLS + 1)
    # A scan counts up to a constant, and a loop over rows would write them one at a time.
    bounds = set()
    for function in text.split("func.func"):
        constants = dict(re.findall(r"(%\w+) = stablehlo.constant dense<(\d+)>", function))
        limits = re.findall(r"cond \{\s+%\w+ = stablehlo.compare +LT, %\w+, (%\w+)", function)
        bounds |= {int(constants[name]) for name in limits if name in constants}
    assert bounds  # The loop over stops, at least.
    assert not bounds & {CELLS - 1, CELLS, CELLS + 1, MEMBERS}
    assert not re.search(rf"dynamic_update_slice.*\(tensor<{CELLS + 1}x{members}xf64>", text)
    assert "xla_cpu_small_call" not in text
    assert "lapack" not in text


@pytest.mark.parametrize("scheme", ["paper", "tracking", "implicit"])
def test_sweeps_lower_to_batched_cusparse(scheme, monkeypatch):
    monkeypatch.setattr(chunks, "local_devices", lambda: [SimpleNamespace(platform="gpu")])

    def speed(eps):
        return jf.sweep(eps, scheme, cells=CELLS, t_end=0.5).speed

    def forward(eps):
        return jax.jvp(speed, (eps,), (eps,))

    for function in (speed, jax.vmap(speed), forward, jax.grad(lambda eps: speed(eps).sum())):
        assert_batched_solves(lowered(function, EPS), MEMBERS)


def test_derivatives_by_the_initial_profile_and_fits_keep_one_right_hand_side():
    options = {"cells": CELLS, "t_end": 0.5, "geometry": "radial"}

    def mass(u):
        return jf.simulate(jf.Porous(), initial=u, **options).mass[-1]

    for derivative in (jax.grad, jax.jacfwd):
        assert_batched_solves(lowered(derivative(mass), jnp.ones(5)), 1)

    problem, _ = build_problem(jf.Porous(), "implicit", "profiles", options)
    named, places = {"diffusivity": 1.0, "growth_rate": 1.0}, (np.array([1]), np.array([2.0]))

    def jacobian(named):
        return simulated._with_jacobian(profiles._observe, tuple(named), problem, named, places)

    assert_batched_solves(lowered(jacobian, named), 1)


def test_theory_lowers_without_leaving_the_device():
    def everything(eps):
        wave = jf.travelling_wave(eps)
        speeds = jf.wave_speed(eps) + jf.series_speed(eps) + jf.perturbative_speed(eps)
        return (speeds + wave.jump + jf.perturbative.profile(-eps, eps)).sum() + jf.critical_eps()

    assert "custom_call" not in lowered(jax.value_and_grad(everything), EPS)


@pytest.mark.parametrize("scheme", ["paper", "tracking"])
def test_the_gpus_solver_gives_the_same_answer_on_the_cpu(scheme, monkeypatch):
    def run():
        return jf.sweep(1.0, scheme, cells=CELLS, t_end=0.5).u

    ours, used = run(), []

    def library(*system):
        used.append(True)
        return tridiagonal.library(*system)

    monkeypatch.setenv("JAXFLUX_KERNELS", "0")
    monkeypatch.setattr(tridiagonal, "thomas", library)
    monkeypatch.setattr(
        paper, "_fused_step", lambda m, s, *steps: s._replace(u=paper.step(m, s.u, *steps))
    )
    jax.clear_caches()
    try:
        assert_allclose(run(), ours, atol=1e-11)
        assert used
    finally:
        jax.clear_caches()
