"""One candidate and its rivals, fitted to one group or to several that share parameters."""

from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from .._experiments.base import Experiment, Task
from .._inference import noise as noises
from .._inference.axes import Axis
from .._inference.objective import Objective, Part
from .._inference.optimum import Optimum
from .._inference.profile_likelihood import Profile
from .._inference.tasks import together
from .candidates import SLOW_STARTS, Candidate
from .study import Study

# Whether the speed limit is taken away, and which slow starts are added.
Rival = tuple[bool, str | None]

_NO_LIMIT = 1e9  # Times the typical speed.


@dataclass(eq=False)
class Contest:
    """The experiments are by group. A rival that could not be fitted is left out."""

    study: Study
    candidate: Candidate
    experiments: dict[str | None, Experiment]
    share: list[str]
    optimum: Optimum = field(init=False)
    rivals: dict[Rival, Optimum] = field(default_factory=dict)
    profiles: list[Profile] = field(default_factory=list)

    def search(self, noise: str) -> Task[None]:
        """Find the best fit of the candidate and of each rival."""
        observed = np.concatenate(
            [e.rows[e.measured].to_numpy() for e in self.experiments.values()]
        )
        unweighted = noises.constant(observed)
        sigma = np.concatenate(
            [
                e.rows["sd"] if "sd" in e.rows else np.full(len(e.rows), unweighted.unit)
                for e in self.experiments.values()
            ]
        )
        main = Optimum.find(
            self._objective(self.candidate, sigma), unweighted, 2 + (len(self.candidate.free) > 2)
        )
        if noise == "constant":  # The rivals then need not wait for the weights.
            both: list[Task[Any]] = [main, self._search_rivals(sigma, unweighted)]
            self.optimum, _ = yield from together(both)
        else:
            self.optimum = yield from main
            yield from self.optimum.reweight(noise)
            sigma = np.concatenate([part.sigma for part in self.optimum.objective.parts])
            yield from self._search_rivals(sigma, self.optimum.noise)
        yield from self._search_between(sigma)

    def refine(self) -> Task[None]:
        """Move every fit to the next finer grid."""
        yield from together(
            each.move_to(
                replace(each.objective, level=each.objective.level + 1),
                1e-6 if each is self.optimum else 0.01,
            )
            for each in (self.optimum, *self.rivals.values())
        )

    def _search_rivals(self, sigma: np.ndarray, noise: noises.Noise) -> Task[None]:
        candidate, limit = self.candidate, self.candidate.limit
        starts = [None, *(name for name in SLOW_STARTS if name in candidate.resting)]
        variants: dict[Rival, Candidate] = {(False, n): candidate.freeing(n) for n in starts if n}
        if limit:
            unlimited = self._unlimited()
            variants |= {
                (True, name): unlimited.freeing(name) if name else unlimited for name in starts
            }
        objectives = {key: self._objective(each, sigma) for key, each in variants.items()}
        objectives = {key: each for key, each in objectives.items() if each.size >= len(each.axes)}
        # A verdict rests on the slow starts without a limit, so those are sought with more care.
        found = yield from together(
            Optimum.find(each, noise, 1 + all(key), 0.01) for key, each in objectives.items()
        )
        self.rivals = dict(zip(objectives, found, strict=True))

    def _search_between(self, sigma: np.ndarray) -> Task[None]:
        """If the limit beats both slow starts, try them together: it may mimic a shape between."""
        beaten = [self.rivals.get((True, name)) for name in SLOW_STARTS]
        if all(rival and rival.best.cost > self.optimum.best.cost for rival in beaten):
            both = reduce(Candidate.freeing, SLOW_STARTS, self._unlimited())
            objective, key = self._objective(both, sigma), (True, ",".join(SLOW_STARTS))
            if objective.size >= len(objective.axes):
                self.rivals[key] = yield from Optimum.find(objective, self.optimum.noise, 2, 0.01)

    def _unlimited(self) -> Candidate:
        scales = next(iter(self.experiments.values())).scales
        endless = _NO_LIMIT * scales.length / scales.time
        return self.candidate.holding(str(self.candidate.limit), endless)

    def _objective(self, candidate: Candidate, sigma: np.ndarray) -> Objective:
        axes: list[Axis] = []
        parts, shared, start = [], dict[str, int](), 0
        for group, experiment in self.experiments.items():
            slots = {}
            for name in candidate.free:
                slots[name] = shared.get(name, len(axes))
                if slots[name] == len(axes):
                    axes.append(self.study.axis(name, candidate, experiment))
            shared = {name: slot for name, slot in slots.items() if name in self.share}
            own, start = sigma[start : start + len(experiment.rows)], start + len(experiment.rows)
            parts.append(Part(group, experiment, candidate.resting | candidate.fixed, slots, own))
        return Objective(axes, parts)
