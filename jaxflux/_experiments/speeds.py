"""Steady front speeds, from the travelling wave."""

from copy import copy
from dataclasses import dataclass, field
from typing import Self

import jax
import numpy as np
import pandas as pd

from .._errors import InputError
from .._models.base import Model, numbers
from .base import Experiment, Named, Request, Scales, Task, Values, namespace
from .simulation import lanes_of

_WIDTH = 64  # One shape, so one compilation.


class Speeds(Experiment):
    """Speeds at one growth rate or several."""

    measured = "speed"
    gridded = False

    def __init__(self, model: Model, fixed: dict[str, float], rows: pd.DataFrame) -> None:
        self.model, self.varies = model, "growth_rate" in rows
        self.rows = rows.sort_values("growth_rate", kind="stable") if self.varies else rows
        speed = float(rows["speed"].max())
        if speed <= 0:
            raise InputError("No speed is positive, so there is nothing to fit.")
        rate = rows["growth_rate"].max() if self.varies else fixed.get("growth_rate")
        rate = rate or speed**2 / (fixed.get("diffusivity") or 1)
        self.scales = Scales(speed / rate, 1 / rate)

    def predict(self, named: Named, level: int) -> Task[Values]:
        rates = self.rows["growth_rate"].to_numpy() if self.varies else np.zeros(len(self.rows))
        rates, index = np.unique(rates, return_inverse=True)
        lanes = lanes_of(named, self.model, len(rates))
        if self.varies:
            lanes["growth_rate"] = np.resize(rates, len(lanes["lag"]))
        (found,) = yield [Request(_Waves(type(self.model), self.model), lanes)]
        return found["speed"].reshape(-1, len(rates))[:, index]

    def at(self, places: pd.DataFrame) -> Self:
        other = copy(self)
        other.rows, other.varies = places, "growth_rate" in places
        return other

    def fine_places(self) -> pd.DataFrame:
        if not self.varies:
            return pd.DataFrame()
        highest = self.rows["growth_rate"].max()
        return pd.DataFrame({"growth_rate": highest * np.linspace(0.001, 1.05, 64) ** 2})


@dataclass(frozen=True)
class _Waves:
    kind: type[Model]
    model: Model = field(compare=False)

    def __call__(self, lanes: Named) -> Named:
        own, count = {name: lanes[name] for name in numbers(self.model)}, len(lanes["lag"])
        if namespace(lanes) is not np:
            return {"speed": self.model.replace(**own).wave_speed()}
        chunks = (np.arange(start, start + _WIDTH) % count for start in range(0, count, _WIDTH))
        models = (self.model.replace(**{n: v[index] for n, v in own.items()}) for index in chunks)
        return {"speed": np.concatenate(list(map(_wave_speed, models)))[:count]}


@jax.jit
def _wave_speed(model: Model) -> jax.Array:
    return model.wave_speed()
