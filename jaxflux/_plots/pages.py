"""The figures in a fit's folder."""

from collections.abc import Callable
from pathlib import Path

from .._calibration.results import Calibration, Fit
from . import comparisons, fits
from .style import saved_figure

_ROWS = 12  # Of a page.
_WITH_LEGEND = 5.8, 3.4  # Inches.


def save_figures(calibration: Calibration, folder: Path) -> None:
    """Write the figures of a calibration."""
    if "eps" in calibration.fits[0].parameters:
        with saved_figure(folder / "fit.png") as grid:
            comparisons.eps_by_row(calibration.fits, grid[0, 0])
        return
    for draw in (fits.fit, fits.residuals):
        _side_by_side(calibration.fits, draw, folder)
    _profiles([each for each in calibration.fits if len(each.likelihood)], folder)
    if calibration.versus is not None:
        height = min(max(2.4, 1 + 0.22 * len(calibration.ratio_table())), 40)
        with saved_figure(folder / "ratios.png", panel=(6.4, height)) as grid:
            comparisons.ratios(calibration, grid[0, 0])
    for i, tree in enumerate(
        each.posterior for each in calibration.fits if each.posterior is not None
    ):
        count = len(tree["posterior"].data_vars)
        with saved_figure(
            _page(folder, "corner", i), rows=count, columns=count, panel=(2.3, 2.2)
        ) as grid:
            comparisons.corner(tree, grid)


def _page(folder: Path, name: str, index: int) -> Path:
    return folder / f"{name}{f'-{index + 1}' * (index > 0)}.png"


def _side_by_side(results: list[Fit], draw: Callable, folder: Path) -> None:
    """Draw a panel for each fit. A page shares its axes, so that groups compare by eye."""
    models = len({each.model for each in results})
    columns = min(models if models > 1 else len(results), 3)
    for start in range(0, len(results), _ROWS * columns):
        page = results[start : start + _ROWS * columns]
        path = _page(folder, draw.__name__, start // (_ROWS * columns))
        rows = -(-len(page) // columns)
        with saved_figure(path, rows=rows, columns=columns, panel=_WITH_LEGEND) as grid:
            used = [draw(each, ax) for each, ax in zip(page, grid.flat, strict=False)]
            for side in ("xlim", "ylim"):
                ends = [getattr(ax, f"get_{side}")() for ax in used]
                for ax in used:
                    ax.set(**{side: (min(low for low, _ in ends), max(high for _, high in ends))})
            for ax in grid.flat[len(page) :]:
                ax.remove()


def _profiles(results: list[Fit], folder: Path) -> None:
    for start in range(0, len(results), _ROWS):
        page = results[start : start + _ROWS]
        names = [list(dict.fromkeys(each.likelihood["parameter"])) for each in page]
        path = _page(folder, "likelihood", start // _ROWS)
        with saved_figure(path, rows=len(page), columns=max(map(len, names))) as grid:
            for each, parameters, row in zip(page, names, grid, strict=True):
                for parameter, ax in zip(parameters, row, strict=False):
                    fits.likelihood(each, parameter, ax)
                for ax in row[len(parameters) :]:
                    ax.remove()
