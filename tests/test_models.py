import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import slow, unwarned

import jaxflux as jf


def test_conversions():
    paper = {"alpha": 0.5, "gamma": 2.5, "c_s": 4.0, "rho_m": 7.0}
    model = jf.FluxLimited.from_paper(**paper)
    assert model.diffusivity == pytest.approx(6.4)
    assert model.eps == pytest.approx(0.2)
    assert model.to_paper() == pytest.approx(paper)
    assert model.wave_speed() == pytest.approx(4 * 0.31303452514)
    assert model.replace(max_speed=np.inf).wave_speed() == pytest.approx(1.6**0.5)
    assert jf.Fisher(diffusivity=2.0, growth_rate=8.0).wave_speed() == 8


def test_classes_with_equal_fields_never_share_a_compiled_program():
    pairs = (jf.Porous(), jf.FluxLimited()), (jf.Influx(1.0), jf.FixedValue(1.0))
    for first, second in pairs:
        assert jax.tree.structure(first) != jax.tree.structure(second)


@slow
def test_a_batch_of_exponents_moves_at_its_wave_speeds():
    model = jf.Porous(exponent=[0.5, 1, 2], diffusivity=0.5)
    assert_allclose(jf.sweep(model, t_end=40.0).speed, model.wave_speed(), rtol=1e-3)


@slow
@unwarned
@pytest.mark.parametrize(
    ("model", "scheme"),
    [
        (jf.Porous(diffusivity=0.7, growth_rate=1.2, capacity=1.5, exponent=1.5), "implicit"),
        (jf.FluxLimited(diffusivity=0.7, growth_rate=1.2, capacity=1.5, max_speed=2.0), "tracking"),
    ],
)
def test_every_parameter_is_differentiable(model, scheme):
    def outcome(model, decay_rate, influx, step_at):
        setup = {"decay_rate": decay_rate, "left": jf.Influx(influx), "step_at": step_at}
        run = jf.sweep(model, scheme, cells=40, length=6.0, t_end=1.0, dt=0.02, **setup)
        return run.mass[-1] + run.speed

    point = model, 0.3, 0.4, 2.03  # Most of the domain is empty, so u^m is differentiated at 0.
    leaves, tree = jax.tree.flatten(point)
    gradient = jax.tree.leaves(jax.grad(outcome, range(4))(*point))
    for i, step in enumerate(1e-6 * np.eye(len(leaves))):
        above, below = (outcome(*tree.unflatten(leaves + sign * step)) for sign in (1, -1))
        assert gradient[i] == pytest.approx(float(above - below) / 2e-6, rel=1e-5)


@slow
@unwarned
def test_a_boundary_function_is_differentiable_by_what_it_closes_over():
    def mass(rate):
        source = jf.Influx(lambda t: rate * t)
        model = jf.Fisher(growth_rate=0.0)
        return jf.simulate(model, initial=0.0, left=source, cells=8, t_end=2.0, dt=0.1).mass[-1]

    assert_allclose(jax.value_and_grad(mass)(3.0), (6, 2), rtol=1e-12)


@slow
@unwarned
def test_a_boundary_function_sees_a_variable_that_has_changed():
    rates = [1.0]
    source = jf.Influx(lambda t: rates[0] * t)
    for rates[0] in (1.0, 2.0):
        run = jf.simulate(jf.Fisher(growth_rate=0.0), initial=0.0, left=source, cells=8, t_end=2.0)
        assert run.mass[-1] == pytest.approx(2 * rates[0])


@slow
@unwarned
def test_a_pulled_front_is_resolved_in_its_tail_or_flagged():
    run = jf.sweep(jf.Fisher(diffusivity=[0.25, 0.02]), t_end=200.0, length=250.0)
    assert run.status.tolist() == [jf.Status.OK, jf.Status.UNDER_RESOLVED]
    assert run.speed[0] == pytest.approx(1 - 0.75 / 167, rel=2e-3)  # With Bramson's delay.


@slow
def test_two_fronts_meet_over_a_background():
    x = np.linspace(-10, 10, 21)
    run = jf.simulate(0.5, initial=(x, np.where(abs(x) > 4, 1.3, 0.01)), cells=400)
    assert run.scheme == "implicit"
    assert not run.steady
    assert_allclose(run.u, run.u[:, ::-1], atol=1e-9)
    assert_allclose(run.u[-1], 1, atol=1e-3)


class Uphill(jf.Model):
    def flux(self, u, u_x):
        return -u_x


class Explosive(jf.Fisher):
    def reaction(self, u):
        return u**2 + jnp.sort(u, axis=0) * 0  # A sort cannot be part of a CPU kernel.


def test_faults_of_a_users_model_are_named():
    with pytest.raises(jf.InputError, match="sign of u_x"):
        jf.simulate(Uphill())
    with pytest.warns(jf.TrustWarning, match="did not converge"):
        run = jf.simulate(Explosive(), initial=1.0, times=[0.5, 2.0], cells=4)
    assert_allclose(run.u[:, 0], [2, np.nan], rtol=1e-3)
