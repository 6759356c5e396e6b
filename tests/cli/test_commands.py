import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from PIL import Image
from support import ROOT, cli, cli_json, slow

SPEEDS = ROOT / "examples" / "synthetic_speeds.csv"


def test_sweep_prints_a_table_or_json_and_warns_apart():
    result = cli("sweep", "--eps", 0.2, 10, "--scheme", "paper", "--keep", "final")
    assert "grid_speed" in result.stdout
    assert "eps=10: the front moves one cell a step" in result.stderr
    assert "--scheme tracking" in result.stderr
    found = cli_json("sweep", "--eps-log", 0.01, 1, 3, "--keep", "speed")
    assert_allclose(found["speed"], [0.0706753, 0.2224834, 0.6698319], rtol=3e-4)
    assert found["ok"] == [True] * 3


def test_sweep_writes_labelled_netcdf(tmp_path):
    cli("sweep", "--eps", 0.2, 1, "--out", tmp_path / "sweep.nc")
    with xr.open_dataset(tmp_path / "sweep.nc") as data:
        assert data.attrs["format"] == 1
        assert json.loads(data.attrs["settings"])["scheme"] == "tracking"
        assert float(data.front.sel(eps=1, t=15)) == pytest.approx(20.5668, abs=2e-3)
        assert data.u.dims == data.x.dims == ("eps", "point")


def test_simulate_reads_a_profile_and_a_source_and_draws(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "start.csv").write_text("x;u\n0;0,5\n10;0,5\n")
    (tmp_path / "source.txt").write_text("0 0\n2 1\n")
    command = """
        simulate --model fisher --set growth_rate=0 --initial start.csv --left influx=source.txt
        --times 0 1 2 --cells 50 --out run.csv --profiles a.png --front b.pdf --kymograph c.svg
        --animation d.gif
    """
    cli(*command.split())
    assert_allclose(pd.read_csv("run.csv").groupby("t").mass.first(), [5, 5.25, 6], rtol=1e-12)
    assert len(list(tmp_path.iterdir())) == 7
    with Image.open("d.gif") as movie:
        assert movie.n_frames == 3


def test_wave(tmp_path):
    files = "--out", tmp_path / "wave.nc", "--plot", tmp_path / "wave.png"
    assert "jump of height 0.29776" in cli("wave", "--eps", 5, *files).stdout
    with xr.open_dataset(tmp_path / "wave.nc") as data:
        assert float(data.u.sel(xi=0)) == pytest.approx(0.29776926)
    assert cli_json("wave", "--eps", 0)["speed"] == 0


def test_fit_keeps_users_text_as_text(tmp_path):
    table = pd.read_csv(SPEEDS).assign(Condition="=SUM(A1) $x^$")
    table.to_csv(tmp_path / "speeds.csv", index=False)
    assert (
        "µm²/h" in cli("fit", "speeds", tmp_path / "speeds.csv", "--out", tmp_path / "fit").stdout
    )
    saved = pd.read_csv(tmp_path / "fit" / "parameters.csv")
    assert set(saved.group) == {"'=SUM(A1) $x^$"}
    assert set(saved.format) == {1}
    assert (tmp_path / "fit" / "fit.png").exists()


@slow
def test_info_checks_the_solvers():
    found = cli_json("info")
    assert (found["ok"], found["precision"], len(found["checks"])) == (True, "float64", 3)


@slow
def test_reproduce(tmp_path):
    assert "target speed" in cli("reproduce", "--out", tmp_path).stdout
    assert len(list(tmp_path.glob("*.pdf"))) == len(list(tmp_path.glob("*.png"))) == 6
    speeds = pd.read_csv(tmp_path / "speeds.csv").set_index("eps")
    assert speeds.paper_threshold[1] == pytest.approx(0.666694, abs=1e-6)
    assert_allclose(speeds.tracking, speeds.exact, rtol=4e-4)
    fit = pd.read_csv(tmp_path / "fit.csv").iloc[-1]
    assert np.round([fit.exact, fit.paper], 1).tolist() == [2.3, 3.0]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("sweep", "nothing to sweep"),
        ("sweep --eps 1 -1", "not -1"),
        ("sweep --eps nan", "not nan"),
        ("sweep --eps-log 0 1 5", "positive"),
        ("sweep --eps 1 --out result.txt", ".csv or .nc"),
        ("sweep --vary gamma=1,2", "no parameter 'gamma'"),
        ("sweep --eps 1 --model porous", "flux-limited"),
        ("simulate --eps 1 --left open", "influx=NUMBER"),
        ("simulate --eps 1 --animation run.mp4", ".gif"),
        ("simulate --model nowhere.py:Mine", "cannot be run"),
        ("wave --eps 1 --device gpu", "finds no gpu"),
        ("fit speeds nowhere.csv", "No such file"),
        (f"fit speeds {SPEEDS} --fix max_speed", "NAME=NUMBER"),
        (f"fit profiles {SPEEDS}", "--time"),
    ],
)
def test_bad_input_exits_with_2(command, cause):
    result = cli(*command.split(), "--json", code=2)
    assert cause in result.stderr
    assert not result.stdout
