"""A front's late-time speed straight from the data, with no model."""

import numpy as np
import pandas as pd
from scipy import stats

from .results import Estimate

_SIGNIFICANCE = 0.01
_NEGLIGIBLE_CHANGE = 0.02


def late_speed(rows: pd.DataFrame) -> tuple[Estimate, list[str], str]:
    """Return the slope over the later half of the times, any warnings, and a note on the method."""
    times = np.unique(rows["time"])
    since = times[max(min(len(times) // 2, len(times) - 4), 0)]
    late = rows[rows["time"] >= since]
    series = [part for _, part in late.groupby("replicate") if part["time"].nunique() > 1]
    if len(series) >= 3:
        slopes = [_polynomial(part, 1)[0][0] for part in series]
        speed, error, freedom = np.mean(slopes), stats.sem(slopes), len(slopes) - 1
        source = f"the spread of {len(series)} replicates"
    else:
        (speed,), (error,), freedom = _polynomial(late, 1)
        source = "the scatter about the line"
    margin = stats.t.ppf(0.975, freedom) * error
    ends = (float(speed - margin), float(speed + margin)) if freedom > 0 else (None, None)
    note = (
        f"late_speed is the slope from time {since:g} on; its standard error, {error:.2g}, is "
        f"from {source}."
    )
    return Estimate(float(speed), *ends), _unsteady(late), note


def _unsteady(late: pd.DataFrame) -> list[str]:
    (speed, bend), (_, error), freedom = _polynomial(late, 2)
    if freedom < 1:
        return ["There are too few times to tell whether the front is steady."]
    change = 2 * bend * np.ptp(late["time"])
    significant = abs(bend) > stats.t.isf(_SIGNIFICANCE / 2, freedom) * error
    if not significant or abs(change) < _NEGLIGIBLE_CHANGE * abs(speed):
        return []
    return [
        f"The front is {'slowing' if bend < 0 else 'speeding up'}, not steady: from time "
        f"{late['time'].min():g} to {late['time'].max():g} its speed goes from "
        f"{speed - change / 2:.3g} to {speed + change / 2:.3g}. So late_speed is no "
        "travelling-wave speed; measure for longer."
    ]


def _polynomial(rows: pd.DataFrame, degree: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Return coefficients of powers of time about its middle, their errors, and the freedom left.

    Each replicate has its own offset, unless that leaves too few values.
    """
    time, position = rows["time"].to_numpy(), rows["position"].to_numpy()
    span = np.ptp(time)
    powers = np.arange(1, degree + 1)
    terms = ((time - time.min()) / span - 0.5)[:, None] ** powers
    offsets = pd.get_dummies(rows["replicate"]).to_numpy(float)
    design = np.hstack([terms, offsets])
    if np.linalg.matrix_rank(design) < design.shape[1]:
        design = np.hstack([terms, np.ones((len(time), 1))])
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ position
    freedom = len(time) - design.shape[1]
    variance = ((position - design @ coefficients) ** 2).sum() / freedom if freedom > 0 else np.nan
    errors = np.sqrt(variance * (inverse**2).sum(axis=1))
    return coefficients[:degree] / span**powers, errors[:degree] / span**powers, freedom
