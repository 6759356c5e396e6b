"""From arrays, long tables and wide tables to the tidy rows of each kind of fit."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .columns import Columns, alike, flag, split_unit, words
from .table import Table, checked

# The name or number of a column, a list of them, or without `data` the values themselves.
Column = Any

# A header that is a value, such as `12`, `12 h` or `t = 12 (h)`.
_VALUE = re.compile(
    r"(?:(?P<name>t|time|x|position|day|hour)[\s=_:]*)?(?P<value>-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[\s_]*(?P<unit>[^\W\d]*)",
    re.IGNORECASE,
)


def speed_table(data: Any, **named: Column) -> Table:
    """Return rows of `speed`, and of `growth_rate`, `sd` and `group` if there are any."""
    if data is None:
        return _from_arrays(named, ("speed",))
    columns = Columns(data)
    columns.assign(named)
    for role in ("sd", "growth_rate", "speed"):
        columns.guess(role)
    if "speed" not in columns.roles and len(left := columns.unused(numeric=True)) == 1:
        columns.roles["speed"] = left
    columns.require("speed")
    table = _gather(columns, None)
    speed, rate = table.units.get("speed", ""), table.units.get("growth_rate", "")
    clocks = {_clock(unit) for unit in (speed, rate)} - {""}
    if len(clocks) > 1:
        raise InputError(f"Speeds are in {speed} but growth rates in {rate}. Use one unit of time.")
    if table.units.get("sd", speed) != speed and speed:
        raise InputError(f"Speeds are in {speed} but sd in {table.units['sd']}. Use one unit.")
    return table


def front_table(data: Any, **named: Column) -> tuple[Table, str | None]:
    """Return rows of `time`, `position` and `replicate`, and the measure that the header names."""
    if data is None:
        if np.ndim(named["position"]) == 2 and named["replicate"] is None:
            named["replicate"] = np.arange(1, len(named["position"]) + 1)[:, None]
        table, headers = _from_arrays(named, ("time", "position")), []
    else:
        columns = _front_columns(data, named)
        table, headers = _gather(columns, "position"), columns.roles["position"]
    if "replicate" not in table.rows:
        # Unlabelled repeats of a time belong to different replicates.
        keys = [table.rows[key] for key in ("group", "time") if key in table.rows]
        table.rows = table.rows.assign(
            replicate=(table.rows.groupby(keys).cumcount() + 1).astype(str)
        )
    said = "".join(word for header in headers for word in words(header))
    if "diam" in said:
        raise InputError("The column holds diameters. Halve them, and call the column radius.")
    hints = {"half": "half-width", "radi": "radius", "width": "width", "gap": "width"}
    return table, next((measure for hint, measure in hints.items() if hint in said), None)


def profile_table(data: Any, **named: Column) -> Table:
    """Return rows of `time`, `position` and `density`, and of `sd` and `group` if asked."""
    if data is None:
        if np.ndim(named["density"]) == 2 and np.ndim(named["time"]) == 1:
            named["time"] = np.asarray(named["time"])[:, None]
        return _from_arrays(named, ("time", "position", "density"))
    columns = Columns(data)
    columns.assign(named)
    values = {c: match for c in columns.unused() if (match := _VALUE.fullmatch(split_unit(c)[0]))}
    if len(values) > 1 and "density" not in columns.roles:
        return _unpivot(columns, values)
    for role in ("time", "position", "density"):
        columns.guess(role, several=role == "density")
    left = columns.unused(numeric=True)
    if "density" not in columns.roles and columns.roles.keys() >= {"time", "position"}:
        columns.roles |= {"density": left} if left and columns.are_replicates(left) else {}
    for role in ("time", "position", "density"):
        columns.require(role)
    return _gather(columns, "density")


def _front_columns(data: Any, named: dict[str, Column]) -> Columns:
    columns = Columns(data)
    columns.assign(named)
    columns.guess("time")
    columns.guess("position", several=True)
    if columns.headerless and not columns.roles.keys() & {"time", "position"}:
        first = columns.unused(numeric=True)[:1]
        if len(columns.unused(numeric=True)) == 1:
            raise InputError(
                "There is only one column. Give the times in a file of their own (--times)."
            )
        if len(columns.unused(numeric=True)) == 2 or (first and columns.data[first[0]].is_unique):
            columns.roles["time"] = first
    columns.require("time")
    left = columns.unused(numeric=True)
    repeats = len(left) > 1 and columns.are_replicates(left) and alike(columns.data[left])
    if "position" not in columns.roles and (len(left) == 1 or repeats):
        columns.roles["position"] = left
    columns.require("position")
    columns.guess("replicate")
    if "file" in columns.unused() and "replicate" not in columns.roles:
        columns.roles["replicate"] = ["file"]
    return columns


def _from_arrays(named: dict[str, Column], required: tuple[str, ...]) -> Table:
    for role, value in named.items():
        if (value is None and role in required) or (isinstance(value, str) and role != "group"):
            raise InputError(f"Give {role} as an array, or give a DataFrame as the first argument.")
    try:
        given = {role: np.atleast_1d(np.asarray(v)) for role, v in named.items() if v is not None}
        arrays = np.broadcast_arrays(*given.values())
    except ValueError:
        raise InputError(
            f"The arrays of {', '.join(r for r, v in named.items() if v is not None)} must have "
            "one length, or shapes that broadcast."
        ) from None
    rows = pd.DataFrame({role: array.ravel() for role, array in zip(given, arrays, strict=True)})
    return checked(Table(rows, {}, []))


def _gather(columns: Columns, repeated: str | None) -> Table:
    """Return the rows. The role `repeated` may have several columns, which become replicates."""
    columns.guess("group")
    data, roles = columns.data, columns.roles
    for role, chosen in roles.items():
        if len(chosen) > 1 and role != repeated:
            raise InputError(f"{flag(role)} takes one column, not {len(chosen)}.")
    shared = {role: data[chosen[0]] for role, chosen in roles.items()}
    parts = [pd.DataFrame(shared)]
    if repeated and len(roles[repeated]) > 1:
        parts = [pd.DataFrame(shared | {repeated: data[column]}) for column in roles[repeated]]
        if repeated == "position":
            within = shared["replicate"].astype(str) + " " if "replicate" in shared else ""
            parts = [
                p.assign(replicate=within + str(c))
                for p, c in zip(parts, roles[repeated], strict=True)
            ]
    units = {role: unit for role in roles if (unit := columns.unit(role))}
    return checked(Table(pd.concat(parts), units, _notes(columns, [])))


def _unpivot(columns: Columns, values: dict[Any, re.Match]) -> Table:
    """Return the rows of a table whose headers are times, or positions."""
    columns.roles["density"] = list(values)
    for role in ("time", "position", "group"):
        columns.guess(role)
    if not columns.roles.keys() & {"time", "position"}:
        raise InputError(
            "The headers are numbers, but of what? Name the other column with --position if they "
            "are times, or with --time if they are positions."
        )
    if columns.roles.keys() >= {"time", "position"}:
        del columns.roles["density"]
        columns.require("density")
    across = "position" if "time" in columns.roles else "time"
    shared = {role: columns.data[c[0]] for role, c in columns.roles.items() if role != "density"}
    parts = [
        pd.DataFrame(
            shared
            | {across: float(match["value"].replace(",", ".")), "density": columns.data[column]}
        )
        for column, match in values.items()
    ]
    units = {role: unit for role in shared if (unit := columns.unit(role))}
    suffixes = {match["unit"] for match in values.values()} - {""}
    if len(suffixes) > 1:
        raise InputError(
            f"The headers mix the units {' and '.join(sorted(suffixes))}. Convert them."
        )
    # In `12 h (cells/mm²)` the brackets hold the density's unit, and in `12 (h)` the header's own.
    bracketed = columns.unit("density")
    named = {across: suffixes.pop(), "density": bracketed} if suffixes else {across: bracketed}
    units |= {role: unit for role, unit in named.items() if unit}
    return checked(Table(pd.concat(parts), units, _notes(columns, [f"{across} from the headers"])))


def _notes(columns: Columns, more: list[str]) -> list[str]:
    def listed(chosen: list[Any]) -> str:
        return ", ".join(f"'{column}'" for column in chosen[:6]) + ", ..." * (len(chosen) > 6)

    used = [f"{role} from {listed(chosen)}" for role, chosen in columns.roles.items()]
    notes = [*columns.data.attrs.get("notes", []), f"Columns: {'; '.join(used + more)}."]
    for column in set(columns.unused()) - set(columns.unused(numeric=True)):
        labels = columns.data[column].nunique()
        if 1 < labels <= len(columns.data) / 2 and "group" not in columns.roles:
            notes.append(
                f"The {labels} labels of '{column}' are pooled. To fit each apart, use --group."
            )
    return notes


def _clock(unit: str) -> str:
    """Return the first letter of the time in a rate's unit, such as `µm/h` or `1/day`."""
    match = re.search(r"(?:/|per )\s*([a-z])|\b([a-z])[a-z]*\^?(?:-1|⁻¹)", unit.lower())
    return (match[1] or match[2]) if match else ""
