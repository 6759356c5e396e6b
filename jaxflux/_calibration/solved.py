"""One group's share of a finished inference, from which everything else can be worked out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd

from .._experiments.base import Experiment, Named, Result, Task, Values
from .._inference import tasks
from .._inference.bands import bands
from .._inference.objective import NUDGE, Part
from .._inference.optimum import Optimum
from .._inference.profile_likelihood import Profile
from .._sweep.chunks import small_work
from .candidates import Candidate

Ends = tuple[float | None, float | None]


@dataclass
class Solved:
    """`index` picks the group among those that `optimum` fitted together."""

    study: Any
    candidate: Candidate
    optimum: Optimum
    profiles: list[Profile]
    index: int

    @property
    def part(self) -> Part:
        """The group's part of the objective."""
        return self.optimum.objective.parts[self.index]

    @property
    def rows(self) -> slice:
        """Where the group lies among the residuals."""
        return self.optimum.objective.slices[self.index]

    @property
    def named(self) -> dict[str, float]:
        """The best values, with the fixed ones."""
        named = self.optimum.objective.named(self.part, self.optimum.values)
        return {name: float(value[0]) for name, value in named.items()}

    def names(self) -> list[str]:
        """Return a name for each axis. Those of other groups have the group in brackets."""
        objective = self.optimum.objective
        others = {slot: f"{n}[{p.group}]" for p in objective.parts for n, slot in p.slots.items()}
        own = {slot: name for name, slot in self.part.slots.items()}
        return [(others | own)[slot] for slot in range(len(objective.axes))]

    def ends(self, name: str) -> Ends:
        """Return a free parameter's interval."""
        if not self.profiles:
            return None, None
        slot = self.part.slots[name]
        axis = self.optimum.objective.axes[slot]
        low, high = (None if z is None else float(axis.value(z)) for z in self.profiles[slot].ends)
        return (high, low) if axis.power < 0 else (low, high)

    def log_slopes(self, function: Callable[[Named], Values]) -> np.ndarray:
        """Return the derivatives of the logarithm of a function of the parameters, as one row."""
        objective, z = self.optimum.objective, self.optimum.best.z
        zs = np.vstack([z, z + NUDGE * np.eye(len(z))])
        logarithms = np.log(function(objective.named(self.part, objective.values(zs))))
        return (logarithms[None, 1:] - logarithms[0]) / NUDGE

    def bands(self, new: Experiment, places: pd.DataFrame) -> Task[pd.DataFrame]:
        """Return the places with the predictions of `new` at them."""
        found = yield from bands(self.optimum, self.profiles, self.index, new)
        return pd.concat([places.reset_index(drop=True), found], axis=1)


def compute(task: Task[Result], progress: Callable[[], object] | None = None) -> Result:
    """Run a fit's task: in float64, and on the CPU unless a device was chosen."""
    with jax.enable_x64(True), small_work(), np.errstate(all="ignore"):
        return tasks.run(task, progress)
