import jax
import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support import ROOT, slow, unwarned

import jaxflux as jf

pytestmark = unwarned
QUANTILES = [0.025, 0.5, 0.975]


def quantiles(grid, density):
    return np.interp(QUANTILES, (density.cumsum() - density / 2) / density.sum(), grid)


def scratch_assay(measured, seeded, **options):
    table = jf.read_table(measured / "pc3-scratch" / f"CellDensity_{seeded}.csv")
    return table, jf.fit_profiles(table, fix={"capacity": 1.7e-3}, **options).fits[0]


def test_the_bands_of_a_linear_problem_are_students():
    root = np.sqrt(np.geomspace(0.01, 0.4, 12))
    speed = 80 * root + np.random.default_rng(0).normal(0, 0.3, 12)
    (fit,) = jf.fit_speeds(speed=speed, growth_rate=root**2, model="fisher").fits
    slope = root @ speed / (root @ root)
    margin = stats.t.ppf(0.975, 11) * np.sqrt(((speed - slope * root) ** 2).sum() / 11)
    curve, new = margin * np.sqrt(1 / (root @ root) + np.array([0, 1]))
    expected = [1, slope, slope - curve, slope + curve, slope - new, slope + new]
    assert fit.predict(growth_rate=1).iloc[0].tolist() == pytest.approx(expected, rel=1e-5)


def test_bands_allow_for_a_limit_that_the_data_do_not_bound():
    rates = np.geomspace(0.01, 0.1, 8)
    speed = np.sqrt(1500 * rates) * (1 + 0.01 * rates)
    (fit,) = jf.fit_speeds(speed=speed, growth_rate=rates, sd=0.3).fits
    least = fit.parameters["max_speed"].lower
    assert fit.parameters["max_speed"].upper is None
    assert (
        fit.predict(growth_rate=100).lower[0] < 1.1 * least < fit.predict(growth_rate=100).value[0]
    )


def test_a_wound_closes_when_its_width_is_zero():
    table = jf.read_table(ROOT / "examples" / "synthetic_plate.csv")
    fit = jf.fit_fronts(table, model="porous", fix={"growth_rate": 0.06})["control"]
    closing = fit.derived["closing_time"]
    before, after = fit.predict(time=[closing.value - 1, closing.value + 1]).value
    assert (before, after) == (pytest.approx(2 * 45**0.5, rel=0.1), 0)
    assert closing.lower < closing.value < closing.upper
    with pytest.raises(jf.InputError, match="not at position"):
        fit.predict(position=3)


@slow
def test_the_forecast_holds_the_scratch_assays_last_day(measured):
    columns, inside = ["Dens1", "Dens2", "Dens3"], []
    for seeded in (12, 14, 20):
        options = {"model": "porous", "free": ["lag"], "noise": "counts", "window": (0, 36)}
        table, fit = scratch_assay(measured, seeded, density=columns, **options)
        band, later = fit.predict(time=48), table.query("Time == 48")[columns].to_numpy().T
        inside.append((band.new_lower.to_numpy() < later) & (later < band.new_upper.to_numpy()))
    print("Inside the band:", np.mean(inside, axis=(1, 2)))
    assert 0.85 <= np.mean(inside, axis=(1, 2)).min() < 1


def test_the_posterior_of_two_parameters_agrees_with_quadrature(tmp_path):
    (fit,) = jf.fit_speeds(jf.read_table(ROOT / "examples" / "synthetic_speeds.csv")).fits
    grids = {"diffusivity": np.geomspace(2600, 3500, 60), "max_speed": np.geomspace(17, 24, 70)}
    rates, speed, sd = (
        fit.data[n].to_numpy()[:, None, None] for n in ("growth_rate", "speed", "sd")
    )
    axes = np.broadcast_arrays(rates, *np.ix_(*grids.values()))
    model = jf.FluxLimited(**dict(zip(["growth_rate", *grids], axes, strict=True)))
    density = np.exp(-(((np.asarray(model.wave_speed()) - speed) / sd) ** 2).sum(axis=0) / 2)

    tree = jf.sample(fit, seed=1, draws=4000)
    assert (tree.attrs["status"], tree.attrs["effective_sample_size"] > 4000) == ("ok", True)
    for axis, (name, grid) in enumerate(grids.items()):
        exact = quantiles(grid, density.sum(axis=1 - axis))
        found = np.quantile(tree.posterior[name], QUANTILES)
        assert found == pytest.approx(exact, abs=0.04 * np.ptp(exact))
    xr.testing.assert_identical(tree, jf.sample(fit, seed=1, draws=4000))
    assert len(jf.plot.corner(tree).axes) == 4

    narrow = jf.sample(fit, prior={"max_speed": (19.7, 19.8)})
    assert (narrow.attrs["status"], narrow.posterior["max_speed"].min() > 19.7) == (
        "mostly_prior",
        1,
    )


@slow
def test_the_posterior_follows_an_open_ridge(measured):
    _, fit = scratch_assay(measured, 12, density="AvgDens")
    prior = {"growth_rate": (0.03, 0.06), "diffusivity": (100, 1e5), "max_speed": (0.3, 1e3)}
    counts = {"growth_rate": 24, "diffusivity": 40, "max_speed": 32}
    grids = {n: np.geomspace(*prior[n], 2 * counts[n] + 1)[1::2] for n in prior}
    logarithm = np.asarray(
        fit.log_likelihood(dict(zip(grids, np.ix_(*grids.values()), strict=True)))
    )
    density = np.exp(logarithm - logarithm.max())

    tree = jf.sample(fit, prior=prior, draws=3000)
    assert tree.posterior["max_speed"].attrs["mostly_prior"]
    for axis, (name, grid) in enumerate(grids.items()):
        exact = quantiles(np.log(grid), density.sum(axis=tuple({0, 1, 2} - {axis})))
        found = np.quantile(np.log(tree.posterior[name]), QUANTILES)
        assert found == pytest.approx(exact, abs=0.06 * np.ptp(exact))


@slow
def test_the_likelihood_is_a_pure_function():
    table = jf.read_table(ROOT / "examples" / "synthetic_plate.csv")
    fit = jf.fit_fronts(table, model="porous", fix={"growth_rate": 0.06})["control"]

    def logarithm(diffusivity):
        return fit.log_likelihood({"diffusivity": diffusivity})

    value, slope = jax.jit(jax.value_and_grad(logarithm))(1300.0)
    below, middle, above = logarithm(np.array([1299.9, 1300, 1300.1]))
    assert value == pytest.approx(middle)
    assert slope == pytest.approx((above - below) / 0.2, rel=1e-3)
    assert jax.vmap(logarithm)(np.array([1299.9, 1300.1])) == pytest.approx([below, above])


def test_arviz_opens_a_saved_posterior(tmp_path):
    arviz = pytest.importorskip("arviz")
    result = jf.fit_speeds(jf.read_table(ROOT / "examples" / "synthetic_speeds.csv"))
    jf.sample(result).to_netcdf(tmp_path / "posterior.nc", engine="h5netcdf")
    summary = arviz.summary(arviz.from_netcdf(tmp_path / "posterior.nc"), kind="stats")
    assert float(summary.loc["max_speed", "mean"]) == pytest.approx(19.8, abs=0.3)
