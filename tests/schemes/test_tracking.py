import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import order, reference, slow, unwarned

import jaxflux as jf

STEP, WAVE = reference("step_front"), reference("wave").set_index("eps")


def test_defaults_match_the_reference():
    run = jf.sweep(STEP.eps.to_numpy())
    assert run.scheme == "tracking"
    assert_allclose(run.front[:, [10, 50, 150]], STEP.iloc[:, 1:4], atol=2e-3, rtol=0)
    assert_allclose(run.speed, STEP.speed_at_15, rtol=3e-4)
    assert run.u.min() >= 0
    assert run.u.max() <= 1 + 1e-12


def test_speed_never_exceeds_1():
    run = jf.sweep([3.5, 10, 100, 1e4, 1e6])
    assert (run.speed <= 1).all()
    assert_allclose(run.speed, 1, atol=1e-5)
    assert (np.diff(run.front) <= 0.1 + 1e-12).all()


@slow
def test_second_order_in_space_and_an_honest_error_estimate():
    eps = np.array([0.2, 1])
    coarse, fine = jf.sweep(eps, cells=40, rtol=1e-5, estimate_error=True), jf.sweep(eps, rtol=1e-5)
    errors = [np.abs(run.speed - WAVE.speed[eps].to_numpy()) for run in (coarse, fine)]
    assert (order(*errors) > 1.9).all()
    assert_allclose(coarse.speed_error, errors[0], rtol=0.1)
    missed = np.abs(coarse.front[:, -1] - STEP.set_index("eps").front_at_15[eps].to_numpy())
    assert_allclose(coarse.front_error, missed, rtol=0.3)


def test_second_order_in_time():
    runs = [jf.sweep([0.2, 1], dt=dt) for dt in (0.025, 0.0125, 0.0005)]
    errors = [np.abs(run.front - runs[-1].front)[:, 20:].max(axis=1) for run in runs[:2]]
    assert (order(*errors) > 1.75).all()


def test_gradient_is_the_exact_slope():
    eps = jnp.array([0.01, 0.2, 1, 2])
    slope = jax.grad(lambda eps: jf.sweep(eps, keep="speed").speed.sum())(eps)
    assert_allclose(slope, WAVE.dspeed_deps[eps.tolist()], rtol=1e-3)


def test_long_runs_stay_accurate():
    eps = [0.01, 1, 3.1]
    run = jf.sweep(eps, t_end=1500.0, save_every=10.0)
    assert_allclose(run.speed, WAVE.speed[eps], rtol=3e-4)


@slow
@pytest.mark.parametrize("eps", [1.0, 10.0])
def test_the_exact_wave_keeps_its_shape(eps):
    wave = jf.travelling_wave(eps)
    run = jf.sweep(eps, "tracking", initial=(wave.xi, wave.u))
    assert_allclose(run.front, wave.speed * run.t, atol=5e-3)
    assert_allclose(run.u[:-1], np.interp(run.x - run.front[-1], wave.xi, wave.u)[:-1], atol=2e-3)


def test_float32():
    run = jf.sweep(np.float32([0.01, 1, 10]))
    assert run.speed.dtype == jnp.float32
    assert_allclose(run.speed, WAVE.speed[[0.01, 1, 10]], rtol=3e-4)


@unwarned
def test_fronts_near_the_critical_eps_settle_slowly():
    eps = np.array([3.0, 3.11, 3.15])
    exact = jf.wave_speed(eps)
    early = jf.sweep(eps)
    assert_allclose(early.speed, exact, rtol=1e-3)
    assert early.status[1] == jf.Status.NOT_STEADY
    assert_allclose(jf.sweep(eps, t_end=60.0, save_every=0.4).speed, exact, rtol=1e-4)


@unwarned
def test_a_jump_that_has_yet_to_vanish_is_not_steady():
    run = jf.sweep([2.5, 100], t_end=3.0, save_every=0.02)
    assert_allclose(run.speed, 1, atol=1e-4)
    assert run.status.tolist() == [jf.Status.NOT_STEADY, jf.Status.OK]
    assert jf.sweep(1.0, length=15.0).status == jf.Status.BOUNDARY


@slow
@unwarned
def test_long_steps_hold_while_a_jump_closes():
    eps = np.geomspace(0.01, 0.9, 32)
    assert_allclose(
        jf.sweep(eps, cells=32, dt=1.0, keep="speed").speed, jf.wave_speed(eps), rtol=1e-3
    )
