import runpy

import numpy as np
import pytest
from support import ROOT, cli_json, reference, unwarned

import jaxflux as jf

pytestmark = unwarned
X, TIMES = np.arange(25.0, 1900, 50), np.arange(0.0, 49, 12)
FIRST = 7e-4 * (1 - 0.9 * np.exp(-(((X - 950) / 300) ** 2)))
FIX = {"capacity": 1.7e-3}


def synthetic(model):
    run = jf.simulate(model, initial=(X, FIRST), times=TIMES, cells=1480, rtol=1e-6)
    later = [np.interp(X, x, u) for x, u in zip(run.x[1:], run.u[1:], strict=True)]
    return {"time": TIMES, "position": X, "density": np.array([FIRST, *later])}


@pytest.mark.parametrize("seeded", [12, 14, 20])
def test_the_scratch_assay_matches_the_reference(measured, seeded, tmp_path):
    name = f"CellDensity_{seeded}.csv"
    flags = "--time Time --position Position --density AvgDens --fix capacity=1.7e-3 --model all"
    out = ["--out", tmp_path] if seeded == 12 else []
    found = cli_json("fit", "profiles", measured / "pc3-scratch" / name, *flags.split(), *out)
    fits = {fit["model"]: fit for fit in found["fits"]}
    for row in reference("pc3_fits").query("file == @name").itertuples():
        assert fits[row.model]["rmse"] == pytest.approx(row.rmse, rel=0.005)
        for parameter in ("diffusivity", "growth_rate"):
            value = fits[row.model]["parameters"][parameter]["value"]
            assert value == pytest.approx(getattr(row, parameter), rel=0.01)
    assert fits["flux-limited"]["rmse"] <= fits["porous"]["rmse"] * (1 + 1e-9)
    assert [fit["aic"] for fit in found["fits"]] == sorted(fit["aic"] for fit in found["fits"])
    if out:
        assert fits["flux-limited"]["parameters"]["max_speed"]["upper"] is None
        assert {path.stem for path in tmp_path.glob("*.png")} == {"fit", "residuals", "likelihood"}


def test_noise_free_profiles_give_back_their_parameters():
    truth = {"diffusivity": 6000.0, "growth_rate": 0.05, "max_speed": 8.0}
    fit = jf.fit_profiles(**synthetic(jf.FluxLimited(**truth, **FIX)), fix=FIX).fits[0]
    assert {name: fit.parameters[name].value for name in truth} == pytest.approx(truth, rel=5e-3)


def test_noise_in_the_first_profile_widens_the_intervals():
    data = synthetic(jf.FluxLimited(diffusivity=3000.0, growth_rate=0.05, max_speed=1e9, **FIX))
    noise = np.random.default_rng(0).normal(0, 3e-5, data["density"].shape)

    def width(first_noise):
        density = data["density"] + noise * np.array([first_noise, 1, 1, 1, 1])[:, None]
        fit = jf.fit_profiles(**data | {"density": density}, model="porous", fix=FIX).fits[0]
        return fit.parameters["growth_rate"].upper - fit.parameters["growth_rate"].lower

    assert width(1) > 1.2 * width(0)


def test_noise_about_zero_seeds_no_growth():
    truth = {"diffusivity": 1000.0, "growth_rate": 0.1}
    first = 1.5e-3 * np.clip((700 - X) / 400, 0, 1)
    run = jf.simulate(jf.Porous(**truth, **FIX), initial=(X, first), times=TIMES)
    density = np.array([np.interp(X, x, u) for x, u in zip(run.x, run.u, strict=True)])
    density += np.random.default_rng(0).normal(0, 1e-5, density.shape)
    fit = jf.fit_profiles(time=TIMES, position=X, density=density, model="porous", fix=FIX).fits[0]
    assert {name: fit.parameters[name].value for name in truth} == pytest.approx(truth, rel=0.06)


def test_a_users_model_fits_like_a_built_in_one():
    heat = runpy.run_path(str(ROOT / "examples" / "own_model.py"))["RelativisticHeat"]
    truth = {"diffusivity": 900.0, "growth_rate": 0.05, "max_speed": 6.0}
    data = synthetic(heat(**truth, **FIX))
    fit = jf.fit_profiles(**data, model=heat, fix=FIX, intervals=False)["RelativisticHeat"]
    assert fit.fitted.parameters == pytest.approx(truth | FIX, rel=5e-3)
