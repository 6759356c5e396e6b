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
from jax.custom_derivatives import SymbolicZero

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
        leaves, tree = jax.tree.flatten(problem.members)

        def varied(*values: Any) -> Any:
            changed = dict(enumerate(leaves)) | dict(zip(self.by[-1], values, strict=True))
            return Job(self.by[:-1])(problem._replace(members=tree.unflatten(changed.values())))

        def column(seed: jax.Array) -> tuple[Any, Any]:
            point = [leaves[index] for index in self.by[-1]]
            value, slope = jax.jvp(varied, point, [seed[i] + 0 * jnp.ones_like(p) for i, p in enumerate(point)])
            return value, [leaf for leaf in jax.tree.leaves(slope) if leaf.dtype != jax.dtypes.float0]

        seeds = jnp.eye(len(self.by[-1]), dtype=leaves[0].dtype)
        values, slopes = lax.map(column, seeds)
        return jax.tree.map(lambda leaf: leaf[0], values), [jnp.moveaxis(s, 0, 1) for s in slopes]


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def solve(job: Job, progress: Progress | None, problem: Problem) -> Any:
    """Return `job(problem)` for a batch of any size, under any of JAX's transforms."""
    if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(problem)):
        return map_chunks(job, problem, progress)
    return _folding_vmap(partial(map_chunks, job))(problem)


@partial(solve.defjvp, symbolic_zeros=True)
def _solve_jvp(job: Job, progress: Progress | None, primals: tuple, tangents: tuple) -> tuple:
    (problem,), (tangent,) = primals, tangents
    if not all(isinstance(leaf, SymbolicZero) for leaf in jax.tree.leaves(tangent.inputs)):
        return _through_time(job, problem, tangent)
    dots = jax.tree.leaves(tangent.members)
    by = tuple(i for i, dot in enumerate(dots) if not isinstance(dot, SymbolicZero))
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


def _through_time(job: Job, problem: Problem, tangent: Problem) -> tuple:
    plan = replace(problem.plan, reversible=True)
    leaves, tree = jax.tree.flatten((problem.members, problem.inputs))
    dots = jax.tree.leaves((tangent.members, tangent.inputs))
    moving = [i for i, dot in enumerate(dots) if not isinstance(dot, SymbolicZero)]

    def varied(*values: Any) -> Any:
        changed = dict(enumerate(leaves)) | dict(zip(moving, values, strict=True))
        return solve_chunk(job, Problem(*tree.unflatten(changed.values()), plan))

    return jax.jvp(varied, [leaves[i] for i in moving], [dots[i] for i in moving])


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
            members = jax.tree.map(jnp.ravel, spread(problem.members, batched[0].members))
            flat = wrapped(problem._replace(members=members))
            result = jax.tree.map(lambda leaf: leaf.reshape(size, -1, *leaf.shape[1:]), flat)
        return result, jax.tree.map(lambda _: True, result)

    return wrapped
