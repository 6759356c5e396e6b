"""Profile-likelihood intervals: hold one parameter, refit the rest, see where the fit fails."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._experiments.base import Task
from .least_squares import descend, moved
from .objective import Point, covariance
from .optimum import Optimum
from .tasks import together

_MAX_POINTS = 30  # On each side.
_LONGEST_STRIDE = 2.0


class Profile(NamedTuple):
    """One parameter's profile."""

    ends: tuple[float | None, float | None]  # In z, below and above. None if it does not close.
    points: list[Point]
    heights: list[float]  # Of each point: its rise in cost, over that at which the interval ends.
    complete: bool  # False if an open end means only that the search gave up.


def profiles(optimum: Optimum) -> Task[list[Profile]]:
    """Return the profile of every axis. If one meets a better minimum, `optimum` moves there."""
    for attempts_left in range(3, -1, -1):
        found = yield from together(_profile(optimum, i) for i in range(len(optimum.best.z)))
        points = (point for profile in found for point in profile.points)
        lowest = min(points, key=lambda point: point.cost, default=optimum.best)
        if not attempts_left or lowest.cost >= optimum.best.cost - 0.01 * optimum.level:
            break
        optimum.minima.insert(0, lowest)
        yield from optimum.move_to(optimum.objective)
        yield from together([optimum.try_finer_grid(), optimum.assess()])
    return found


def _profile(optimum: Optimum, index: int) -> Task[Profile]:
    below, above = walks = [_Walk(optimum, index, direction) for direction in (-1, 1)]
    low, high = yield from together(walk.to_the_end() for walk in walks)
    points = sorted([optimum.best, *below.visited, *above.visited], key=lambda p: p.z[index])
    heights = [above.height(point) ** 2 for point in points]
    return Profile((low, high), points, heights, below.complete and above.complete)


@dataclass
class _Walk:
    """The search for one end of one interval."""

    optimum: Optimum
    index: int
    direction: int
    visited: list[Point] = field(default_factory=list)
    complete: bool = True

    def height(self, point: Point) -> float:
        """Return a measure that is 1 at the interval's end, and nearly linear on the way there."""
        rise = max(point.cost - self.optimum.best.cost, 0)
        return float(np.sqrt(rise / self.optimum.rise(self.index, point.z)))

    def to_the_end(self) -> Task[float | None]:
        """Return where the interval ends, or None if it does not."""
        inside, outside = yield from self._bracket()
        if outside is None:
            return None
        while len(self.visited) < _MAX_POINTS:
            here, gap = inside.z[self.index], outside.z[self.index] - inside.z[self.index]
            near, far = self.height(inside), self.height(outside)
            part = (1 - near) / (far - near) if np.isfinite(far) else 0.5
            travelled = abs(here - self.optimum.best.z[self.index])
            if min(1 - near, far - 1) < 0.01 or abs(gap) < 3e-3 * travelled:
                self.complete = bool(np.isfinite(far))
                return here + part * gap if self.complete and not self._fenced(outside) else None
            cautious = far >= 1.5 or len(self.visited) >= 6
            point = yield from self._refit(
                inside, here + gap * (np.clip(part, 0.25, 0.75) if cautious else part)
            )
            inside, outside = (inside, point) if self.height(point) >= 1 else (point, outside)
        self.complete = False
        return None

    def _bracket(self) -> Task[tuple[Point, Point | None]]:
        """Stride outward. Return the last point inside the interval, and the first outside."""
        optimum, index = self.optimum, self.index
        bounds = optimum.objective.axes[index].bounds
        # Other minima that fit well enough belong to the interval, whatever lies between.
        good = (point for point in optimum.minima if self.height(point) < 1)
        inside = max(good, key=lambda point: self.direction * point.z[index])
        self.visited += [] if inside is optimum.best else [inside]
        stride = 0.6 * np.sqrt(
            optimum.rise(index, inside.z) * optimum.uncertainty.plain[index, index]
        )
        while abs(inside.z[index] - bounds[self.direction > 0]) > 1e-9:
            if len(self.visited) >= _MAX_POINTS:
                self.complete = False
                break
            here = inside.z[index]
            to = float(np.clip(here + self.direction * min(stride, _LONGEST_STRIDE), *bounds))
            point = yield from self._refit(inside, to)
            if self.height(point) >= 1:
                return inside, point
            climb = (self.height(point) - self.height(inside)) / max(abs(to - here), 1e-300)
            stride = min((1.004 - self.height(point)) / max(climb, 1e-9), 4 * abs(to - here))
            inside = point
        return inside, None

    def _refit(self, near: Point, to: float) -> Task[Point]:
        """Return the best point with the axis held at `to`."""
        objective, index = self.optimum.objective, self.index
        tolerance = 2e-3 * self.optimum.rise(index, near.z) / self.optimum.level
        # The other parameters first follow the valley, to first order.
        active = objective.loose(near.z) | (np.arange(len(near.z)) == index)
        spread, follow = covariance(near.jacobian[:, active])[active[:index].sum()], 0 * near.z
        follow[active] = spread / spread[active[:index].sum()] * (to - near.z[index])
        guess = (near.z + follow / max(np.abs(follow).max() / 2, 1)).clip(*objective.bounds)
        point = yield from descend(objective, moved(guess, index, to), index, tolerance)
        if self.height(point) > 0.98:
            starts = [other for other in self.optimum.minima[1:] if self.height(other) < 1]
            starts += [near] * (self.height(point) > 1.5)
            others = (descend(objective, moved(p.z, index, to), index, tolerance) for p in starts)
            point = min([point, *(yield from together(others))], key=lambda p: p.cost)
        self.visited.append(point)
        return point

    def _fenced(self, point: Point) -> bool:
        """Return whether the fit is poor only because another parameter may go no further."""
        bounds = self.optimum.objective.bounds
        at_fence = (np.abs(point.z - bounds) < 1e-3) & (np.abs(bounds) > 1e-6)  # 0 is a true limit.
        pushing = np.abs(2 * point.residuals @ point.jacobian) > 0.1 * self.optimum.rise(
            self.index, point.z
        )
        return bool(np.delete(at_fence.any(axis=0) & pushing, self.index).any())
