"""Density against position and time, with each replicate started from its own first profile."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from .._errors import InputError
from .._models.base import Model
from .._sweep import initial
from .base import Experiment, Named, Request, Scales, Task, Values, for_each_replicate, namespace
from .first_profile import FirstProfile, first_profile
from .simulation import Levels, Simulation, lanes_of

_STEPS = 8
_MOST_PROBES = 64


class Profiles(Experiment):
    """The rows are those after the first time.

    Attributes:
        starts: For each replicate, each species' first profile.
    """

    measured = "density"
    along = ("time", "position")
    least = 0.0

    def __init__(self, model: Model, rows: pd.DataFrame, options: dict[str, Any]) -> None:
        self.model, self.options = model, dict(options)
        self.species = _species(model, rows)
        self.times, self.start_time = np.unique(rows["time"]), float(rows["time"].min())
        is_first = rows["time"].to_numpy() == self.start_time
        places = np.unique(rows["position"][is_first])
        if len(self.times) < 2 or len(places) < 3:
            raise InputError(
                "A fit needs a first profile of three or more positions, and a later one. There "
                f"are {len(self.times)} times, and {len(places)} positions at the first. If the "
                "headers hold the positions, say how with --pattern."
            )
        if rows["density"].max() <= 0:
            raise InputError("No density is positive, so there is nothing to fit.")
        self.x = np.union1d(places, [rows["position"].min(), rows["position"].max()])
        self.scales = Scales(np.ptp(self.x) / 8, np.ptp(self.times), rows["density"].max())
        # Cell faces fall on evenly spaced positions, where the first profile has its corners.
        gaps = len(self.x) - 1
        self.options.setdefault("cells", min(gaps * max(4, -(-140 // gaps)), 1000))

        order = [name for name in ("replicate", "species", "time", "position") if name in rows]
        later = rows[~is_first].sort_values(order, kind="stable")
        unmeasured = self.options.pop("initial", {})
        self.starts = {
            replicate: [
                self._first(rows, replicate, name, unmeasured) for name in model.species or [""]
            ]
            for replicate in later["replicate"].unique()
        }
        self._place(later)

    def predict(self, named: Named, level: int) -> Task[Values]:
        starts = np.array([[each.u for each in start] for start in self.starts.values()])
        return (yield from self._run(starts[None], named, level))

    def at(self, places: pd.DataFrame) -> Self:
        inside = places["position"].between(self.x[0], self.x[-1]) & (
            places["time"] >= self.start_time
        )
        if not inside.all():
            raise InputError(
                f"The model runs from time {self.start_time:g} on, between the positions "
                f"{self.x[0]:g} and {self.x[-1]:g}. Ask for places there."
            )
        other = copy(self)
        other._place(for_each_replicate(places, list(self.starts)))
        return other

    def only(self, replicate: str) -> Self:
        other = copy(self)
        other.starts = {replicate: self.starts[replicate]}
        other._locate(self.rows[self.rows["replicate"] == replicate])
        return other

    def fine_places(self) -> pd.DataFrame:
        times = self.times[np.unique(np.linspace(0, len(self.times) - 1, 50).round().astype(int))]
        axes: dict[str, Any] = {"species": self.species} if self.species else {}
        axes |= {"time": times, "position": np.linspace(self.x[0], self.x[-1], 150)}
        return pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)

    def disturbed(self, noise: float) -> Callable[[Named, int], Task[Values]] | None:
        def errors(first: FirstProfile) -> np.ndarray:
            guess = min(first.roughness, noise) * first.uncertain
            return guess if first.errors is None else first.errors

        starts = np.array([[each.u for each in start] for start in self.starts.values()])
        sizes = np.array([[errors(each) for each in start] for start in self.starts.values()])
        if sizes.max() <= 1e-3 * noise:
            return None
        count = starts[0].size
        probes = np.eye(count)
        if count > _MOST_PROBES or len(starts) > 2:  # Random signs have the same covariance.
            many = _MOST_PROBES // min(len(starts), 4)
            probes = np.random.default_rng(0).choice([-1, 1], (many, len(starts), count)) / np.sqrt(
                many
            )
        nudges = probes.reshape(len(probes), -1, *starts.shape[1:]) * sizes
        return partial(self._run, (starts + nudges).clip(min=0))

    def _first(self, rows: pd.DataFrame, replicate: str, name: str, given: Any) -> FirstProfile:
        if name and name not in self.species:
            x, u = initial.sample(given.get(name, 0.0), self.x[0], np.ptp(self.x), len(self.x))
            return FirstProfile(np.interp(self.x, x, u, right=0), None, 0.0, 0 * self.x, 0)
        rows = rows[rows["species"] == name] if name else rows
        own = rows[rows["replicate"] == replicate]
        # A well that was not measured at first, as when sampling destroys it, starts from the mean.
        complete = (own["time"] == self.start_time).sum() >= 3
        return first_profile(own if complete else rows, self.start_time, self.x)

    def _place(self, rows: pd.DataFrame) -> None:
        self._times = np.union1d(self.times, rows["time"]) - self.start_time
        options = self.options | {"times": self._times, "dt": self.scales.time / _STEPS}
        options |= {"initial": 0.0, "origin": self.x[0], "length": np.ptp(self.x)}
        self._levels = Levels(Simulation.of(self.model, "implicit", "samples", options))
        self._locate(rows)

    def _locate(self, rows: pd.DataFrame) -> None:
        self.rows, self._grids = rows, dict[int, tuple]()
        species = rows["species"].map(self.model.species.index).to_numpy(int) if self.species else 0
        lane = pd.Index(list(self.starts)).get_indexer(rows["replicate"])
        self._index = lane, np.searchsorted(self._times, rows["time"] - self.start_time), species

    def _grid(self, level: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the matrix from first profiles to cell means, and where the rows lie."""
        if level not in self._grids:
            cells = self._levels[level].problem.plan.cells
            samples = np.interp((np.arange(8 * cells) + 0.5) / (8 * cells), [0, 1], self.x[[0, -1]])
            place = np.interp(samples, self.x, range(len(self.x)))
            means = np.zeros((len(self.x), cells))
            cell = np.arange(8 * cells) // 8
            left = place.astype(int)
            np.add.at(means, (left, cell), (1 + left - place) / 8)
            np.add.at(means, (left + 1, cell), (place - left) / 8)
            points = np.concatenate([self.x[:1], samples.reshape(-1, 8).mean(axis=1), self.x[-1:]])
            place = np.interp(self.rows["position"], points, range(len(points)))
            point = place.astype(int).clip(max=cells)
            self._grids[level] = means, point, place - point
        return self._grids[level]

    def _run(self, starts: np.ndarray, named: Named, level: int) -> Task[Values]:
        """Return the predictions from `starts`, (1 or batch, replicates, species, positions)."""
        means, point, part = self._grid(level)
        lanes = lanes_of(named, self.model, len(starts) * len(self.starts))
        cells = (starts @ means).reshape(-1, starts.shape[2], means.shape[1])
        lanes["start"] = np.resize(cells, (len(lanes["lag"]), *cells.shape[1:]))
        (found,) = yield [Request(self._levels[level], lanes)]
        self._levels.account(found, level)
        u = found["u"].reshape(-1, len(self.starts), *found["u"].shape[1:])
        left, right = (u[:, *self._index, point + side] for side in (0, 1))
        return namespace(named).asarray(left + part[None] * (right - left))


def _species(model: Model, rows: pd.DataFrame) -> list[str]:
    """Return the species that were measured."""
    measured = list(rows["species"].unique()) if "species" in rows else []
    if set(measured) - set(model.species) or (model.species and not measured):
        example = ",".join(f"{name}=COL" for name in model.species)
        raise InputError(
            f"The model's species are {model.species}. Name a column for each that was measured, "
            f"as --density {example}."
            if model.species
            else "The densities are named by species, but the model has none. Add them, as A+B."
        )
    return measured
