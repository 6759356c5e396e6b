"""`jaxflux fit`."""

import warnings
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from .._errors import InputError, TrustWarning
from . import fit_options as flags
from . import inputs
from . import options as shared
from .output import inform, print_json, stages
from .runtime import computing_on

_READING = ("times", "encoding", "delimiter", "decimal", "sheet")
_FITTING = "growth free intervals cells noise share versus predict posterior decay_rate".split()


@click.group(short_help="Fit models to measured speeds, fronts, profiles or gradients.")
def fit() -> None:
    """Fit models to measurements, with 95% intervals.

    FILE is CSV, TSV, whitespace-separated text or xlsx; or several of them, or their folder. COL is
    a header or a number from 1. Columns with obvious names are found without a flag. Add --check
    to see how a table is understood before fitting it.
    """


@fit.command(cls=shared.Listing, short_help="Fit steady front speeds.")
@flags.column("speed", "The front speeds.")
@flags.column("growth-rate", "The growth rate of each row.")
@flags.column("sd", "The standard deviations of the speeds.")
@flags.growth
@flags.common
def speeds(**arguments: Any) -> None:
    """Fit steady front speeds with the exact travelling wave.

    With a growth rate for each row, max_speed and diffusivity are shared between the rows. Without
    one, but with --fix max_speed=VALUE, each row gets its own eps.
    """
    from .._tables.speeds import speed_table

    _run("speeds", speed_table, **arguments)


@fit.command(cls=shared.Listing, short_help="Fit front positions against time.")
@flags.column("position", "The measured values; or several columns of replicates, as A,B,C.")
@click.option(
    "--measure",
    type=click.Choice(["position", "half-width", "radius", "diameter", "area", "width", "closure"]),
    help="What was measured: a front, half a strip, a round colony, or a closing wound.  "
    "[default: from the header]",
)
@click.option(
    "--start-time", type=float, help="When the front was released.  [default: 0, or the first year]"
)
@flags.timed
@flags.spatial
@flags.common
def fronts(**arguments: Any) -> None:
    """Fit a front's whole course, and measure its late-time speed.

    The model starts from a step at capacity. The parameter step_at is the measured quantity then.

    \b
    Example:
      jaxflux fit fronts plate.csv --model porous --versus control --out results
    """
    from .._tables.fronts import front_table

    first_width = inputs.assignments(arguments["fix"], "--fix").get("step_at")
    _run("fronts", front_table, first_width=first_width, **arguments)


@fit.command(cls=shared.Listing, short_help="Fit density against position and time.")
@flags.densities
@click.option(
    "--left",
    metavar="KIND=VALUE",
    help="influx=J or value=U at the first position. --free source fits it.  [default: a wall]",
)
@click.option("--right", metavar="KIND=VALUE", help="Likewise at the last position.")
@flags.timed
@flags.spatial
@flags.common
def profiles(**arguments: Any) -> None:
    """Fit density profiles, starting each replicate from its first one.

    \b
    Example:
      jaxflux fit profiles scratch.csv --model all --fix capacity=1.7e-3 --out results
    """
    from .._tables.profiles import profile_table

    _run("profiles", profile_table, **arguments)


@fit.command(cls=shared.Listing, short_help="Fit a steady gradient from a source.")
@flags.densities
@flags.spatial
@flags.common
def gradient(**arguments: Any) -> None:
    """Fit steady profiles for their decay length, source and background.

    The source is at the first position. By default linear, porous and flux-limited transport are
    all fitted and ranked.
    """
    from .._tables.profiles import profile_table

    arguments["model"] = arguments["model"] or ("all",)
    _run("gradient", profile_table, steady=True, **arguments)


def _run(
    kind: str,
    build_table: Callable,
    files: tuple[Path, ...],
    model: tuple[str, ...],
    out: Path | None,
    force: bool,
    check: bool,
    as_json: bool,
    device: str | None,
    cache: bool,
    **arguments: Any,
) -> None:
    from .._calibration.report import account, findings
    from .._calibration.results import Calibration
    from .._files import fits
    from .._tables.read import read_table
    from .._tables.table import MAX_ROWS

    options = {name: arguments.pop(name) for name in _FITTING if name in arguments}
    options |= {
        "fix": inputs.assignments(arguments.pop("fix"), "--fix"),
        "prior": _priors(arguments.pop("prior")),
    }
    ends = {side: text for side in ("left", "right") if (text := arguments.pop(side, None))}
    if out and not check:
        fits.check_folder(out, force)
    data = read_table(
        files, max_rows=MAX_ROWS, **{name: arguments.pop(name, None) for name in _READING}
    )
    table = build_table(data, **arguments)
    click.echo(account(table.notes, table.warnings), err=as_json)
    if check:
        if as_json:
            print_json(
                Calibration(kind, [], table.notes, table.units, False, table.warnings).to_dict()
            )
        return

    with computing_on(device, cache), stages() as progress, warnings.catch_warnings():
        if not as_json:  # The report holds them.
            warnings.simplefilter("ignore", TrustWarning)
        verb = getattr(import_module("jaxflux"), f"fit_{kind}")
        calibration = verb(
            table,
            model=_models(model),
            progress=progress,
            **options,
            **inputs.library_options(ends)[0],
        )
    if as_json:
        print_json(calibration.to_dict())
    else:
        click.echo(f"\n{findings(calibration)}")
        if count := len({text for each in calibration.fits for text in each.warnings}):
            which = f"{count} warnings" if count > 1 else "warning"
            inform(f"Warning: heed the {which} in the report before using these numbers.")
    if out:
        from .._plots.pages import save_figures

        fits.write_folder(calibration, out, [file.name for file in files])
        save_figures(calibration, out)
        inform(f"Wrote the report, tables and figures to {out}.")


def _models(names: tuple[str, ...]) -> list[Any]:
    from .._models.builtin import MODELS

    spelt = (
        each for name in names or ["flux-limited"] for each in (MODELS if name == "all" else [name])
    )
    return list(map(inputs.model_class, dict.fromkeys(spelt)))


def _priors(texts: tuple[str, ...]) -> dict[str, tuple[float, float]]:
    priors = {}
    for text in texts:
        name, _, ends = text.partition("=")
        try:
            low, high = map(float, ends.split(":"))
        except ValueError:
            raise InputError(f"--prior takes NAME=LOW:HIGH, not {text!r}.") from None
        priors[name.strip().replace("-", "_")] = low, high
    return priors
