"""The steps that every kind of fit shares: search, refine the grid, profile, diagnose."""

from collections.abc import Callable

import jax
import pandas as pd

from .._errors import InputError
from .._status import warn
from .._threads import in_parallel
from .conclusion import conclude
from .experiment import Experiment
from .parameters import Candidate
from .results import Calibration, Fit
from .search import find_best
from .._tables.table import Table

_MAX_REFINEMENTS = 2


def calibrate(
    kind: str,
    table: Table,
    candidates: list[Candidate],
    experiment: Callable[[Candidate, pd.DataFrame], Experiment],
    intervals: bool,
) -> Calibration:
    """Fit each candidate to each group, rank them, and warn once."""
    fits: list[Fit] = []
    for group, rows in table.groups():
        try:
            fits += _fit_group(
                group, [(each, rows) for each in candidates], experiment, table.units, intervals
            )
        except InputError as error:
            if group is None:
                raise
            raise InputError(f"Group {group!r}: {error}") from None
    return finish(Calibration(kind, fits, table.notes, table.units, intervals))


def finish(calibration: Calibration) -> Calibration:
    """Issue the one warning of a calibration, and return it."""
    lines = [
        f"{fit.model}{'' if fit.group is None else f' on {fit.group}'}: {text}"
        for fit in calibration.fits
        for text in fit.warnings
    ]
    if lines:
        warn("\n".join(lines))
    return calibration


def _fit_group(
    group: str | None,
    cases: list[tuple],
    experiment: Callable,
    units: dict[str, str],
    intervals: bool,
) -> list[Fit]:
    def each(function: Callable, items: list) -> list:
        with jax.enable_x64(True):
            return list(in_parallel(function, items))

    searches = each(lambda case: find_best(experiment(*case), 0, None), cases)
    # All models share one grid, so that it cannot tip their ranking.
    while searches[0].level < _MAX_REFINEMENTS and any(s.too_coarse() for s in searches):
        searches = each(lambda s: find_best(s.experiment, s.level + 1, s.minima), searches)
    fits = each(lambda search: conclude(search, group, units, intervals), searches)
    return sorted(fits, key=lambda fit: fit.aic)
