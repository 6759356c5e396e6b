import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import Cycle, slow

import jaxflux as jf


def with_slope(function, values):
    return jax.jvp(function, (values,), (np.ones_like(values),))


def test_nagumo():
    a, model = np.array([0.01, 0.25, 0.5, 0.7, 0.9]), jf.Fisher.with_growth("allee")
    assert_allclose(model(allee_threshold=a).wave_speed(), (1 - 2 * a) / 2**0.5, atol=1e-6)


@slow
def test_pulled_and_pushed():
    class Hadeler(jf.Fisher):
        b: float = 1.0

        def reaction(self, u):
            return u * (1 - u) * (1 + self.b * u)

    b = np.array([0, 1, 1.99, 2.01, 2.2, 8])
    speed, slope = with_slope(lambda b: Hadeler(b=b).wave_speed(), b)
    above = np.maximum(b, 2)
    assert_allclose(speed, np.sqrt(above / 2) + np.sqrt(2 / above), atol=1e-6)
    assert_allclose(slope, (above - 2) / (2 * above) ** 1.5, atol=1e-4)


@slow
def test_sharp_waves():
    m, model = np.array([0.1, 0.5, 1, 2, 4, 16]), jf.Porous.with_growth("richards")
    speed, slope = with_slope(lambda m: model(exponent=m, growth_exponent=m).wave_speed(), m)
    assert_allclose(speed, (m + 1) ** -0.5, atol=1e-6)
    assert_allclose(slope, -0.5 * (m + 1) ** -1.5, atol=1e-6)


@slow
def test_continuous_waves_and_jumps_in_other_units():
    eps, model = np.array([0.01, 1, 3, 3.14, 3.5, 100]), jf.FluxLimited.with_growth("richards")
    scales = {"growth_rate": 0.05, "max_speed": 20.0, "capacity": 1.7e-3}
    assert_allclose(model.from_eps(eps, **scales).wave_speed(), 20 * jf.wave_speed(eps), rtol=1e-6)


@slow
def test_waves_that_do_not_exist():
    assert jf.Fisher.with_growth("gompertz")().wave_speed() == np.inf
    with pytest.raises(jf.InputError, match="one species"):
        Cycle().wave_speed()
