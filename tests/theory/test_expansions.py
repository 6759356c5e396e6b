from fractions import Fraction

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import order

import jaxflux as jf
from jaxflux import perturbative


def test_series_coefficients_are_exact():
    expected = 1, Fraction(-1, 20), Fraction(-2411, 1008000), Fraction(-382807, 1411200000)
    assert jf.series_coefficients(3) == expected


def test_series_converges_to_the_wave():
    errors = [abs(jf.series_speed(1.0, n) - 0.66983191541) for n in (1, 5, 16)]
    assert errors[0] > 1e-3 > errors[1] > 1e-7 > 1e-10 > errors[2]


def test_series_warns_past_the_critical_eps_and_refuses_a_bad_order():
    with pytest.warns(jf.TrustWarning, match="does not hold"):
        jf.series_speed(10.0)
    with pytest.raises(jf.InputError, match="order"):
        jf.series_speed(1.0, order=-1)


def test_closed_form():
    eps = np.array([0, 0.2, 1, 3, 1e300])
    assert_allclose(jf.perturbative_speed(eps), [0, 0.312415, 0.646997, 0.890724, 1], rtol=2e-6)
    gap = abs(jf.perturbative_speed(1e-3) / perturbative.first_order_speed(1e-3) - 1)
    assert gap < 1e-7


def test_residual_falls_as_eps_squared():
    phi = np.linspace(0.01, 0.99, 50)
    coarse, fine = (np.abs(perturbative.residual(phi, eps)).max() for eps in (0.02, 0.01))
    assert order(coarse, fine) == pytest.approx(2, abs=0.01)


@jax.jit
def round_trip(phi, eps):
    xi = perturbative.position(phi, eps)
    slope = jax.grad(perturbative.profile)(xi, eps)
    drift = jax.grad(lambda eps: perturbative.profile(perturbative.position(phi, eps), eps))(eps)
    return perturbative.profile(xi, eps), slope, perturbative.gradient(phi, eps) / eps**0.5, drift


@given(st.floats(1e-3, 0.999), st.floats(1e-3, 100))
def test_profile_inverts_position_and_has_the_stated_gradient(phi, eps):
    found, slope, expected, drift = map(float, round_trip(phi, eps))
    assert found == pytest.approx(phi, abs=1e-12)
    assert slope == pytest.approx(expected, rel=1e-8)
    assert drift == pytest.approx(0, abs=1e-9)


def test_nothing_lies_ahead_of_the_front():
    assert_allclose(perturbative.profile(np.array([-1e9, 0, 1]), 0.2), [1, 0, 0])
    assert_allclose(perturbative.velocity(np.array([-0.1, 1.1]), 0.2), 0)
