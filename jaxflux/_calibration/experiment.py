"""What each kind of fit must be able to say about its data."""

from typing import Any

import numpy as np
import pandas as pd

from .._models.base import Model
from .._status import Status
from .parameters import Axis, Candidate
from .results import Fit


class Experiment:
    """One model facing one group of data. Each kind of fit says how to predict its data.

    A `level` halves the grid's spacing that many times.
    """

    candidate: Candidate
    rows: pd.DataFrame  # The rows to fit, in an order that keeps neighbours together.
    observed: str  # The column that is predicted.
    axes: list[Axis]
    gridded = True

    def predict(self, values: np.ndarray, level: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the predictions and their Jacobian, given the free parameters."""
        raise NotImplementedError

    def inspect(self, values: np.ndarray, level: int) -> tuple[np.ndarray, Status, pd.DataFrame]:
        """Return the predictions, the solver's status and a curve to plot."""
        raise NotImplementedError

    def uncertain_inputs(self, values: np.ndarray, level: int, noise: float) -> np.ndarray | None:
        """Return how predictions move with each independent error of an input, one to a column."""
        return None

    def annotate(self, fit: Fit) -> None:
        """Add to `fit` what is special to this kind of data."""

    def named(self, values: Any) -> dict[str, Any]:
        """Return all the parameters by name, given the free ones."""
        return self.candidate.fixed | {axis.name: values[i] for i, axis in enumerate(self.axes)}

    def model(self, values: np.ndarray) -> Model:
        """Return the model, given the free parameters."""
        template = self.candidate.template
        named = self.named(values)
        return template.replace(**{n: float(named[n]) for n in template.parameters if n in named})
