"""What was released keeps working: its names and flags, and the files that it wrote."""

import inspect
import json
import shutil

import pandas as pd
import pytest
import xarray as xr
from support import ROOT, cli, slow

import jaxflux as jf
from jaxflux._cli.main import main

RELEASED = json.loads((ROOT / "tests" / "released.json").read_text())


@pytest.mark.parametrize(("name", "members"), RELEASED["names"].items())
def test_public_names(name, members):
    found = getattr(jf, name)
    if inspect.isclass(found) or inspect.ismodule(found):
        present = {*dir(found), *vars(found), *getattr(found, "__annotations__", ())}
    else:
        present = inspect.signature(found).parameters
        positional = [p.name for p in present.values() if p.kind == p.POSITIONAL_OR_KEYWORD]
        assert positional == members[: len(positional)]
    assert not set(members) - set(present)


@pytest.mark.parametrize(("path", "flags"), RELEASED["flags"].items())
def test_flags(path, flags):
    command = main
    for word in path.split():
        command = command.commands[word]
    assert not set(flags) - {flag for p in command.params for flag in p.opts + p.secondary_opts}


def test_statuses_keep_their_numbers():
    assert (
        RELEASED["statuses"].items() <= {status.name: status.value for status in jf.Status}.items()
    )


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests" / "stored" / "format1", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@slow
def test_stored_results_are_known_as_ours_and_keep_their_layout(stored):
    before, table = xr.load_dataset("sweep.nc"), pd.read_csv("sweep.csv")
    for name in ("sweep.nc", "sweep.csv"):
        cli(*"sweep --eps 0.2 1 --cells 16 --save-every 5 --out".split(), name)
    xr.testing.assert_allclose(
        xr.load_dataset("sweep.nc")[["speed", "front", "u"]],
        before[["speed", "front", "u"]],
        atol=0.02,
    )
    assert pd.read_csv("sweep.csv").columns.tolist() == table.columns.tolist()
    before = pd.read_csv("simulate.csv")
    cli(*"simulate --eps 1 --cells 16 --times 0 15 --out simulate.csv".split())
    pd.testing.assert_frame_equal(pd.read_csv("simulate.csv"), before, atol=0.02)


def test_a_stored_fit_is_known_as_ours_and_keeps_its_keys(stored):
    def keys():
        content = json.loads((stored / "fit" / "fit.json").read_text())
        tables = (
            pd.read_csv(stored / "fit" / f"{n}.csv")
            for n in ("parameters", "residuals", "likelihood")
        )
        fit = content["fits"][0]
        return [set(part) for part in (content, fit, fit["parameters"]["max_speed"], *tables)]

    before = keys()
    cli("fit", "speeds", ROOT / "examples" / "synthetic_speeds.csv", "--out", "fit")
    assert all(old <= new for old, new in zip(before, keys(), strict=True))


def test_a_stored_checkpoint_resumes_and_says_that_its_numerics_are_older(stored):
    result = cli(*"sweep --eps 0.1 0.2 0.5 1 --keep speed --out stopped.csv".split())
    assert "2 of 4 members were already done" in result.stderr
    assert "earlier time stepper" in result.stderr
    table = pd.read_csv("stopped.csv")
    assert table.numerics.tolist() == [1, 1, 2, 2]
    assert table.speed.tolist() == pytest.approx([0.222483, 0.313035, 0.487183, 0.669832], rel=1e-4)
