import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from jaxflux._schemes import tridiagonal


def system(seed):
    lower, upper, *sides = np.random.default_rng(seed).uniform(-1, 1, (4, 9, 3))
    lower[0] = upper[-1] = 0
    return tridiagonal.Tridiagonal(lower, 2.1 + np.abs(lower), upper), sides


@pytest.mark.parametrize("solver", [tridiagonal.thomas, tridiagonal.library])
@given(st.integers(0, 2**32 - 1))
def test_solvers_agree_with_a_dense_solve(solver, seed):
    matrix, sides = system(seed)
    lower, diagonal, upper = (band[:, 1] for band in matrix)
    dense = np.diag(lower[1:], -1) + np.diag(diagonal) + np.diag(upper[:-1], 1)
    for found, side in zip(jax.jit(solver)(matrix, sides), sides, strict=True):
        assert_allclose(found[:, 1], np.linalg.solve(dense, side[:, 1]), atol=1e-13)


def test_the_derivative_rule_agrees_with_differentiating_the_loops():
    def gradient(solver):
        return jax.jit(jax.grad(lambda args: (solver(*args)[1] ** 2).sum()))(system(0))

    jax.tree.map(
        lambda a, b: assert_allclose(a, b, atol=1e-12),
        gradient(tridiagonal.solve),
        gradient(tridiagonal.thomas),
    )
