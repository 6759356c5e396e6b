import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import reference, slow

import jaxflux as jf

WAVE = reference("wave")
EPS = WAVE.eps.to_numpy()
CRITICAL = 3.1524432986


def padded(values):
    """Values repeated to the reference's length, so that one compilation serves every test."""
    return np.resize(np.asarray(values, float), len(EPS))


def slope(eps):
    return jax.jvp(jf.wave_speed, (eps,), (np.ones_like(eps),))[1]


def shoot(eps):
    def mismatch(c):
        def rate(phi, angle):
            return (c - np.sin(angle)) / (phi * np.cos(angle)) - eps * (1 - phi) / np.sin(angle)

        last = 1e-7 * (np.sqrt(c**2 + 4 * eps) - c) / 2
        front, back = (
            solve_ivp(rate, (start, 0.2), [angle], "DOP853", rtol=1e-12, atol=1e-15).y[0, -1]
            for start, angle in ((1e-9, np.arcsin(c)), (1 - 1e-7, last))
        )
        return front - back

    guess = min(np.sqrt(eps / 2) * (1 - eps / 20 - eps**2 / 418), 1)
    return brentq(mismatch, 0.98 * guess, min(1.001 * guess, 1 - 1e-12), xtol=1e-16)


def test_speed_slope_and_jump_match_the_reference():
    assert_allclose(jf.wave_speed(EPS), WAVE.speed, rtol=1e-9)
    assert_allclose(slope(EPS), WAVE.dspeed_deps, rtol=1e-5)
    assert_allclose(jax.grad(lambda eps: jf.wave_speed(eps).sum())(EPS), slope(EPS), rtol=1e-12)
    assert_allclose(jf.travelling_wave(EPS).jump, WAVE.jump, atol=1e-7)
    assert float(jf.critical_eps()) == pytest.approx(CRITICAL, abs=1e-9)


def test_speed_matches_shooting_between_the_rows():
    eps = [1e-6, 3e-4, 0.77, 2.83, 3.14, 3.152, 3.15244]
    assert_allclose(jf.wave_speed(padded(eps)), padded(list(map(shoot, eps))), rtol=1e-9)


def test_slope_holds_up_to_the_critical_eps():
    gap = np.geomspace(1e-4, 1, len(EPS))
    eps, step = CRITICAL - gap, 2e-3 * gap
    differences = (jf.wave_speed(eps + step) - jf.wave_speed(eps - step)) / (2 * step)
    assert_allclose(slope(eps), differences, rtol=1e-5)


def test_jump_opens_continuously_at_the_critical_eps():
    gap = np.geomspace(1e-7, 1e-2, len(EPS))
    below, above = jf.travelling_wave(CRITICAL - gap), jf.travelling_wave(CRITICAL + gap)
    assert (below.jump == 0).all()
    assert (above.speed == 1).all()
    assert_allclose(above.jump, 0.2216 * gap ** (2 / 3), rtol=0.01)


def test_profile_conserves_mass():
    wave = jf.travelling_wave(EPS)
    assert (np.diff(wave.xi) >= 0).all()
    assert (np.diff(wave.u) <= 0).all()
    assert_allclose(np.trapezoid(wave.u * (1 - wave.u), wave.xi), wave.speed, rtol=2e-3)


def test_float32():
    speed = jf.wave_speed(EPS.astype(np.float32))
    assert speed.dtype == jnp.float32
    assert_allclose(speed, WAVE.speed, rtol=1e-5)


@slow
def test_autodiff_gives_back_the_series():
    first = jax.grad(lambda eps: jf.wave_speed(eps, scaled=True))
    assert first(0.0) == pytest.approx(-1 / 20, rel=1e-8)
    assert jax.grad(first)(0.0) / 2 == pytest.approx(-2411 / 1008000, rel=1e-8)


def test_shapes_limits_and_bad_values():
    eps = padded([0, np.inf]).reshape(4, 4)
    assert_allclose(jf.wave_speed(eps), eps > 0, atol=0)
    traced = jax.jit(jf.wave_speed)(padded([-1, np.nan, 1]))
    assert_allclose(traced, padded([np.nan, np.nan, 0.66983191541]))
    for bad in (-1.0, np.nan, [], "one"):
        with pytest.raises(jf.InputError, match="eps"):
            jf.wave_speed(bad)


def test_porous_speed_for_any_exponent():
    exponent = np.geomspace(0.01, 100, 1201)
    speed = np.asarray(jf.Porous(exponent=exponent).wave_speed())
    assert speed[600] == pytest.approx(0.5**0.5, rel=1e-9)
    # A false root would stand out of a smooth curve between the limits 2 and sqrt(2) / m.
    assert np.abs(np.diff(np.log(speed), 3)).max() < 1e-6
    assert 1.8 < speed[0] < 2
    assert speed[-1] == pytest.approx(2**0.5 / 101, rel=0.01)
