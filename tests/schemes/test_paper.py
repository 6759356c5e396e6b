import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import reference, slow, unwarned

import jaxflux as jf
from jaxflux import Status

pytestmark = unwarned
PAPER = reference("paper_scheme")
EPS = PAPER.eps.to_numpy()
NODES = np.linspace(0, 30, 101)


def speed(eps):
    return jf.sweep(eps, "paper").speed


def test_matches_the_reference():
    run = jf.sweep(EPS, "paper")
    assert_allclose(run.threshold_speed, PAPER.threshold_speed, atol=6e-7)
    assert_allclose(run.front[:, -1], PAPER.front_at_15, atol=1e-9)
    assert_allclose(run.mass[:, -1], PAPER.mass_at_15, atol=1e-8, rtol=0)
    assert_allclose(run.speed, run.threshold_speed, rtol=2e-3)
    assert_allclose(run.t, np.linspace(0, 15, 151))
    assert run.u.min() >= 0
    assert run.u.max() <= 1 + 1e-12
    assert run.ok.tolist() == (EPS <= 1).tolist()


def test_a_batch_equals_a_loop():
    eps = np.geomspace(0.01, 100, 40).reshape(5, 8)
    batch = jf.sweep(eps, "paper")
    for index in [(0, 0), (2, 3), (4, 7)]:
        single = jf.sweep(eps[index], "paper")
        assert_allclose(batch.u[index], single.u, atol=1e-10)
        assert_allclose(batch.speed[index], single.speed, rtol=1e-10)


def test_both_gradient_modes_match_finite_differences():
    eps = jnp.array([0.01, 0.2, 1, 2, 3])
    differences = (speed(eps * (1 + 1e-5)) - speed(eps * (1 - 1e-5))) / (2e-5 * eps)
    assert_allclose(jax.jvp(speed, (eps,), (jnp.ones(5),))[1], differences, rtol=1e-5)
    assert_allclose(jax.grad(lambda eps: speed(eps).sum())(eps), differences, rtol=1e-5)


def outputs(eps, initial):
    run = jf.sweep(eps, "paper", initial=initial, cells=100, t_end=0.5)
    return run.speed + run.mass[-1]


@slow
@pytest.mark.parametrize("level", [0.0, 0.5, 1.0])
def test_gradients_are_finite_on_flat_and_empty_profiles(level):
    flat = jnp.full(101, level)
    assert jax.grad(outputs)(0.5, flat) == pytest.approx(0, abs=1e-9)
    assert jnp.isfinite(jax.grad(outputs, 1)(0.5, flat)).all()


@slow
def test_gradient_by_the_initial_profile():
    initial = jnp.asarray(0.9 / (1 + np.exp(NODES - 10)) + 0.01)
    bump = np.exp(-((NODES - 11) ** 2))
    differences = (outputs(0.5, initial + 1e-6 * bump) - outputs(0.5, initial - 1e-6 * bump)) / 2e-6
    assert jax.grad(outputs, 1)(0.5, initial) @ bump == pytest.approx(float(differences), rel=1e-6)


def test_mass_is_conserved_without_growth():
    run = jf.sweep(jf.FluxLimited(diffusivity=2.0, growth_rate=0.0), "paper")
    assert_allclose(run.mass, 9.995, rtol=1e-11)


def test_float32():
    run = jf.sweep(np.float32([0.2, 1]), "paper")
    assert run.speed.dtype == run.u.dtype == jnp.float32
    assert_allclose(run.speed, speed([0.2, 1]), rtol=1e-4)


@pytest.mark.parametrize(
    ("eps", "options", "status"),
    [
        ([1, 3, 10, 100], {"dt": 0.02}, Status.GRID_SPEED),
        ([100], {"dt": 0.005}, Status.TOO_FAST),
        ([2], {}, Status.JUMP),
        ([1], {"step_at": 25.0}, Status.BOUNDARY),
        ([1e-4], {}, Status.UNDER_RESOLVED),
        ([0.2], {"t_end": 1.5, "save_every": 0.01}, Status.NOT_STEADY),
    ],
)
def test_statuses(eps, options, status):
    assert (jf.sweep(eps, "paper", **options).status == status).all()
