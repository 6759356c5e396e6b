"""A front's course from a step at capacity."""

from copy import copy
from typing import Self

import numpy as np
import pandas as pd

from .._errors import InputError
from .._models.base import Model
from .._models.probe import inspect_model
from .._tables.measures import MEASURES
from .._tables.table import Table
from .base import Experiment, Named, Request, Scales, Task, Values, for_each_replicate, namespace
from .simulation import Levels, Simulation, lanes_of

_STEPS = 30
_MOST_STOPS = 200  # On a fixed grid. Between more times than this, the front is interpolated.


class Fronts(Experiment):
    """The measured quantity starts at `step_at`, and moves with the front by its gearing.

    Attributes:
        first: The quantity at the start, by a straight line through the data.
    """

    measured = "position"
    along = ("time",)

    def __init__(self, model: Model, table: Table, rows: pd.DataFrame, cells: int | None) -> None:
        self.model, self.measure, self.start_time = model, MEASURES[table.measure], table.start_time
        self.sharp = inspect_model(model, quiet=True).sharp
        self.options = {"geometry": table.geometry, "cells": cells or (40 if self.sharp else 300)}
        rows = rows.sort_values(["replicate", "series", "time"], kind="stable")
        speed, self.first = _trend(rows, table)
        span = rows["time"].max() - self.start_time
        self.scales, self.options["dt"] = Scales(speed * span, span), span / _STEPS
        sizes = rows.groupby("series", sort=False).size()
        self.shifted = "step_at" if len(sizes) > 1 and sizes.median() >= 3 else None

        # How much a colony slows at its curved edge depends on its own size.
        starts = rows.groupby("series", sort=False)[["time", "position"]].first()
        sizes = starts["position"] / starts["position"].mean()
        together = starts["time"].nunique() == 1 and self.shifted and self.measure.confined
        self.sizes = sizes if together and np.ptp(sizes) > 0.2 else sizes[:0]
        # Groups share their times, so that they can share a batch.
        self._place(rows, table.rows["time"].to_numpy())

    def predict(self, named: Named, level: int) -> Task[Values]:
        xp, count = namespace(named), max(len(self.sizes), 1)
        lanes = lanes_of(named, self.model, count)
        start = lanes["step_at"]
        if len(self.sizes):
            start = start * np.resize(self.sizes, len(start))
        # How far a disturbance spreads before growth or the end of the run stops it.
        travel = self.scales.length * self._times[-1] / self.scales.time
        spread = lanes.get("diffusivity", travel**2 / self._times[-1] + 0 * start)
        reach = xp.sqrt(
            spread / (lanes["growth_rate"] * ("diffusivity" in lanes) + 1 / self._times[-1])
        )
        depth = start / self.measure.gearing if self.measure.confined else 6 * reach + 1e-3 * travel
        lanes |= {"step_at": depth} | (
            {} if self.sharp else {"length": depth + 1.5 * travel + 9 * reach}
        )

        (found,) = yield [Request(self._levels[level], lanes)]
        self._levels.account(found, level)
        fronts = found["front"][:, : len(self._times)]
        course = start[:, None] + self.measure.gearing * xp.where(
            self._times[None] > 0, fronts - depth[:, None], 0
        )
        course = course.reshape(-1, count, len(self._times))
        before, after = (course[:, self._lane, self._stop + side] for side in (0, 1))
        return before + self._part[None] * (after - before)

    def at(self, places: pd.DataFrame) -> Self:
        if places["time"].min() < self.start_time:
            raise InputError(f"The model starts at time {self.start_time:g}. Ask for later times.")
        other = copy(self)
        other.sizes, other.shifted = self.sizes[:0], None
        other._place(for_each_replicate(places, [""]), places["time"].to_numpy())
        return other

    def only(self, replicate: str) -> Self:
        other = copy(self)
        other.sizes, rows = self.sizes[:0], self.rows[self.rows["replicate"] == replicate]
        other.shifted = self.shifted if rows["series"].nunique() > 1 else None
        other._locate(rows)
        return other

    def fine_places(self) -> pd.DataFrame:
        return pd.DataFrame({"time": self.start_time + self.scales.time * np.linspace(0, 1, 101)})

    def _place(self, rows: pd.DataFrame, times: np.ndarray) -> None:
        span = max(times.max() - self.start_time, self.scales.time)
        self._times = np.union1d(times - self.start_time, [0, span])
        if not self.sharp and len(self._times) > _MOST_STOPS:
            self._times = span * np.linspace(0, 1, _MOST_STOPS) ** 1.5
        options = self.options | {"dt": span / _STEPS}
        if self.sharp:
            run = Simulation.of(self.model, "tracking", "samples", options | {"times": [span]})
            self._levels = Levels(run.passing(self._times))
        else:
            options["times"] = self._times
            self._levels = Levels(Simulation.of(self.model, "implicit", "samples", options))
        self._locate(rows)

    def _locate(self, rows: pd.DataFrame) -> None:
        place = np.interp(rows["time"] - self.start_time, self._times, range(len(self._times)))
        self.rows, self._stop = rows, place.astype(int).clip(max=len(self._times) - 2)
        self._part = place - self._stop
        self._lane = self.sizes.index.get_indexer(rows["series"]).clip(0)


def _trend(rows: pd.DataFrame, table: Table) -> tuple[float, float]:
    """Return the front's mean speed and the measured quantity at the start, by a straight line."""
    elapsed, measured = rows["time"].to_numpy() - table.start_time, rows["position"].to_numpy()
    measure = MEASURES[table.measure]
    if len(np.unique(elapsed)) < 3:
        raise InputError("A front needs three or more different times to be fitted.")
    if elapsed.min() < 0:
        raise InputError("Some times lie before the start. Give the start time (--start-time).")
    if measure.confined and measured.min() <= 0:
        raise InputError(f"A {table.measure} must be positive, not {measured.min():g}.")
    # Within each series, lest wells that close early hide the trend.
    lead = elapsed - rows.groupby("series")["time"].transform("mean").to_numpy() + table.start_time
    lead = lead if lead @ lead > 1e-9 * (elapsed @ elapsed) else elapsed - elapsed.mean()
    slope = lead @ measured / (lead @ lead)
    if abs(slope) * np.ptp(elapsed) <= 1e-12 * np.abs(measured).max():
        raise InputError("The front does not move, so there is nothing to fit.")
    if slope > 0 > measure.gearing:
        raise InputError(
            "The widths grow, but a wound's would shrink. For a colony, use --measure diameter; "
            "for a strip, halve them and use --measure half-width."
        )
    if slope < 0 < measure.gearing:
        raise InputError(
            "The values fall with time. If they are wound widths use --measure width; if the front "
            "moves leftward, change their sign."
        )
    return slope / measure.gearing, measured.mean() - slope * elapsed.mean()
