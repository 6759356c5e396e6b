"""A steady gradient from a source at the first position, into a tissue with no far end.

A steady profile cannot tell time, so the model runs in units in which the decay rate is 1. Then
`decay_length` is the root of the diffusivity at the source's density, and `saturation_length` is
the speed limit.
"""

from copy import copy
from typing import Self

import numpy as np
import pandas as pd

from .._errors import InputError
from .._models.base import Model
from .._schemes.boundaries import FixedValue
from .base import Experiment, Named, Request, Scales, Task, Values, for_each_replicate, namespace
from .simulation import Levels, Simulation, lanes_of

STAND_INS = {"diffusivity": "decay_length", "max_speed": "saturation_length"}

_DEPTH = 14  # Decay lengths, past which nothing is left.
_SATURATED = 20  # Saturation lengths. A longer decay length changes nothing but the work.


class Gradient(Experiment):
    """The density is `background` plus a profile that falls from `amplitude`."""

    measured = "density"
    along = ("position",)

    def __init__(self, model: Model, rows: pd.DataFrame, geometry: str, cells: int | None) -> None:
        if model.species:
            raise InputError("A gradient is fitted with a model of one species.")
        self.model, self.rows = model, rows.sort_values(["replicate", "position"], kind="stable")
        mean = rows.groupby("position")["density"].mean()
        if len(mean) < 4:
            raise InputError(f"A gradient needs four or more positions, not {len(mean)}.")
        summit = np.argmax(mean.rolling(3, center=True, min_periods=1).mean())
        if summit > len(mean) / 4 or not np.ptp(mean):
            raise InputError(
                "The density does not fall from the first position. Give distances from the source."
            )
        self.origin, self.span = float(mean.index[0]), float(np.ptp(mean.index))
        if geometry != "planar" and self.origin <= 0:
            raise InputError("A round source needs a radius. Leave out the positions within it.")
        self.floor, height = float(mean.min()), float(np.ptp(mean))
        self.scales = Scales(np.trapezoid(mean - self.floor, mean.index) / height, 1.0, height)
        options = {"origin": self.origin, "geometry": geometry, "cells": cells or 420}
        options |= {"left": FixedValue(1.0), "decay_rate": 1.0, "rtol": 0.01}
        self._levels = Levels(Simulation.of(model, "implicit", "steady", options))
        self._total = False

    def predict(self, named: Named, level: int) -> Task[Values]:
        xp, cells = namespace(named), self._levels[level].problem.plan.cells
        own = {"source": named["amplitude"], "capacity": named["amplitude"]}
        own["growth_rate"], length = 0 * own["source"], 3 * self.span + 0 * own["source"]
        if "decay_length" in named:
            own["diffusivity"], length = named["decay_length"] ** 2, _DEPTH * named["decay_length"]
        if "saturation_length" in named:
            own["max_speed"] = named["saturation_length"]
            spread = xp.minimum(named["decay_length"], _SATURATED * own["max_speed"])
            own["diffusivity"] = spread**2
            length = _DEPTH * spread / xp.hypot(1, spread / own["max_speed"])
        lanes = lanes_of(own | named | {"length": length}, self.model)
        guess = self.scales.density * np.exp(-np.linspace(0, _DEPTH, cells))
        lanes["start"] = np.tile(guess, (len(length), 1, 1))
        (found,) = yield [Request(self._levels[level], lanes)]
        self._levels.account(found, level)
        if self._total:
            return found["mass"]

        # The points are the two ends and the cell centres, half a cell from each end.
        place = (self.rows["position"].to_numpy() - self.origin)[None] / length[:, None] * cells
        place = xp.clip(xp.minimum(2 * place, place + 0.5), 0, cells)
        point = place.astype(int)
        left, right = (xp.take_along_axis(found["u"], point + side, 1) for side in (0, 1))
        return named["background"][:, None] + left + (place - point) * (right - left)

    def total(self) -> Self:
        """Return the experiment that predicts the amount in the tissue, without the background."""
        other = self.at(pd.DataFrame({"position": [self.origin]}))
        other._total = True
        return other

    def at(self, places: pd.DataFrame) -> Self:
        if places["position"].min() < self.origin:
            raise InputError(f"The source is at {self.origin:g}. Ask for positions past it.")
        other = copy(self)
        other.rows = for_each_replicate(places, [""])
        return other

    def only(self, replicate: str) -> Self:
        other = copy(self)
        other.rows = self.rows[self.rows["replicate"] == replicate]
        return other

    def fine_places(self) -> pd.DataFrame:
        return pd.DataFrame({"position": self.origin + np.linspace(0, self.span, 150)})
