"""The look of every figure, and how figures reach the disk."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._files.atomic import whole_file

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
STYLES = ["-", "--", ":", "-."]  # Of species.
PANEL = (4.6, 3.4)  # Inches.

_PRINT: Any = {
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "axes.titlesize": 10,
    "font.size": 10,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "xtick.direction": "in",
    "ytick.direction": "in",
}


def axes(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=PANEL, layout="constrained")[1]


def literal(text: Any) -> str:
    """Return a user's text such that Matplotlib will not read it as mathematics."""
    return str(text).replace("$", r"\$")


def label(name: str, unit: str | None) -> str:
    """Return an axis label, with its unit if there is one."""
    return literal(f"{name} ({unit})" if unit else name)


@contextmanager
def saved_figure(
    *paths: Path, rows: int = 1, columns: int = 1, panel: tuple[float, float] = PANEL
) -> Iterator[Any]:
    """Yield a grid of axes in the print style, and then write their figure to each path."""
    with matplotlib.rc_context(_PRINT):
        figure = Figure((panel[0] * columns, panel[1] * rows), layout="constrained")
        yield figure.subplots(rows, columns, squeeze=False)
        for path in paths:
            with whole_file(path) as scratch:
                figure.savefig(scratch)
