import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import jaxflux as jf
from jaxflux._cli.main import main

ROOT = Path(__file__).parent.parent

# Left out of the README's test command, and run by CI.
slow = pytest.mark.slow

# For tests that run, on purpose, where results warn.
unwarned = pytest.mark.filterwarnings("ignore::jaxflux.TrustWarning")


def reference(name):
    return pd.read_csv(ROOT / "tests" / "reference" / f"{name}.csv")


def order(coarse, fine):
    """The order of convergence, from the errors before and after halving the step."""
    return np.log2(np.asarray(coarse) / np.asarray(fine))


def mean_error(run, exact):
    """The final profile's distance from `exact(x)`, integrated over x."""
    x, u = np.asarray(run.x[-1]), np.asarray(run.u[-1])
    return np.trapezoid(np.abs(u - exact(x)), x)


def cli(*args, code=0):
    result = CliRunner().invoke(main, list(map(str, args)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def cli_json(*args):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    content = json.loads(cli(*args, "--json").stdout, parse_constant=refuse)
    assert content["format"] == 1
    return content


class Cycle(jf.Model):
    """Cells in two phases of their cycle."""

    species = ("red", "green")
    diffusivity: float = 1.0
    a: float = 1.0
    b: float = 1.0

    def flux(self, u, u_x):
        return self.diffusivity * u_x[0], self.diffusivity * u_x[1]

    def reaction(self, u):
        red, green = u
        dividing = self.b * green * (1 - red - green)
        return 2 * dividing - self.a * red, self.a * red - dividing
