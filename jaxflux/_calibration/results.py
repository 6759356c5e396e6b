"""What a fit returns, and its report in words and as JSON."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._json import FORMAT, plain
from .._models.base import Model


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval.

    Attributes:
        value: The best value; NaN if there is none.
        lower, upper: The interval's ends; None where one is open, or if none was sought.
        fixed: Whether the value was given, not fitted.
        at_bound: Whether the value is merely where the search had to stop, and so no estimate.
        unit: As far as the data's headers tell.
    """

    value: float
    lower: float | None = None
    upper: float | None = None
    fixed: bool = False
    at_bound: bool = False
    unit: str = ""


@dataclass(frozen=True)
class Fit:
    """One model fitted to one group of the data.

    Attributes:
        model: The model's name.
        group: The group's label, or None.
        parameters: An `Estimate` for each parameter, by name.
        rmse: The root mean square of the unweighted residuals.
        aic: `n ln(SSE / n) + 2 k`, or `χ² + 2 k` with standard deviations. Lower is better.
        warnings: What stands in the way of using these numbers, and what to do.
        notes: How they were obtained.
        derived: Further results by name, such as `eps` or a front's `late_speed`.
        units: The unit of each column of `data` that named one.
        fitted: The model with the best values, ready for `simulate`.
        data: The rows that were fitted, with their `prediction` and `residual`.
        curve: The fitted model at finer spacing, for plots.
        likelihood: Each parameter's profile, as rows of `parameter`, `value` and `rise`. The
            interval ends where `rise` reaches 1.
    """

    model: str
    group: str | None
    parameters: dict[str, Estimate]
    rmse: float
    aic: float
    warnings: list[str]
    notes: list[str] = field(default_factory=list)
    derived: dict[str, Estimate] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    fitted: Model | None = None
    data: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    curve: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    likelihood: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)


@dataclass(frozen=True)
class Calibration:
    """Every fit of one call. Print it for a report.

    Attributes:
        kind: "speeds", "fronts" or "profiles".
        fits: Group by group, and within a group from the lowest AIC up.
        notes: Which columns were used, and which rows were dropped.
        units: The unit of each column that named one.
        intervals: Whether intervals were sought.
    """

    kind: str
    fits: list[Fit]
    notes: list[str]
    units: dict[str, str]
    intervals: bool = True

    def __getitem__(self, model: str) -> Fit:
        """Return the fit of the model with this name, if the data had no groups."""
        found = [fit for fit in self.fits if fit.model == model]
        if len(found) != 1:
            raise KeyError(f"There are {len(found)} fits of {model!r}. Choose from `fits`.")
        return found[0]

    def to_dict(self) -> dict[str, Any]:
        """Return the results as strict JSON data, with None for what is open or unknown."""

        def estimates(named: dict[str, Estimate]) -> dict[str, Any]:
            return {name: vars(estimate) for name, estimate in named.items()}

        fits = [
            {"model": fit.model, "group": fit.group, "n": len(fit.data)}
            | {"rmse": fit.rmse, "aic": fit.aic}
            | {"parameters": estimates(fit.parameters), "derived": estimates(fit.derived)}
            | {"warnings": fit.warnings, "notes": fit.notes}
            for fit in self.fits
        ]
        header = {"format": FORMAT, "kind": self.kind, "intervals": self.intervals}
        return plain(header | {"units": self.units, "notes": self.notes, "fits": fits})

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each parameter and derived result of each fit."""
        return pd.DataFrame(
            {"group": fit.group, "model": fit.model, "parameter": name, **vars(estimate)}
            | {"rmse": fit.rmse, "aic": fit.aic, "warnings": " ".join(fit.warnings)}
            for fit in self.fits
            for name, estimate in (fit.parameters | fit.derived).items()
        )

    def __str__(self) -> str:
        blocks = [_paragraphs(self.notes, "")]
        for group in dict.fromkeys(fit.group for fit in self.fits):
            fits = [fit for fit in self.fits if fit.group == group]
            blocks += [_describe(fit, self.intervals) for fit in fits]
            if len({fit.model for fit in fits}) > 1:
                blocks.append(_ranking(fits))
        return "\n\n".join(filter(None, blocks))


def _paragraphs(texts: list[str], lead: str) -> str:
    indent = " " * len(lead)
    return "\n".join(
        textwrap.fill(t, 96, initial_indent=lead, subsequent_indent=indent) for t in texts
    )


def _describe(fit: Fit, intervals: bool) -> str:
    title = fit.model if fit.group is None else f"{fit.group}: {fit.model}"
    if np.isfinite(fit.aic):
        title += f"  (n = {len(fit.data)}, rmse = {fit.rmse:.4g}, AIC = {fit.aic:.1f})"
    rows = [("", "value", "95% interval" if intervals else "", "")]
    for name, estimate in (fit.parameters | fit.derived).items():
        known = not (estimate.at_bound or np.isnan(estimate.value))
        value = f"{estimate.value:.5g}" if known else "undetermined"
        ends = ["open" if end is None else f"{end:.4g}" for end in (estimate.lower, estimate.upper)]
        sought = (intervals and name in fit.parameters) or ends != ["open", "open"]
        interval = "fixed" if estimate.fixed else " to ".join(ends) if sought else ""
        rows.append((name, value, interval, estimate.unit))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]
    remarks = _paragraphs(fit.warnings, "  Warning: "), _paragraphs(fit.notes, "  Note: ")
    return "\n".join(filter(None, [title, *table, *remarks]))


def _ranking(fits: list[Fit]) -> str:
    lines = [f"  {fit.model:14} +{fit.aic - fits[0].aic:.1f}" for fit in fits]
    verdict = ["A gap below 2 decides nothing; one above 10 is strong."]
    for fit in fits:
        limit = fit.parameters.get("max_speed")
        if limit is None or limit.fixed or (limit.lower is None and limit.upper is None):
            continue
        if limit.upper is None:
            verdict.append("These data do not show a speed limit: an infinite max_speed fits too.")
        elif fit.aic - fits[0].aic < 2:
            caveat = ", but heed that fit's warnings" if fit.warnings else ""
            verdict.append(f"Among the models compared, these data favour a speed limit{caveat}.")
        else:
            verdict.append(
                f"max_speed is finite within {fit.model}, but {fits[0].model} fits better."
            )
    return "\n".join(
        ["Models by AIC, relative to the best", *lines, _paragraphs([" ".join(verdict)], "  ")]
    )
