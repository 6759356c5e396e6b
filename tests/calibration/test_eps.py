import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import reference, slow, unwarned

import jaxflux as jf
from jaxflux import Status

EPS = np.array([0.01, 0.2, 1, 2])


def test_the_wave_is_inverted_up_to_the_critical_eps():
    rows = reference("wave")
    with pytest.warns(jf.TrustWarning, match="speed=1 and 3 more"):
        fit = jf.fit_eps(rows.speed)
    assert_allclose(fit.eps[:12], rows.eps[:12], rtol=1e-8)
    assert np.isnan(fit.eps[12:]).all()
    assert (fit.status[12:] == Status.LOWER_BOUND).all()
    assert_allclose(fit.lower[12:], 3.1524432986)


@slow
@unwarned
@pytest.mark.parametrize("scheme", ["paper", "tracking"])
def test_a_simulation_recovers_eps_from_its_own_speeds(scheme):
    run = jf.sweep(EPS, scheme, keep="speed")
    fit = jf.fit_eps(run.speed, "simulation", scheme=scheme)
    assert_allclose(fit.eps, EPS, rtol=1e-6)
    assert (fit.status == run.status).all()


@unwarned
def test_a_speed_that_the_scheme_cannot_reach_gets_no_eps():
    fit = jf.fit_eps([0.3, 0.7], "simulation", scheme="paper", dt=0.02)
    assert fit.status.tolist() == [Status.OK, Status.UNREACHABLE]
    assert np.isnan(fit.eps[1])


def test_the_closed_form_is_inverted():
    assert_allclose(jf.fit_eps(jf.perturbative_speed(10 * EPS), "perturbative").eps, 10 * EPS)


@unwarned
def test_intervals_and_refusals():
    fit = jf.fit_eps([0.5, 0.99, 1, 1.01, -0.1, np.nan, 0, 0.01], sd=0.01)
    names = "OK LOWER_BOUND LOWER_BOUND UNREACHABLE UNREACHABLE INVALID OK OK"
    assert [Status(code).name for code in fit.status] == names.split()
    ends = np.array([fit.lower[0], fit.upper[0], fit.lower[1], fit.lower[2]])
    assert_allclose(jf.wave_speed(ends), [0.4804, 0.5196, 0.9704, 0.9804], atol=1e-6)
    assert np.isinf(fit.upper[1:3]).all()
    assert np.isnan([fit.eps[3:6], fit.lower[3:6], fit.upper[3:6]]).all()
    assert fit.eps[6] == fit.lower[7] == 0
