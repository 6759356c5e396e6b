"""A fit's predictions at new places, and the time at which a wound closes."""

from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._experiments.base import Task
from .solved import Solved, compute

BANDS = ["value", "lower", "upper", "new_lower", "new_upper"]


def predict(solved: Solved, **asked: Any) -> pd.DataFrame:
    """Return the predictions of `Fit.predict`."""
    asked = {name: _numbers(name, value) for name, value in asked.items() if value is not None}
    experiment, table = solved.part.experiment, solved.study.table
    places = solved.study.places(experiment, **asked)
    for name in asked.keys() - set(places):
        raise InputError(
            f"A fit of {solved.study.kind} is predicted at {' and '.join(places)}, not at {name}."
        )
    found = compute(solved.bands(experiment.at(places), places))
    if found["value"].isna().any():
        raise InputError(
            "The model cannot be solved that far from the data. Ask for nearer places."
        )
    if table.measure == "width":
        found[BANDS] = found[BANDS].clip(lower=0)
        found.attrs["closing_time"] = compute(closing_time(solved))
    return found


def closing_time(solved: Solved) -> Task[dict[str, float]]:
    """Return when the curve and each edge of its bands reach a width of zero; NaN if none does."""
    experiment, start = solved.part.experiment, solved.study.table.start_time
    scales, first = experiment.scales, solved.named["step_at"]
    span = 4 * max(first / (2 * scales.length), 0.5) * scales.time
    places = pd.DataFrame({"time": start + span * np.linspace(0, 1, 120) ** 2})
    widths = yield from solved.bands(experiment.at(places), places)

    def crossing(width: np.ndarray) -> float:
        after = int(np.argmax(width <= 0))
        if width[after] > 0 or after == 0:
            return start if width[after] <= 0 else np.nan
        return float(
            np.interp(0, -width[after - 1 : after + 1], places["time"][after - 1 : after + 1])
        )

    return {name: crossing(widths[name].to_numpy()) for name in BANDS}


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        numbers = np.asarray(value, float).ravel()
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if not (numbers.size and np.isfinite(numbers).all()):
        raise InputError(f"{name} must be one or more finite numbers, not {value!r}.")
    return numbers
