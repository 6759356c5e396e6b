import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import slow, unwarned

import jaxflux as jf
from jaxflux._sweep.chunks import _solve_untraced

SMALL = {"scheme": "paper", "cells": 100, "t_end": 0.5}


@pytest.mark.parametrize(
    ("eps", "options", "cause"),
    [
        (-1, {}, "eps must be.*not -1"),
        ([1, np.nan], {}, "not nan .entry 1"),
        ([], {}, "empty"),
        (1j, {}, "real numbers"),
        (1, {"scheme": "euler"}, "no scheme"),
        (1, {"scheme": "paper", "dt": 1.0}, "positivity"),
        (1, {"scheme": "paper", "geometry": "radial"}, "takes no geometry"),
        (1, {"scheme": "paper", "dx": 1e-9}, "cells from 4"),
        (1, {"scheme": "paper", "dt": 1e-9}, "cell-steps"),
        (np.ones(10**6), {"scheme": "paper"}, "GB"),
        (1, {"t_end": 1e9}, "save"),
        (1, {"t_end": -1}, "t_end must be positive"),
        (1, {"tend": 1}, "Did you mean t_end"),
        (1, {"times": [2, 1]}, "increasing"),
        (1, {"dx": 0.1, "cells": 9}, "not both"),
        (1, {"step_at": 40, "length": 30}, "inside the domain"),
        (1, {"initial": -1.0}, "not negative"),
        (1, {"initial": ([1, 0], [1, 1])}, "must increase"),
        (1, {"initial": 0.5, "scheme": "tracking"}, "one front"),
        (1, {"left": 3}, "Influx"),
        (1, {"left": jf.Influx(lambda t: 1 if t < 1 else 0)}, "jax.numpy"),
        (1, {"left": jf.Influx(1), "geometry": "radial"}, "no area"),
        (jf.Fisher(), {"scheme": "tracking"}, "no sharp front"),
        (jf.Porous(capacity=0), {}, "capacity must be positive"),
        (jf.Porous(capacity=[1, 2], exponent=[1, 2, 3]), {}, "broadcast"),
    ],
)
def test_bad_input_is_refused_with_its_cause(eps, options, cause):
    with pytest.raises(jf.InputError, match=cause):
        jf.sweep(eps, **options)


def test_one_warning_covers_every_bad_member():
    with pytest.warns(jf.TrustWarning) as caught:
        jf.sweep([0.2, 10, 20], "paper")
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert "eps=10 and 1 more: the front moves one cell a step" in str(caught[0].message)


@pytest.mark.parametrize("scalar", [jnp.int32, np.int32, np.array])
def test_an_entry_of_a_result_names_its_status(scalar):
    assert jf.Status(scalar(5)) is jf.Status.BOUNDARY
    with pytest.raises(ValueError, match="99"):
        jf.Status(scalar(99))


@unwarned
def test_new_values_compile_nothing():
    jf.sweep([0.2, 0.3], **SMALL)
    compiled = _solve_untraced._cache_size()
    jf.sweep([5, 6, 7], **SMALL, step_at=3.0, length=20.0)
    assert _solve_untraced._cache_size() == compiled > 0


@unwarned
def test_a_boundary_function_with_new_numbers_compiles_nothing():
    def gained(rate):
        source = jf.Influx(lambda t: rate * jnp.where(t < 0.5, t, 0.5))
        model = jf.Fisher(growth_rate=0)
        return jf.simulate(model, initial=0.0, left=source, cells=50, t_end=1.0).mass[-1]

    assert gained(2.0) == pytest.approx(0.75, rel=1e-3)
    compiled = _solve_untraced._cache_size()
    assert gained(4.0) == pytest.approx(1.5, rel=1e-3)
    assert _solve_untraced._cache_size() == compiled


@slow
@unwarned
@pytest.mark.parametrize("scheme", ["paper", "implicit"])
def test_under_jit_a_bad_member_spoils_no_other(scheme):
    def run(eps):
        return jf.sweep(eps, **SMALL | {"scheme": scheme})

    eps = np.linspace(0.1, 2, 12)
    spoilt = eps.copy()
    spoilt[[1, 2]] = -1, np.nan
    bad, good = (jax.jit(run)(values) for values in (spoilt, eps))
    assert (bad.status[1:3] == jf.Status.INVALID).all()
    assert np.isnan(bad.speed[1:3]).all()
    assert (np.delete(bad.u, [1, 2], 0) == np.delete(good.u, [1, 2], 0)).all()


@unwarned
def test_transforms_compose():
    def mass(eps):
        return jf.sweep(eps, **SMALL).mass[..., -1]

    eps = jnp.array([0.2, 0.5, 1.0])
    value, slope = jax.jvp(mass, (eps,), (jnp.ones(3),))
    assert_allclose(jax.jit(jax.vmap(jax.value_and_grad(mass)))(eps), (value, slope), rtol=1e-10)
    assert_allclose(jax.jacfwd(mass)(eps), np.diag(slope), rtol=1e-10)
    curvature = (mass(0.501) - 2 * mass(0.5) + mass(0.499)) / 1e-6
    assert jax.grad(jax.grad(mass))(0.5) == pytest.approx(float(curvature), rel=1e-4)


@unwarned
def test_jit_may_hold_every_input_as_a_constant():
    def mass():
        return jf.sweep(0.5, **SMALL).mass

    assert_allclose(jax.jit(mass)(), mass(), rtol=1e-12)


@unwarned
def test_keep_and_progress():
    done = []
    run = jf.sweep(np.ones((2, 3)), keep="speed", progress=done.append, **SMALL)
    assert (run.speed.shape, run.front, run.u, sum(done)) == ((2, 3), None, None, 6)


def test_importing_changes_nothing_and_help_does_not_load_jax():
    program = """
import sys, jaxflux, jaxflux._cli.main as cli
for command in ([], ["sweep"], ["simulate"], ["fit", "fronts"]):
    cli.main([*command, "--help"], standalone_mode=False)
assert "jax" not in sys.modules
import jax
from jax._src import xla_bridge
settings = dict(jax.config.values)
for name in jaxflux.__all__:
    getattr(jaxflux, name)
assert settings.items() <= jax.config.values.items()
assert not xla_bridge.backends_are_initialized()
"""
    subprocess.run([sys.executable, "-c", program], check=True, stdout=subprocess.DEVNULL)
