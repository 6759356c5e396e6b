"""`jaxflux simulate`."""

from pathlib import Path
from typing import Any

import click

from .._errors import InputError
from . import inputs
from . import options as shared
from .output import inform, print_json, print_table, progress_bar
from .runtime import computing

_PLOTS = {"profiles": "the profiles", "front": "the front against time", "kymograph": "a kymograph"}


@click.command(cls=shared.Listing, short_help="Run one case and show its profiles.")
@click.option(
    "--eps", type=float, help="Run the dimensionless flux-limited equation with this eps."
)
@shared.run_options
@shared.bundle(
    *(
        click.option(
            f"--{name}", type=shared.PATH, metavar="FILE", help=f"Draw {what} (.png, .pdf or .svg)."
        )
        for name, what in _PLOTS.items()
    )
)
@click.option("--animation", type=shared.PATH, metavar="FILE", help="Animate the profile (.gif).")
@computing
def simulate(
    eps: float | None,
    model: str | None,
    growth: str | None,
    assigned: tuple[str, ...],
    scheme: Any,
    out: Path | None,
    force: bool,
    animation: Path | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Run one model from one start, in any consistent units.

    \b
    Examples:
      jaxflux simulate --eps 1 --kymograph kymograph.png
      jaxflux simulate --model porous --set diffusivity=500 --set growth_rate=0.05 \\
          --geometry radial --step-at 200 --times 0 24 48 --out colony.nc
      jaxflux simulate --model fisher --set growth_rate=0 --initial 0 --left influx=1 \\
          --decay-rate 0.5 --profiles gradient.pdf
    """
    figures = {name: path for name in _PLOTS if (path := flags.pop(name))}
    for path in figures.values():
        shared.check_figure(path)
    if animation:
        shared.check_figure(animation, (".gif",))
    values = inputs.assignments(assigned + ((f"eps={eps}",) if eps is not None else ()), "--set")
    if not values and not model:
        raise InputError("There is nothing to simulate. Give --eps, or --model and --set.")

    from .._status import Status
    from .._sweep import api

    options, record = inputs.library_options(flags)
    subject, options = inputs.build_subject(
        inputs.model_class(model or "flux-limited", growth), values, options
    )
    problem, _ = api.build_problem(subject, scheme, "profiles", options)  # type: ignore[arg-type]
    settings = {"command": "simulate", **inputs.describe_model(model, growth, values), **record}
    settings |= api.resolved(problem)
    if scheme is None:  # The run may yet choose another, with other defaults.
        settings |= {"scheme": None, "cells": record.get("cells")}
    if out:
        from .._files import results

        results.check_target(out, settings, force)
    with progress_bar("Simulating"):
        solution = api.simulate(subject, scheme, **options)
    status = Status(int(solution.status)).name.lower()

    if as_json:
        about = {"settings": settings, "scheme": solution.scheme, "species": solution.species}
        print_json(about | solution.arrays() | {"status": status, "ok": solution.ok})
    else:
        _report(solution, status)
    if out:
        data = solution.to_xarray()
        table = data[["u", "front", "mass"]].to_dataframe(data["u"].dims).reset_index()
        table = table[[*data["u"].dims[:-1], "x", "u", "front", "mass"]].assign(
            scheme=solution.scheme, status=status
        )
        results.write_result(out, data, table, settings)
    if figures or animation:
        _draw(solution, figures, animation)
    for path in filter(None, [out, *figures.values(), animation]):
        inform(f"Wrote {path}.")


def _report(solution: Any, status: str) -> None:
    fields = solution.arrays()
    columns = {name: fields[name] for name in ("t", "front")}
    parts = {f" {name}": solution[name].arrays() for name in solution.species} or {"": fields}
    for name, own in parts.items():
        columns |= {f"mass{name}": own["mass"], f"peak{name}": own["u"].max(axis=1)}
    stride = -(-len(fields["t"]) // 16) if len(fields["t"]) > 30 else 1
    print_table({name: values[::stride] for name, values in columns.items()})
    error = f" ± {fields['speed_error']:.1e}" if "speed_error" in fields else ""
    speed = f"{fields['speed']:.6g}{error}" if fields["steady"] else "not that of one steady front"
    click.echo(f"\nScheme: {solution.scheme}.  Status: {status}.  Speed: {speed}.")


def _draw(solution: Any, figures: dict[str, Path], movie: Path | None) -> None:
    from .._files.atomic import whole_file
    from .._plots import solutions
    from .._plots.style import saved_figure

    for name, path in figures.items():
        with saved_figure(path) as grid:
            getattr(solutions, name)(solution, grid[0, 0])
    if movie:
        with saved_figure() as grid, whole_file(movie) as scratch, progress_bar("Animating"):
            solutions.animation(solution, grid[0, 0]).save(scratch, writer="pillow", dpi=110)
