"""A front's late-time speed straight from the data, with no model."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._inference.spread import Spread, Uncertainty, Wells, student
from .results import Estimate

_SIGNIFICANCE = 0.01
_NEGLIGIBLE_CHANGE = 0.02


class LateSpeed(NamedTuple):
    """The mean of the replicates' own slopes."""

    estimate: Estimate
    spread: Spread | None
    own: dict[str, float]
    warnings: list[str]
    note: str


class _Line(NamedTuple):
    """One series, about its own mean time and position."""

    replicate: str
    time: np.ndarray
    lead: np.ndarray
    rise: np.ndarray

    @property
    def slope(self) -> float:
        return float(self.lead @ self.rise / (self.lead @ self.lead))


def later_half(times: np.ndarray) -> float:
    """Return the time from which a speed is taken: the middle one, but leaving four if it can."""
    times = np.unique(times)
    return float(times[max(min(len(times) // 2, len(times) - 4), 0)])


def late_speed(rows: pd.DataFrame, since: float, whole: bool = False) -> LateSpeed:
    """Return the speed from time `since` on. A series that ends early gives its own later half."""
    end, lines, early = rows["time"].max(), [], 0
    for (replicate, _), series in rows.groupby(["replicate", "series"], sort=False):
        time, position = series["time"].to_numpy(), series["position"].to_numpy()
        ends_early = time.max() < end - (end - since) / 4 or len(np.unique(time[time >= since])) < 2
        late = time >= (min(later_half(time), since) if ends_early and not whole else since)
        if len(np.unique(time[late])) > 1:
            lines.append(_line(str(replicate), time[late], position[late]))
            early += time[late].min() < since
    if not lines:  # No replicate was measured twice.
        late = rows[rows["time"] >= min(since, later_half(rows["time"].to_numpy()))]
        lines = [_line("", late["time"].to_numpy(), late["position"].to_numpy())]

    slopes = (
        pd.Series([line.slope for line in lines])
        .groupby([line.replicate for line in lines], sort=False)
        .mean()
    )
    speed, spread = float(slopes.mean()), _spread(lines, slopes.to_numpy())
    margin = None if spread is None else float(spread.half_width()[0])
    estimate = (
        Estimate(speed) if margin is None else Estimate(speed, speed - margin, speed + margin)
    )
    whose = f"the mean of {len(slopes)} replicates' own slopes" if len(slopes) > 1 else "the slope"
    note = f"late_speed is {whose} from time {since:g} to {end:g}"
    note += f"; {early} ended early and gave their own later half." if early else "."
    return LateSpeed(estimate, spread, slopes.to_dict(), _unsteady(lines, speed), note)


def _line(replicate: str, time: np.ndarray, position: np.ndarray) -> _Line:
    return _Line(replicate, time, time - time.mean(), position - position.mean())


def _spread(lines: list[_Line], slopes: np.ndarray) -> Spread | None:
    misses = np.concatenate([line.slope * line.lead - line.rise for line in lines])
    freedom = len(misses) - 2 * len(lines)
    if freedom < 1 and len(slopes) < 2:
        return None
    noise = misses @ misses / freedom if freedom > 0 else 0.0
    if len(lines) == 1:
        wells = Wells(slice(None), np.zeros(len(misses), int), lines[0].time[:, None])
        jacobian = np.column_stack([lines[0].lead / np.ptp(lines[0].time), np.ones(len(misses))])
        slope = np.array([[1 / np.ptp(lines[0].time), 0]])
        return Uncertainty(misses, jacobian, [wells], noise, freedom).of(slope)
    within = np.array(
        [noise * sum(1 / (line.lead @ line.lead) for line in lines) / len(lines) ** 2]
    )
    between = (
        [(slopes.var(ddof=1, keepdims=True) / len(slopes), len(slopes) - 1)]
        if len(slopes) > 1
        else []
    )
    return Spread(within, student(max(freedom, 1)) ** 2 * within, between)


def _unsteady(lines: list[_Line], speed: float) -> list[str]:
    """Return a warning if a quadratic term that all series share is both sure and large."""

    def off_line(line: _Line, values: np.ndarray) -> np.ndarray:
        return values - values.mean() - line.lead * (line.lead @ values) / (line.lead @ line.lead)

    curve = np.concatenate([off_line(line, line.lead**2) for line in lines])
    misses = np.concatenate([off_line(line, line.rise) for line in lines])
    freedom = len(misses) - 2 * len(lines) - 1
    if freedom < 1 or all(len(np.unique(line.time)) < 3 for line in lines):
        return ["There are too few times to tell whether the front is steady. Measure more often."]
    bend = curve @ misses / (curve @ curve)
    error = np.sqrt(((misses - bend * curve) ** 2).sum() / freedom / (curve @ curve))
    longest = max(lines, key=lambda line: np.ptp(line.time)).time
    change = 2 * bend * np.ptp(longest)
    significant = abs(bend) > special.stdtrit(freedom, 1 - _SIGNIFICANCE / 2) * error
    if not significant or abs(change) <= _NEGLIGIBLE_CHANGE * abs(speed):
        return []
    return [
        f"The front is {'slowing' if bend < 0 else 'speeding up'}, not steady: from time "
        f"{longest.min():g} to {longest.max():g} its speed goes from "
        f"{speed - change / 2:.3g} to {speed + change / 2:.3g}. So late_speed is no "
        "travelling-wave speed; measure for longer."
    ]
