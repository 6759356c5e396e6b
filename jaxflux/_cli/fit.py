"""`jaxflux fit`."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .._errors import TrustWarning
from . import options as shared
from .output import inform, print_json, progress_bar

_FILES = ["fit.json", "report.txt", "parameters.csv", "residuals.csv", "likelihood.csv"]
_FILES += ["fit.png", "residuals.png", "likelihood.png"]
_READING = ("times", "encoding", "delimiter", "decimal", "sheet")


def _column(name: str, meaning: str) -> Callable:
    return click.option(f"--{name}", metavar="COL", help=meaning)


_common = shared.bundle(
    _column("group", "Labels of conditions, each of which is fitted apart."),
    click.option(
        "--model",
        metavar="NAME",
        multiple=True,
        help="flux-limited (the default), porous, fisher, all, or your own as FILE.py:CLASS. "
        "Repeat it to rank several.",
    ),
    click.option(
        "--fix",
        metavar="NAME=VALUE",
        multiple=True,
        help="Hold a parameter, such as capacity=1.7e-3.",
    ),
    click.option(
        "--free",
        metavar="NAME",
        multiple=True,
        help="Fit a parameter that is otherwise held: exponent.",
    ),
    click.option(
        "--intervals/--no-intervals", default=True, help="Find 95% profile-likelihood intervals."
    ),
    click.option(
        "--out",
        type=shared.PATH,
        metavar="DIR",
        help="Write the report, tables and figures to this folder.",
    ),
    shared.force_option,
    click.option("--encoding", help="The file's encoding, such as cp1250.  [default: detected]"),
    click.option("--delimiter", help="One character, tab or space.  [default: detected]"),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark.  [default: detected]"
    ),
    click.option("--sheet", help="The sheet of a workbook."),
    click.argument("files", type=shared.PATH, nargs=-1, required=True, metavar="FILE..."),
    shared.computing,
)
_timed = shared.bundle(
    _column("time", "The times."),
    click.option(
        "--times",
        type=shared.PATH,
        metavar="FILE",
        help="Or a file of their own that holds the times.",
    ),
    _column("sd", "Standard deviations, to weight by.  [default: unweighted]"),
    click.option(
        "--cells", type=int, help="The first grid to try. It is refined if that moves the answer."
    ),
)


@click.group(short_help="Fit models to measured speeds, fronts or profiles.")
def fit() -> None:
    """Fit models to measurements, with 95% profile-likelihood intervals.

    FILE is CSV, TSV, whitespace-separated text or xlsx; or several of them, or their folder. COL is
    a header or a number from 1. Columns with obvious names are found without a flag.
    """


@fit.command(short_help="Fit steady front speeds.")
@_column("speed", "The front speeds.")
@_column("growth-rate", "The growth rate of each row.")
@_column("sd", "The standard deviations of the speeds.")
@_common
def speeds(**arguments: Any) -> None:
    """Fit steady front speeds with the exact travelling wave.

    With a growth rate for each row, max_speed and diffusivity are shared between the rows. Without
    one, but with --fix max_speed=VALUE, each row gets its own eps.
    """
    from .._calibration.speeds import fit_speeds

    _run(fit_speeds, **arguments)


@fit.command(short_help="Fit front positions against time.")
@_column("position", "The front's positions; or several columns of replicates, as A,B,C.")
@_column("replicate", "Labels of replicates.")
@click.option(
    "--measure",
    type=click.Choice(["position", "half-width", "radius", "width"]),
    help="What was measured: a front, half a strip, a round colony, or a closing wound.  "
    "[default: from the header]",
)
@click.option(
    "--start-time", type=float, default=0.0, show_default=True, help="When the front was released."
)
@_timed
@_common
def fronts(**arguments: Any) -> None:
    """Fit a front's whole course, and measure its late-time speed.

    The model starts from a step at capacity. The parameter step_at is the measured quantity then.
    """
    from .._calibration.fronts import fit_fronts

    _run(fit_fronts, **arguments)


@fit.command(short_help="Fit density against position and time.")
@_column("position", "The positions.")
@_column("density", "The densities; or several columns of replicates, as A,B,C.")
@click.option("--geometry", type=click.Choice(["planar", "radial", "spherical"]))
@click.option("--decay-rate", type=float, help="A known rate of linear loss.")
@_timed
@_common
def profiles(**arguments: Any) -> None:
    """Fit density profiles, starting the model from the first one.

    Nothing crosses the first and last position.

    \b
    Example:
      jaxflux fit profiles scratch.csv --model all --fix capacity=1.7e-3 --out results
    """
    from .._calibration.profiles import fit_profiles

    _run(fit_profiles, **arguments)


def _run(
    function: Callable,
    files: tuple[Path, ...],
    model: tuple[str, ...],
    fix: tuple[str, ...],
    out: Path | None,
    force: bool,
    as_json: bool,
    **arguments: Any,
) -> None:
    from .._tables.read import read_table
    from .._models.builtin import MODELS

    names = [
        each for name in model or ["flux-limited"] for each in (MODELS if name == "all" else [name])
    ]
    models, fixed = (
        list(map(shared.model_class, dict.fromkeys(names))),
        shared.assignments(fix, "--fix"),
    )
    if out:
        from .._files.results import check_folder

        check_folder(out, _FILES, force)
    table = read_table(files, **{name: arguments.pop(name, None) for name in _READING})
    with progress_bar("Fitting"), warnings.catch_warnings():
        if not as_json:  # The report holds them.
            warnings.simplefilter("ignore", TrustWarning)
        calibration = function(table, model=models, fix=fixed, **arguments)
    if as_json:
        inform("\n".join(calibration.notes))
        print_json(calibration.to_dict())
    else:
        click.echo(str(calibration))
        if count := sum(len(each.warnings) for each in calibration.fits):
            inform(
                f"Warning: heed the {count} warning{'s' * (count > 1)} in the report before using "
                "these numbers."
            )
    if out:
        _save(calibration, out, [file.name for file in files])
        inform(f"Wrote the report, tables and figures to {out}.")


def _save(calibration: Any, folder: Path, sources: list[str]) -> None:
    import pandas as pd

    from .._files.atomic import write_bytes
    from .._files.results import write_csv, write_json
    from .._json import FORMAT
    from .._plots.fits import save_figures

    write_json(folder / "fit.json", calibration.to_dict() | {"files": sources})
    for name in _FILES[1:]:  # An earlier fit's files must not pass for this one's.
        (folder / name).unlink(missing_ok=True)
    write_bytes(
        folder / "report.txt", f"jaxflux fit report, format {FORMAT}\n\n{calibration}\n".encode()
    )
    write_csv(folder / "parameters.csv", calibration.to_frame())
    for name, field in (("residuals", "data"), ("likelihood", "likelihood")):
        parts = [getattr(f, field).assign(group=f.group, model=f.model) for f in calibration.fits]
        if any(len(part) for part in parts):
            write_csv(folder / f"{name}.csv", pd.concat(part for part in parts if len(part)))
    save_figures(calibration, folder)
