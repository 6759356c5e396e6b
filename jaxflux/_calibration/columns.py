"""Finding a table's columns by what people call them."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from .._brackets import CLOSE, OPEN
from .._errors import InputError

# Whole headers, and words within a header, that suggest each role.
_EXACT = {
    "time": {"t", "h", "hr", "hrs", "min", "tempo", "temps", "zeit"},
    "position": {"x", "r", "s"},
    "density": {"u", "rho", "ρ", "c"},
    "speed": {"c", "v"},
    "growth_rate": {"alpha", "α", "r"},
    "sd": set(),
    "replicate": {"run", "trial", "well"},
    "group": {"group", "condition", "treatment", "strain"},
}
_WORDS = {
    "time": {"time", "times", "hour", "hours", "day", "days", "minutes", "seconds"},
    "position": {"position", "positions", "pos", "distance", "location", "front", "edge"}
    | {"radius", "radii", "width", "halfwidth", "gap"},
    "density": {"density", "dens", "concentration", "conc", "intensity"},
    "speed": {"speed", "speeds", "velocity"},
    "growth_rate": {"growth", "growthrate", "proliferation"},
    "sd": {"sd", "std", "stdev", "stddev", "sigma", "σ", "se", "sem", "err", "error", "deviation"},
    "replicate": {"replicate", "rep"},
    "group": set(),
}
_UNIT = re.compile(rf"\s*[{OPEN}]([^{OPEN}{CLOSE}]*)[{CLOSE}]\s*$")


def split_unit(header: Any) -> tuple[str, str]:
    """Return a header's name and unit: `Time (h)` gives `Time` and `h`."""
    text = str(header).strip()
    match = _UNIT.search(text)
    return (text[: match.start()], match[1].strip()) if match else (text, "")


def words(header: Any) -> list[str]:
    """Return the words of a header's name in lower case, without its numbers."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", split_unit(header)[0]))
    return re.findall(r"[^\W\d_]+", name.lower())


def flag(role: str) -> str:
    """Return how a user names the column for a role."""
    return "--" + role.replace("_", "-")


class Columns:
    """The columns of a data frame, handed out to roles one at a time."""

    def __init__(self, data: Any) -> None:
        if isinstance(data, dict):
            data = pd.DataFrame(data)
        if not isinstance(data, pd.DataFrame):
            raise InputError(
                f"data must be a DataFrame, not {type(data).__name__}. Pass arrays by keyword, "
                "and read a file with jaxflux.read_table."
            )
        if not data.columns.is_unique:
            raise InputError("Two columns have the same name. Rename one.")
        self.data = data
        self.roles: dict[str, list[Any]] = {}
        self.headerless = all(re.fullmatch(r"column \d+|file", str(name)) for name in data.columns)

    def assign(self, named: dict[str, Any]) -> None:
        """Give each role the columns that the user named: by header, or by number from 1."""
        for role, choice in named.items():
            if choice is None:
                continue
            if isinstance(choice, str) and not self._matches(choice):
                choice = choice.split(",")
            choices = choice if isinstance(choice, (list, tuple)) else [choice]
            found = [self._find(role, each) for each in choices]
            for column in set(found) - set(self.unused()):
                raise InputError(f"The column '{column}' cannot be {role} and something else too.")
            self.roles[role] = found

    def guess(self, role: str, several: bool = False) -> None:
        """Give a role the column that its name suggests, or several if they are replicates."""
        if role in self.roles:
            return
        found = [column for column in self.unused() if _suggests(column, role)]
        plain = [column for column in found if len(words(column)) == 1]
        if several and len(found) > 1 and self.are_replicates(found):
            self.roles[role] = found
        elif len(found) == 1 or (len(plain) == 1 and role in ("time", "replicate")):
            self.roles[role] = found if len(found) == 1 else plain
        elif found:
            raise InputError(
                f"Which column is {role}: {_listed(found, 'or')}? Name it with {flag(role)}."
            )

    def require(self, role: str) -> None:
        """Refuse to go on unless the role has a column."""
        if role not in self.roles:
            why = "The table has no header" if self.headerless else f"No column is called {role}"
            raise InputError(
                f"{why}. Name the {role} column with {flag(role)}, by header or by number from 1. "
                f"The columns are {_listed(list(self.data.columns), 'and')}."
            )

    def unused(self, numeric: bool = False) -> list[Any]:
        """Return the columns without a role, or only those of them that are mostly numbers."""
        taken = [column for columns in self.roles.values() for column in columns]
        free = [column for column in self.data.columns if column not in taken]
        return [column for column in free if not numeric or self._is_numeric(column)]

    def are_replicates(self, columns: list[Any]) -> bool:
        """Return whether these headers differ only in a number or a final letter."""
        stems = {tuple(re.sub(r"\b[a-z]$", "", " ".join(words(c))).split()) for c in columns}
        return len(stems) == 1

    def unit(self, role: str) -> str:
        """Return the unit that the role's columns name."""
        units = {split_unit(column)[1] for column in self.roles[role]} - {""}
        if len(units) > 1:
            raise InputError(
                f"The {role} columns mix the units {_listed(sorted(units), 'and')}. Convert them."
            )
        return units.pop() if units else ""

    def _is_numeric(self, column: Any) -> bool:
        cells = self.data[column].dropna()
        return bool(len(cells) and pd.to_numeric(cells, errors="coerce").notna().mean() > 0.5)

    def _matches(self, choice: Any) -> list[Any]:
        def plain(text: Any) -> str:
            return (
                re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", str(text))).strip().casefold()
            )

        headers = list(self.data.columns)
        return (
            [header for header in headers if header == choice]
            or [header for header in headers if plain(header) == plain(choice)]
            or [header for header in headers if plain(split_unit(header)[0]) == plain(choice)]
        )

    def _find(self, role: str, choice: Any) -> Any:
        headers, found = list(self.data.columns), self._matches(choice)
        if not found and str(choice).strip().isdecimal() and 1 <= int(choice) <= len(headers):
            found = [headers[int(choice) - 1]]
        if len(found) != 1:
            raise InputError(
                f"{'Several columns match' if found else 'There is no column'} '{choice}' for "
                f"{flag(role)}. The columns are {_listed(headers, 'and')}."
            )
        return found[0]


def _suggests(header: Any, role: str) -> bool:
    parts = words(header)
    if role != "sd" and _WORDS["sd"] & set(parts):
        return False
    if role == "sd" and _WORDS["growth_rate"] & set(parts):
        return False
    exact = split_unit(header)[0].strip().lower() in _EXACT[role]
    return exact or bool(_WORDS[role] & set(parts))


def _listed(items: list[Any], last: str) -> str:
    quoted = [f"'{item}'" for item in items[:20]] + ["more"] * (len(items) > 20)
    return f" {last} ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def alike(values: pd.DataFrame) -> bool:
    """Return whether these columns could be repeats of one measurement."""
    numbers = values.apply(pd.to_numeric, errors="coerce")
    trends = numbers.diff().sum().to_numpy()
    return bool(np.all(trends * trends[0] > 0) and np.abs(trends).max() < 3 * np.abs(trends).min())


def unit_of(name: str, units: dict[str, str]) -> str:
    """Return a parameter's unit, as far as those of the data tell."""
    length, time = units.get("position"), units.get("time")
    if "speed" in units and units["speed"].count("/") == 1:
        length, time = (part.strip() for part in units["speed"].split("/"))
    speed = f"{length}/{time}" if length and time else units.get("speed", "")
    known = {
        "capacity": units.get("density"),
        "diffusivity": length and time and f"{length}²/{time}",
        "growth_rate": units.get("growth_rate") or (time and f"1/{time}"),
        "step_at": length,
    }
    return speed if name.endswith("speed") else known.get(name) or ""
