"""Profile-likelihood intervals: hold one parameter, refit the rest, see where the fit fails."""

from typing import NamedTuple

import numpy as np

from .optimise import Objective, Point, covariance, moved

_MAX_POINTS = 30  # On each side.
_LONGEST_STRIDE = 2.0


class Profile(NamedTuple):
    """One parameter's profile."""

    ends: tuple[float | None, float | None]  # In z, below and above. None if it does not close.
    points: list[Point]
    complete: bool  # False if an open end means only that the search gave up.


def profile(objective: Objective, minima: list[Point], index: int, rise: float) -> Profile:
    """Return where the least cost, with the axis `index` held, has risen by `rise`."""
    sides = [_walk(objective, minima, index, rise, direction) for direction in (-1, 1)]
    points = sorted([minima[0], *sides[0][1], *sides[1][1]], key=lambda point: point.z[index])
    return Profile((sides[0][0], sides[1][0]), points, sides[0][2] and sides[1][2])


def _walk(
    objective: Objective, minima: list[Point], index: int, rise: float, direction: int
) -> tuple[float | None, list[Point], bool]:
    """Return one end of the interval, the points visited, and whether the search was complete."""
    best, axis = minima[0], objective.axes[index]
    bound = axis.bounds[direction > 0]
    bounds = np.array([each.bounds for each in objective.axes]).T
    tolerance = float(np.clip(2e-3 * rise / (best.cost + rise), 1e-10, 1e-3))

    def height(point: Point) -> float:
        """Return a measure that is 1 at the interval's end, and nearly linear on the way there."""
        return float(np.sqrt(max(point.cost - best.cost, 0) / rise))

    def refit(near: Point, to: float) -> Point:
        # The other parameters first follow the valley, to first order.
        spread = covariance(near)[index]
        follow = (spread / spread[index] * (to - near.z[index])).clip(-2, 2)
        start = objective.at(moved((near.z + follow).clip(*bounds), index, to))
        if height(start) > 1.2:
            start = min(start, objective.at(moved(near.z, index, to)), key=height)
        point = objective.descend(start, index, tolerance)
        rivals = [other for other in minima[1:] if height(other) < 1 < height(point) + 0.02]
        refits = [
            objective.descend(objective.at(moved(r.z, index, to)), index, tolerance) for r in rivals
        ]
        return min(point, *refits, key=height) if refits else point

    def fenced(point: Point) -> bool:
        """Return whether the fit is poor only because another parameter may go no further."""
        at_fence = (np.abs(point.z - bounds) < 1e-3) & (np.abs(bounds) > 1e-6)  # 0 is a true limit.
        pushing = np.abs(2 * point.residuals @ point.jacobian) > 0.1 * rise
        return bool(np.delete(at_fence.any(axis=0) & pushing, index).any())

    # Other minima that fit well enough belong to the interval, whatever lies between.
    inside = max((p for p in minima if height(p) < 1), key=lambda p: direction * p.z[index])
    outside: Point | None = None
    visited: list[Point] = [] if inside is best else [inside]
    stride = 0.6 * np.sqrt(rise * covariance(best)[index, index])
    for _ in range(_MAX_POINTS):
        here = inside.z[index]
        if outside is None:
            if abs(here - bound) < 1e-9:
                return None, visited, True
            to = float(np.clip(here + direction * min(stride, _LONGEST_STRIDE), *axis.bounds))
        else:
            gap, far = outside.z[index] - here, height(outside)
            part = (1 - height(inside)) / (far - height(inside)) if np.isfinite(far) else 0.5
            if min(1 - height(inside), far - 1) < 0.01 or abs(gap) < 1e-3 * abs(
                here - best.z[index]
            ):
                solved = bool(np.isfinite(far))
                closed = solved and not fenced(outside)
                return (here + part * gap if closed else None), visited, solved
            to = here + gap * (
                part if far < 1.5 and len(visited) < 6 else np.clip(part, 0.25, 0.75)
            )
        point = refit(inside, to)
        visited.append(point)
        if height(point) >= 1:
            outside = point
            continue
        climb = (height(point) - height(inside)) / abs(to - here)
        stride = min((1.004 - height(point)) / max(climb, 1e-9), 4 * abs(to - here))
        inside = point
    return None, visited, False
