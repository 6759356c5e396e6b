"""Measurements as tidy rows, with a record of where they came from and what was dropped."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._errors import InputError

MAX_ROWS = 200_000
_LABELS = ("group", "replicate")


@dataclass
class Table:
    """Rows with a column for each role, such as `time`, indexed by their place in the source."""

    rows: pd.DataFrame
    units: dict[str, str]
    notes: list[str]

    def drop(self, unwanted: pd.Series, reason: str) -> None:
        """Remove rows, and say so."""
        places = list(dict.fromkeys(self.rows.index[unwanted]))
        if places:
            listed = ", ".join(map(str, places[:5])) + ", ..." * (len(places) > 5)
            where = f"{self.rows.index.name or 'row'} {listed}"
            self.notes.append(
                f"Dropped {unwanted.sum()} of {len(self.rows)} rows, where {reason} ({where})."
            )
            self.rows = self.rows[~unwanted.to_numpy()]

    def groups(self) -> Iterator[tuple[str | None, pd.DataFrame]]:
        """Yield each group's label and rows, in order of appearance."""
        if "group" not in self.rows:
            yield None, self.rows
            return
        for label, rows in self.rows.groupby("group", sort=False):
            yield str(label), rows.drop(columns="group")


def checked(table: Table) -> Table:
    """Return the table with numbers where they belong and incomplete rows dropped."""
    rows = table.rows
    if len(rows) > MAX_ROWS:
        raise InputError(f"There are {len(rows):,} rows, past the limit of {MAX_ROWS:,}. Bin them.")
    for role in rows.columns:
        rows[role] = _labels(rows[role]) if role in _LABELS else _numbers(rows[role], role)
    for role in rows.columns:
        table.drop(table.rows[role].isna(), f"{role} is missing")
    if table.rows.empty:
        raise InputError("No complete row is left to fit. " + " ".join(table.notes))
    for role in {"sd", "growth_rate"} & set(rows.columns):
        _refuse(table.rows[role], table.rows[role] <= 0, f"{role} must be positive")
    return table


def _labels(column: pd.Series) -> pd.Series:
    def label(value: object) -> str:
        return f"{value:.15g}" if isinstance(value, float) else " ".join(str(value).split())

    return column.astype(object).map(label, na_action="ignore")


def _numbers(column: pd.Series, role: str) -> pd.Series:
    if column.dtype.kind in "mMbc":
        raise InputError(f"{role} must be plain numbers, not {column.dtype}. Convert it first.")
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    hint = " Give times as elapsed numbers, and units in the header." if role == "time" else ""
    _refuse(column, column.notna() & ~np.isfinite(numbers), f"{role} must be a finite number", hint)
    return numbers


def _refuse(column: pd.Series, bad: pd.Series, rule: str, hint: str = "") -> None:
    if bad.any():
        first = int(np.argmax(bad.to_numpy()))
        place = f"{column.index.name or 'row'} {column.index[first]}"
        raise InputError(
            f"In {place}, {rule}, not '{column.iloc[first]}'. Correct or empty that cell.{hint}"
        )
