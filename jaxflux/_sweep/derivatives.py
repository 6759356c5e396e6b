"""How a batch behaves under `vmap`, `jvp` and `grad`.

Members are independent, and each has a few parameters. So one forward-mode pass for each perturbed
parameter gives the whole Jacobian, and reverse mode is a product with it: as cheap as forward mode,
with nothing stored along the way. Only derivatives by a shared input, such as the initial profile,
run backward through the time loop.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._jax.tracing import drop_zeros, is_traced, sparse_jvp
from .._schemes.problem import Problem
from .._schemes.run import run
from .chunks import Progress, map_chunks, solve_chunk


@dataclass(frozen=True)
class Job:
    """`run`, differentiated in turn by each group of the members' leaves in `by`."""

    by: tuple[tuple[int, ...], ...] = ()

    def __call__(self, problem: Problem) -> Any:
        if not self.by:
            return run(problem)
        leaves = jax.tree.leaves(problem)  # The members' come first.

        def column(seed: jax.Array) -> tuple[Any, list[jax.Array]]:
            dots = {i: jnp.full_like(leaves[i], seed[k]) for k, i in enumerate(self.by[-1])}
            inner = Job(self.by[:-1])
            value, slope = sparse_jvp(inner, (problem,), [dots.get(i) for i in range(len(leaves))])
            return value, [s for s in jax.tree.leaves(slope) if s.dtype != jax.dtypes.float0]

        values, slopes = lax.map(column, jnp.eye(len(self.by[-1]), dtype=leaves[0].dtype))
        return jax.tree.map(lambda leaf: leaf[0], values), [jnp.moveaxis(s, 0, 1) for s in slopes]


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def solve(job: Job, progress: Progress | None, problem: Problem) -> Any:
    """Return `job(problem)` for a batch of any size, under any of JAX's transforms."""
    if not is_traced(problem):
        return map_chunks(job, problem, progress)
    return _folding_vmap(partial(map_chunks, job))(problem)


@partial(solve.defjvp, symbolic_zeros=True)
def _solve_jvp(job: Job, progress: Progress | None, primals: tuple, tangents: tuple) -> tuple:
    (problem,), (tangent,) = primals, tangents
    if any(dot is not None for dot in drop_zeros(tangent.inputs)):
        problem = problem._replace(plan=replace(problem.plan, reversible=True))
        return sparse_jvp(partial(solve_chunk, job), (problem,), drop_zeros(tangent))
    dots: list[Any] = drop_zeros(tangent.members)
    by = tuple(i for i, dot in enumerate(dots) if dot is not None)
    value, slopes = solve(Job((*job.by, by)), progress, problem)
    remaining = iter(slopes)

    def push(leaf: jax.Array) -> Any:
        if not jnp.issubdtype(leaf.dtype, jnp.floating):
            return np.zeros(leaf.shape, jax.dtypes.float0)
        slope = next(remaining)
        # An output that is NaN must not spoil the gradient of one that is not.
        slope = jnp.where(jnp.isnan(leaf)[:, None], 0, slope)
        shape = (-1,) + (1,) * (leaf.ndim - 1)
        return sum(slope[:, k] * dots[i].reshape(shape) for k, i in enumerate(by))

    return value, jax.tree.map(push, value)


def _folding_vmap(function: Callable[[Problem], Any]) -> Callable[[Problem], Any]:
    """Return `function`, such that `vmap` over members makes one larger batch of them."""
    wrapped = jax.custom_batching.custom_vmap(function)

    @wrapped.def_vmap
    def rule(size: int, batched: list[Problem], problem: Problem) -> tuple[Any, Any]:
        def spread(tree: Any, flags: Any) -> Any:
            return jax.tree.map(
                lambda leaf, has: leaf if has else jnp.broadcast_to(leaf, (size, *leaf.shape)),
                tree,
                flags,
            )

        if any(jax.tree.leaves((batched[0].inputs, batched[0].plan))):
            result = lax.map(wrapped, spread(problem, batched[0]))
        else:
            members = spread(problem.members, batched[0].members)
            members = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), members)
            flat = wrapped(problem._replace(members=members))
            result = jax.tree.map(lambda leaf: leaf.reshape(size, -1, *leaf.shape[1:]), flat)
        return result, jax.tree.map(lambda _: True, result)

    return wrapped
