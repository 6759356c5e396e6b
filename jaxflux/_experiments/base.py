"""What each kind of data must be able to say to a fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import jax.numpy as jnp
import numpy as np
import pandas as pd

from .._jax.tracing import is_traced

Result = TypeVar("Result")
Values = Any  # A NumPy array, or under JAX's transforms one of its own.
Named = dict[str, Values]  # Arrays by name, with one entry along their first axis for each lane.


class Solver(Hashable, Protocol):
    """Runs a batch of lanes. Requests to equal solvers are run as one batch."""

    def __call__(self, lanes: Named) -> Named: ...


class Request(NamedTuple):
    """Lanes that are waiting to be solved."""

    solver: Solver
    lanes: Named


# A computation that yields requests and is sent their results, so that many can share a batch.
Task = Generator[list[Request], list[Named], Result]


@dataclass(frozen=True)
class Scales:
    """The typical sizes of a data set, from which a search is laid out."""

    length: float  # How far things move.
    time: float
    density: float = 1.0


class Experiment(ABC):
    """One model facing one group of data.

    Attributes:
        rows: The places to predict, each replicate's together, with what was measured there.
        measured: The column that is predicted.
        along: The columns along which neighbouring errors may be alike.
        shifted: A parameter that each series adds an offset of its own to, if there is one.
        least: What no prediction can fall below.
        gridded: Whether a higher `level`, which halves the grid's spacing, changes anything.
    """

    rows: pd.DataFrame
    scales: Scales
    measured: str
    along: tuple[str, ...] = ()
    shifted: str | None = None
    least: float = -np.inf
    gridded: bool = True

    @abstractmethod
    def predict(self, named: Named, level: int) -> Task[Values]:
        """Return the predictions, (batch, rows), for a batch of parameters."""

    @abstractmethod
    def at(self, places: pd.DataFrame) -> Self:
        """Return the experiment with a row for each of these places, once for each replicate."""

    @abstractmethod
    def fine_places(self) -> pd.DataFrame:
        """Return places that are close enough together to draw a curve through."""

    def only(self, replicate: str) -> Self:
        """Return the experiment of one replicate."""
        raise TypeError(f"{type(self).__name__} has no replicates.")

    def disturbed(self, noise: float) -> Callable[[Named, int], Task[Values]] | None:
        """Return a `predict` of one set of parameters that gives a row for each error of an input.

        Their changes from the plain prediction, in each replicate, have that input's covariance.
        """
        return None


def namespace(values: Any) -> Any:
    """Return NumPy, or `jax.numpy` if any of the values is being transformed."""
    return jnp if is_traced(values) else np


def for_each_replicate(places: pd.DataFrame, replicates: Any) -> pd.DataFrame:
    """Return the places once for each replicate."""
    rows = places.iloc[np.tile(np.arange(len(places)), len(replicates))]
    labels = np.repeat(np.asarray(replicates, object), len(places))
    return rows.assign(replicate=labels, series=labels)
