"""Lanes of parameters, solved by the sweep."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import numpy as np

from .._errors import InputError
from .._jax.tracing import is_traced
from .._models.base import Model, numbers
from .._models.builtin import FluxLimited, Porous
from .._schemes.problem import Problem
from .._sweep.chunks import on_own_devices
from .._sweep.derivatives import Job, solve
from .._sweep.prepare import Call, prepare, refined
from .base import Named, namespace

_OPTIONS = ("decay_rate", "lag", "dead_time", "step_at", "length")
_PATIENCE = 2000.0  # A search tries absurd values, which are not worth waiting for.
_MOST_WORK = 4e8  # Cell-steps in slow lanes, which a sound model never comes near.


@dataclass(frozen=True)
class Simulation:
    """A problem whose members are filled in from lanes.

    A lane may name the model's parameters, `_OPTIONS`, the `source` at the left end, and the
    cell means of its `start`.
    """

    problem: Problem = field(compare=False)
    key: tuple

    @classmethod
    def of(cls, model: Model, scheme: str, keep: str, options: dict[str, Any]) -> Self:
        """Return the simulation of a call."""
        return cls._keyed(
            prepare(Call(model, keep, options, patience=_PATIENCE), scheme, quiet=True)[0]
        )

    @classmethod
    def _keyed(cls, problem: Problem) -> Self:
        leaves, tree = jax.tree.flatten(problem)
        return cls(problem, (tree, b"".join(np.asarray(leaf).tobytes() for leaf in leaves)))

    def finer(self) -> Self:
        """Return the simulation with its spacing in space and time halved."""
        return self._keyed(self.problem._replace(plan=refined(self.problem.plan)))

    def passing(self, times: np.ndarray) -> Self:
        """Return a tracked simulation that records its front at these times."""
        # Few lengths mean few compilations.
        padded: Any = np.pad(times, (0, -len(times) % 128), "edge")
        return self._keyed(self.problem._replace(plan=replace(self.problem.plan, passing=padded)))

    def __call__(self, lanes: Named) -> Named:
        count, members = len(next(iter(lanes.values()))), self.problem.members
        members = jax.tree.map(lambda leaf: leaf.repeat(count), members)
        own = {name: lanes[name] for name in numbers(members.model) if name in lanes}
        members = members._replace(
            model=members.model.replace(**own), **{n: lanes[n] for n in _OPTIONS if n in lanes}
        )
        if "source" in lanes and "source" not in own:
            left, right = members.levels
            members = members._replace(levels=((lanes["source"], *left[1:]), right))
        if "start" in lanes:
            members = members._replace(start=tuple(lanes["start"].swapaxes(0, 1)))
        problem = self.problem._replace(members=members)
        return (
            solve(Job(), None, problem)
            if is_traced(lanes)
            else on_own_devices(Job(), problem, even=True)
        )


class Levels:
    """A simulation on ever finer grids, which gives up on a model that takes too much work."""

    def __init__(self, coarsest: Simulation) -> None:
        self._simulations = [coarsest]
        self._wasted = 0.0

    def __getitem__(self, level: int) -> Simulation:
        while len(self._simulations) <= level:
            self._simulations.append(self._simulations[-1].finer())
        return self._simulations[level]

    def account(self, fields: Named, level: int) -> None:
        """Count the work of the lanes that took far more steps than their plan foresaw."""
        if is_traced(fields):
            return
        plan = self[level].problem.plan
        attempts = fields["attempts"][fields["attempts"] > 10 * plan.times[-1] / plan.dt + 200]
        self._wasted += float(attempts.sum()) * plan.cells
        if self._wasted > _MOST_WORK:
            raise InputError(
                "The model cannot be solved for these data in reasonable work. Check with --check "
                "that the columns are the right ones, and that fixed parameters are in their units."
            )


def solved_as(model: Model, varied: set[str]) -> Model:
    """Return an equal model whose program others share: a porous one is an unlimited flux."""
    if type(model) is not Porous or "exponent" in varied or model.exponent != 1:
        return model
    return FluxLimited(max_speed=np.inf)


def lanes_of(named: Named, model: Model, repeats: int = 1) -> Named:
    """Return a lane for each entry and repeat, with every name that a run may be given."""
    xp, count = namespace(named), len(next(iter(named.values())))
    defaults = {name: np.full(count, value) for name, value in numbers(model).items()}
    defaults |= {"lag": np.zeros(count), "dead_time": np.zeros(count)}
    wanted = {n: v for n, v in named.items() if n in (*defaults, *_OPTIONS, "source")}
    return {name: xp.repeat(value, repeats) for name, value in (defaults | wanted).items()}
