"""`jaxflux wave`."""

from pathlib import Path

import click

from . import options as shared
from .output import inform, print_json, print_table
from .runtime import computing


@click.command(short_help="Compute the exact travelling wave.")
@click.option("--eps", type=float, required=True, help="The ratio of growth to friction.")
@click.option(
    "--out", type=shared.PATH, metavar="FILE", help="Write both profiles as .csv or .nc (NetCDF)."
)
@click.option(
    "--plot", type=shared.PATH, metavar="FILE", help="Draw both waves (.png, .pdf or .svg)."
)
@shared.force_option
@computing
def wave(eps: float, out: Path | None, plot: Path | None, force: bool, as_json: bool) -> None:
    """Compute the exact travelling wave, beside the paper's perturbative one.

    \b
    Example:
      jaxflux wave --eps 0.2 --plot wave.png
    """
    from .._studies.wave import compare_waves

    settings = {"command": "wave", "eps": eps}
    if plot:
        shared.check_figure(plot)
    if out:
        from .._files import results

        results.check_target(out, settings, force)
    summary, profile = compare_waves(eps)
    if as_json:
        print_json(summary | profile)
    else:
        speeds = [summary[name] for name in ("speed", "perturbative_speed", "series_speed")]
        errors = [
            "",
            *(f"{100 * (s / speeds[0] - 1):+.3g}%" if speeds[0] else "" for s in speeds[1:]),
        ]
        methods = ["exact wave", "paper's closed form", "series, order 5"]
        print_table({f"eps = {eps:g}": methods, "speed": speeds, "error": errors}, digits=10)
        jump = summary["jump"]
        click.echo(
            f"The front is a jump of height {jump:.7f}." if jump else "The front is continuous."
        )
    if out:
        import pandas as pd

        table = pd.DataFrame(profile)
        results.write_result(
            out,
            table.set_index("xi").to_xarray().assign(summary),
            table.assign(**summary),
            settings,
        )
    if plot:
        from .._plots.paper import draw_waves
        from .._plots.style import saved_figure

        with saved_figure(plot) as grid:
            draw_waves(summary, profile, grid[0, 0])
    for path in filter(None, [out, plot]):
        inform(f"Wrote {path}.")
