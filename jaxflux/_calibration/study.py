"""What a verb tells the common engine about its kind of data, and what it is told to do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

import pandas as pd

from .._errors import InputError
from .._experiments.base import Experiment, Task
from .._inference.axes import Axis
from .._inference.spread import Spread
from .._tables.table import Table
from .candidates import Candidate, axis_for
from .results import Estimate, Fit
from .solved import Solved


class FitOptions(TypedDict, total=False):
    """Keyword arguments that every `fit_*` of a table takes.

    Attributes:
        noise: "constant" (unweighted, the default), "proportional" or "counts". Its level is
            estimated.
        share: Parameters that have one value for all groups.
        versus: The group with which the others are compared, in `Fit.ratios`.
        predict: Times, growth rates or positions at which to fill `Fit.predictions`.
        posterior: Whether to fill `Fit.posterior`.
        prior: For that, ranges by name; see `sample`.
        check: Only say how the table was understood: the result has notes and no fits.
        progress: Called now and then with the name of the stage that is running.
    """

    noise: str | None
    share: Iterable[str]
    versus: str | None
    predict: Any
    posterior: bool
    prior: Mapping[str, tuple[float, float]] | None
    check: bool
    progress: Callable[[str], object] | None


def check_options(verb: str, options: Mapping[str, Any], others: Iterable[str] = ()) -> None:
    """Refuse a keyword that does not exist."""
    known = [*FitOptions.__annotations__, *others]
    for name in options.keys() - known:
        raise InputError(f"{verb} has no option {name!r}. It also takes {', '.join(known)}.")


@dataclass
class Study(ABC):
    """One kind of data, with the table that holds it."""

    table: Table

    @property
    @abstractmethod
    def kind(self) -> str:
        """Its name in reports."""

    @abstractmethod
    def experiment(self, candidate: Candidate, rows: pd.DataFrame) -> Experiment:
        """Return one group's experiment. Raise `InputError` if it cannot be fitted."""

    @abstractmethod
    def places(self, experiment: Any, **asked: Any) -> pd.DataFrame:
        """Return the places at which `Fit.predict` was asked for values."""

    def axis(self, name: str, candidate: Candidate, experiment: Any) -> Axis:
        """Return the axis on which a parameter is searched."""
        return axis_for(name, candidate.template, experiment.scales)

    def direct(self, rows: pd.DataFrame) -> "Direct":
        """Return what one group's rows show without any model."""
        return Direct()

    def finish(self, fit: Fit, solved: Solved) -> Task[None]:
        """Add to a fit what is special to this kind of data."""
        yield from ()


@dataclass
class Direct:
    """Results that need no model. Each has its spread, for ratios."""

    estimates: dict[str, tuple[Estimate, Spread | None]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    replicates: dict[str, dict[str, float]] = field(default_factory=dict)

    def added_to(self, fit: Fit) -> Fit:
        """Return a fit with these results too."""
        labels = (
            dict.fromkeys([*fit.replicates, *self.replicates])
            if len(self.replicates) > 1
            else fit.replicates
        )
        return replace(
            fit,
            derived={name: estimate for name, (estimate, _) in self.estimates.items()}
            | fit.derived,
            warnings=self.warnings + fit.warnings if fit.parameters else fit.warnings,
            notes=self.notes + fit.notes,
            replicates={n: self.replicates.get(n, {}) | fit.replicates.get(n, {}) for n in labels},
        )
