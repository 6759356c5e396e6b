"""The folder of a fit."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from .._json import FORMAT
from .atomic import whole_file, write_bytes
from .results import check_ours, write_csv, write_json

_NAMES = re.compile(
    r"report\.txt|(parameters|residuals|likelihood|ratios|replicates|predictions)\.csv"
    r"|(fit|residuals|likelihood|ratios|corner)(-\d+)?\.png|posterior(-\d+)?\.nc"
)


def check_folder(folder: Path, force: bool) -> None:
    """Refuse a folder that cannot be written, or in which files with our names are not ours."""
    check_ours(folder, ["fit.json", *(path.name for path in _earlier(folder))], force)


def write_folder(calibration: Any, folder: Path, sources: list[str]) -> None:
    """Write the report and the tables, in place of any earlier fit's files."""
    write_json(folder / "fit.json", calibration.to_dict() | {"files": sources})
    for path in _earlier(folder):  # They must not pass for this fit's.
        path.unlink()
    report = f"jaxflux fit report, format {FORMAT}\n\n{calibration}\n"
    write_bytes(folder / "report.txt", report.encode())
    write_csv(folder / "parameters.csv", calibration.to_frame())
    tables = {
        "residuals": lambda fit: fit.data,
        "likelihood": lambda fit: fit.likelihood,
        "predictions": lambda fit: fit.predictions,
        "ratios": lambda fit: pd.DataFrame(
            {"parameter": n, **vars(e)} for n, e in fit.ratios.items()
        ),
        "replicates": lambda fit: pd.DataFrame(
            {"replicate": n, **own} for n, own in fit.replicates.items()
        ),
    }
    for name, table in tables.items():
        parts = [(table(fit), fit) for fit in calibration.fits]
        filled = [
            t.assign(group=fit.group, model=fit.model)
            for t, fit in parts
            if t is not None and len(t)
        ]
        if filled:
            write_csv(folder / f"{name}.csv", pd.concat(filled))
    for i, tree in enumerate(
        fit.posterior for fit in calibration.fits if fit.posterior is not None
    ):
        with whole_file(folder / f"posterior{f'-{i + 1}' * (i > 0)}.nc") as scratch:
            tree.to_netcdf(scratch, engine="h5netcdf")


def _earlier(folder: Path) -> list[Path]:
    return (
        [path for path in folder.iterdir() if _NAMES.fullmatch(path.name)]
        if folder.is_dir()
        else []
    )
