"""Pictures of a calibration."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from .._calibration.results import Calibration, Fit
from .style import COLOURS, axes, label, literal, saved_figure


def fit(result: Fit, ax: Axes | None = None) -> Axes:
    """Draw the data of one fit, with the fitted model through them."""
    ax = axes(ax)
    across, value, series = _roles(result)
    data = result.data
    colours = _colours(result)
    for key, rows in data.groupby(series, sort=False) if series else [(None, data)]:
        x = rows[across] if across else np.arange(1, len(rows) + 1)
        name = f"{key:.4g}" if series == "time" else None
        ax.errorbar(x, rows[value], rows.get("sd"), fmt="o", ms=3, color=colours[key], label=name)
    if result.curve.empty:
        ax.axhline(data["prediction"].iloc[0], color="black")
    elif series == "time":
        for time, rows in result.curve.groupby("time"):
            first = time not in colours
            style = (
                {"color": "grey", "ls": "--", "label": f"{time:.4g} (start)"}
                if first
                else {"color": colours[time]}
            )
            ax.plot(rows[across], rows[value], **style)
        if len(colours) <= 12:
            ax.legend(
                title=label("time", result.units.get("time")),
                frameon=False,
                loc="center left",
                bbox_to_anchor=(1, 0.5),
            )
    else:
        ax.plot(result.curve[across], result.curve[value], color="black")
    return _finish(ax, result, value)


def residuals(result: Fit, ax: Axes | None = None) -> Axes:
    """Draw the data of one fit less the fitted model."""
    ax = axes(ax)
    across, _, series = _roles(result)
    colours = _colours(result)
    for key, rows in result.data.groupby(series, sort=False) if series else [(None, result.data)]:
        x = rows[across] if across else np.arange(1, len(rows) + 1)
        ax.plot(x, rows["residual"], "o-", ms=3, lw=0.5, color=colours[key])
    ax.axhline(0, color="black", lw=0.8)
    return _finish(ax, result, "residual")


def likelihood(result: Fit, parameter: str, ax: Axes | None = None) -> Axes:
    """Draw one parameter's profile. The 95% interval is where it lies below the dashed line."""
    ax = axes(ax)
    rows = result.likelihood[result.likelihood["parameter"] == parameter].sort_values("value")
    estimate = result.parameters[parameter]
    # The root of the rise is nearly linear between the points that were computed.
    steps = np.linspace(0, len(rows) - 1, 20 * len(rows) - 19)
    value, root = (
        np.interp(steps, range(len(rows)), column)
        for column in (rows["value"], np.sqrt(rows["rise"].clip(lower=0)))
    )
    ax.plot(value, root**2, "o-", ms=3, markevery=20)
    ax.axhline(1, color="black", ls="--", lw=0.8)
    for end in {estimate.lower, estimate.upper} - {None}:
        ax.axvline(end, color="grey", lw=0.8)  # type: ignore[arg-type]
    ax.xaxis.set_major_locator(MaxNLocator(5))
    if rows["value"].min() > 0 and rows["value"].max() > 30 * rows["value"].min():
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(numticks=6))
        ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set(xlabel=label(parameter, estimate.unit), ylabel="rise in misfit / 95% threshold")
    ax.set(ylim=(-0.05, 1.6), title=_title(result))
    return ax


def save_figures(calibration: Calibration, folder: Path) -> None:
    """Write the figures of a calibration: one row of panels for each fit."""
    fits = calibration.fits
    if "eps" in fits[0].parameters:
        with saved_figure(folder / "fit.png") as grid:
            _eps_by_row(fits, grid[0, 0])
        return
    for start in range(0, len(fits), 12):
        page, suffix = fits[start : start + 12], f"-{start // 12 + 1}" * (start > 0)
        for draw in (fit, residuals):
            with saved_figure(folder / f"{draw.__name__}{suffix}.png", rows=len(page)) as grid:
                for result, ax in zip(page, grid[:, 0], strict=True):
                    draw(result, ax)
        names = [list(dict.fromkeys(result.likelihood["parameter"])) for result in page]
        if any(names):
            path = folder / f"likelihood{suffix}.png"
            with saved_figure(path, rows=len(page), columns=max(map(len, names))) as grid:
                for result, parameters, row in zip(page, names, grid, strict=True):
                    for parameter, ax in zip(parameters, row, strict=False):
                        likelihood(result, parameter, ax)
                    for ax in row[len(parameters) :]:
                        ax.remove()


def _eps_by_row(fits: list[Fit], ax: Axes) -> None:
    for result in fits:
        eps, speed = result.parameters["eps"], result.data["speed"].iloc[0]
        ax.plot(speed, eps.value, "o", color=COLOURS[0])
        if eps.upper is not None:
            ax.plot([speed] * 2, [eps.lower or 0, eps.upper], color=COLOURS[0])
        elif eps.lower is not None:
            ax.plot(speed, eps.lower, "^", color=COLOURS[1])
    ax.set(
        xlabel=label("speed", fits[0].units.get("speed")),
        ylabel="ε",
        title="Triangles are lower bounds",
    )


def _roles(result: Fit) -> tuple[str | None, str, str | None]:
    """Return the columns that run across and up, and the one that tells series apart."""
    if "density" in result.data:
        return "position", "density", "time"
    if "position" in result.data:
        return "time", "position", "replicate"
    return "growth_rate" if "growth_rate" in result.data else None, "speed", None


def _colours(result: Fit) -> dict:
    series = _roles(result)[2]
    keys = list(dict.fromkeys(result.data[series])) if series else [None]
    if series == "time":
        return dict(
            zip(keys, matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(keys))), strict=True)
        )
    return {key: COLOURS[i % 6] for i, key in enumerate(keys)}


def _title(result: Fit) -> str:
    return literal(result.model if result.group is None else f"{result.group}: {result.model}")


def _finish(ax: Axes, result: Fit, upright: str) -> Axes:
    across, value, _ = _roles(result)
    ax.set_xlabel(label((across or "row").replace("_", " "), result.units.get(across or "")))
    ax.set(ylabel=label(upright, result.units.get(value)), title=_title(result))
    ax.ticklabel_format(axis="y", scilimits=(-2, 4))
    return ax
