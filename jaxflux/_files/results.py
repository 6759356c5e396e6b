"""Results as CSV, NetCDF and JSON. Each holds its format version and its settings."""

import io
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .. import __version__
from .._errors import InputError
from .._json import FORMAT, dumps
from .atomic import check_writable, write_bytes

if TYPE_CHECKING:
    import xarray as xr


def check_target(path: Path, settings: dict[str, Any], force: bool) -> None:
    """Refuse a file of an unknown kind, and one that holds anything but this very result."""
    if path.suffix.lower() not in (".csv", ".nc"):
        raise InputError(f"{path}: the name must end in .csv or .nc (NetCDF).")
    check_writable(path)
    if force or not path.exists():
        return
    stored = _stored_settings(path)
    if stored is None:
        raise InputError(
            f"{path} exists and is not a result of ours. Choose another name, or use --force."
        )
    refuse_other_settings(path, stored, settings)


def refuse_other_settings(path: Path, stored: dict[str, Any], settings: dict[str, Any]) -> None:
    """Refuse to go on if `path` was made with other settings, and name them."""
    wanted = json.loads(dumps(settings))
    changed = sorted(
        key for key in stored.keys() | wanted.keys() if stored.get(key) != wanted.get(key)
    )
    if changed:
        raise InputError(
            f"{path} was made with other settings ({', '.join(changed)}). Choose another name, or "
            "use --force to replace it."
        )


def check_ours(folder: Path, names: list[str], force: bool) -> None:
    """Refuse a folder in which files of these names, the first of them JSON, are not ours."""
    check_writable(folder, folder=True)
    present = [name for name in names if (folder / name).exists()]
    try:
        ours = "jaxflux_version" in json.loads((folder / names[0]).read_bytes())
    except (OSError, ValueError, TypeError):
        ours = False
    if present and not ours and not force:
        raise InputError(
            f"{folder / present[0]} exists and is not ours. Choose another folder, or use --force."
        )


def write_result(
    path: Path, data: "xr.Dataset", table: pd.DataFrame, settings: dict[str, Any]
) -> None:
    """Write `data` as NetCDF or `table` as CSV, as the name asks."""
    if path.suffix.lower() == ".csv":
        write_csv(path, table, settings)
        return
    data = data.assign_attrs(format=FORMAT, jaxflux_version=__version__, settings=dumps(settings))
    # Through memory, because HDF5 does not fail cleanly on a full disk.
    buffer = io.BytesIO()
    data.to_netcdf(buffer, engine="h5netcdf")  # type: ignore[call-overload]
    write_bytes(path, buffer.getvalue())


def write_csv(path: Path, table: pd.DataFrame, settings: dict[str, Any] | None = None) -> None:
    """Write a table with a `format` column, and any `settings` in the first row of another."""
    table = table.reset_index(drop=True).assign(format=FORMAT)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(_as_text)
    if settings is not None:
        table["settings"] = pd.Series([dumps(settings)])
    text = table.to_csv(index=False, lineterminator="\n")
    # Excel reads UTF-8 only with a byte-order mark, which other programs do not expect.
    write_bytes(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write strict JSON."""
    content = {"format": FORMAT, "jaxflux_version": __version__} | content
    write_bytes(path, (dumps(content, indent=1) + "\n").encode())


def _as_text(cell: Any) -> Any:
    """Return a cell that a spreadsheet will not take for a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def _stored_settings(path: Path) -> dict[str, Any] | None:
    try:
        if path.suffix.lower() == ".csv":
            stored = json.loads(pd.read_csv(path, nrows=1)["settings"][0])
        else:
            import xarray as xr

            with xr.open_dataset(path, engine="h5netcdf") as data:
                stored = json.loads(data.attrs["settings"])
    except (OSError, KeyError, TypeError, ValueError):
        return None
    return stored if isinstance(stored, dict) and "command" in stored else None
