"""Halving `length` at fixed `cells` halves the spacing, without compiling anything anew."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import mean_error, order, slow, unwarned

import jaxflux as jf

GRID = {"scheme": "implicit", "cells": 400}


@slow
@unwarned
@pytest.mark.parametrize(
    "model",
    [
        jf.Porous(diffusivity=2.0, growth_rate=1.5),
        jf.FluxLimited(diffusivity=2.0, growth_rate=1.5, max_speed=1e6),
    ],
)
def test_sharp_porous_wave(model):
    speed = np.sqrt(1.5 * 2 / 2)
    assert model.wave_speed() == pytest.approx(speed, rel=1e-9)

    def wave(x, t=0):
        return np.maximum(-np.expm1((x - 30 - speed * t) * np.sqrt(1.5 / 4)), 0)

    runs = [
        jf.simulate(model, initial=wave, length=40.0, t_end=2.0, cells=cells, dt=0.5 / cells)
        for cells in ((40, 80) if isinstance(model, jf.Porous) else (80,))
    ]
    errors = [mean_error(run, lambda x: wave(x, 2)) for run in runs]
    assert errors[-1] < 3e-3
    assert runs[-1].speed == pytest.approx(speed, rel=2e-4)
    assert runs[-1].front[-1] == pytest.approx(30 + 2 * speed, abs=2e-3)
    assert len(runs) == 1 or order(*errors) > 1.8


@slow
def test_ablowitz_zeppetella_wave():
    def wave(x, t=0):
        return (1 + jnp.exp((x - 5 * t / 6**0.5) / 6**0.5)) ** -2

    ends = {"left": jf.FixedValue(lambda t: wave(-20, t)), "right": jf.Influx(0.0)}
    runs = [
        jf.simulate(
            jf.Fisher(), initial=wave, origin=-20, length=length, t_end=2.0, dt=dt, **GRID, **ends
        )
        for length, dt in ((100.0, 0.01), (50.0, 0.005))
    ]
    errors = [mean_error(run, lambda x: wave(x, 2)) for run in runs]
    assert errors[1] < 1e-3
    assert order(*errors) > 1.9
    assert runs[1].speed == pytest.approx(5 / 6**0.5, rel=1e-3)


@slow
@unwarned
@pytest.mark.parametrize("scheme", ["tracking", "implicit"])
@pytest.mark.parametrize(("geometry", "d"), [("planar", 1), ("radial", 2), ("spherical", 3)])
def test_barenblatt(geometry, d, scheme):
    def exact(x, t=0):
        stretch = (1 + t) ** (1 / (d + 2))
        return np.maximum(1 - (x / stretch) ** 2, 0) / (2 * (d + 2) * stretch**d)

    def solve(**grid):
        model = jf.Porous(growth_rate=0.0)
        return jf.simulate(model, scheme, geometry=geometry, initial=exact, t_end=3.0, **grid)

    if scheme == "tracking":
        run = solve(length=2.0, cells=80)
        assert_allclose(run.front, (1 + run.t) ** (1 / (d + 2)), rtol=2e-4)
        assert mean_error(run, lambda x: exact(x, 3)) < 2e-5
    else:
        # The error at the corner depends on where it falls in a cell, so refine eightfold.
        coarse, run = (solve(length=length, cells=400, dt=length / 400) for length in (16.0, 2.0))
        errors = [mean_error(each, lambda x: exact(x, 3)) for each in (coarse, run)]
        assert errors[1] < 3e-6
        assert order(*errors) / 3 > 1.7
    assert_allclose(run.mass, run.mass[0], rtol=1e-10)


def secreted(influx, decay_rate, length=20.0, t_end=60.0):
    model = jf.Fisher(diffusivity=2.0, growth_rate=0.0)
    ends = {"left": jf.Influx(influx), "right": jf.Influx(0.0)}
    return jf.simulate(
        model, initial=0.0, decay_rate=decay_rate, length=length, t_end=t_end, **ends, **GRID
    )


def test_steady_state_under_influx_and_decay():
    runs = [secreted(3.0, 2.0, length) for length in (40.0, 20.0)]
    errors = [mean_error(run, lambda x: 1.5 * np.exp(-x)) for run in runs]
    assert errors[1] < 4e-4
    assert order(*errors) > 1.9
    assert runs[1].mass[-1] == pytest.approx(3 / 2, rel=1e-13)


def test_mass_balances_the_influx_to_round_off():
    run = secreted(3.0, 0.0)
    assert_allclose(run.mass, 3 * run.t, rtol=1e-12)


def test_taking_out_more_than_there_is_gives_a_status():
    with pytest.warns(jf.TrustWarning, match="negative"):
        run = secreted(-1.0, 0.0)
    assert run.status == jf.Status.NEGATIVE
    assert np.isnan(run.u[-1]).all()


@slow
@pytest.mark.parametrize("start", [0.1, 3.0])
def test_logistic_curve_at_eps_0(start):
    times = np.array([0.37, 1, 2.5])
    exact = 1 / (1 + (1 / start - 1) * np.exp(-times))
    runs = [jf.simulate(0.0, initial=start, times=times, cells=4, dt=dt) for dt in (0.004, 0.002)]
    errors = [np.abs(run.u[:, 0] - exact).max() for run in runs]
    assert_allclose(runs[0].t, times)
    assert errors[1] < 1e-6
    assert order(*errors) > 1.8


@slow
@unwarned
@pytest.mark.parametrize("scheme", ["tracking", "implicit", "paper"])
def test_units_do_not_matter(scheme):
    def rescaled(growth_rate, max_speed, capacity):
        model = jf.FluxLimited.from_eps(
            0.7, growth_rate=growth_rate, max_speed=max_speed, capacity=capacity
        )
        unit = max_speed / growth_rate
        run = jf.sweep(model, scheme, step_at=10 * unit, length=30 * unit, t_end=15 / growth_rate)
        return np.concatenate([run.front / unit, run.u / capacity, [run.speed / max_speed]])

    plain = rescaled(1.0, 1.0, 1.0)
    assert_allclose(rescaled(0.05, 20.0, 1.7e-3), plain, rtol=1e-9, atol=1e-9)
    assert_allclose(rescaled(0.05 / 3600, 20e-6 / 3600, 1.7e9), plain, rtol=1e-9, atol=1e-9)


def test_implicit_agrees_with_tracking_and_flags_a_jump():
    assert_allclose(jf.sweep([0.2, 1], "implicit").speed, jf.sweep([0.2, 1]).speed, rtol=1e-3)
    with pytest.warns(jf.TrustWarning, match='jump.*scheme="tracking"'):
        jf.sweep(5.0, "implicit", t_end=3.0, save_every=0.02)
