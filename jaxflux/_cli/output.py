"""What commands print."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click

from .._json import FORMAT, dumps

_MOST_ROWS = 100
_QUIET_SECONDS = 15


def print_json(content: dict[str, Any]) -> None:
    """Print one strict JSON object."""
    click.echo(dumps({"format": FORMAT} | content))


def print_table(columns: Mapping[str, Iterable[Any]], title: str = "", digits: int = 6) -> None:
    """Print columns in full width, and of a long table only its two ends."""

    def text(cell: Any) -> str:
        if isinstance(cell, float):
            return "-" if math.isnan(cell) else f"{cell:.{digits}g}"
        return str(cell)

    rows = list(zip(*columns.values(), strict=True))
    hidden = len(rows) - _MOST_ROWS // 2 if len(rows) > _MOST_ROWS else 0
    if hidden:
        rows = [*rows[: _MOST_ROWS // 4], ("...",) * len(columns), *rows[-_MOST_ROWS // 4 :]]
    cells = [list(columns), *([text(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    footer = f"{hidden} rows are not shown. Use --out or --json for all." if hidden else ""
    click.echo("\n".join(filter(None, [title, *lines, footer])))


def inform(message: str) -> None:
    """Tell the user something, on standard error."""
    click.echo(message, err=True)


@contextmanager
def progress_bar(description: str, total: int | None = None) -> Iterator[Any]:
    """Show a bar on a terminal's standard error. Yield `update(advance=, description=)`."""
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), TimeElapsedColumn()
    with Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task(description, total=total)
        yield lambda **changes: bar.update(task, **changes)


@contextmanager
def stages() -> Iterator[Callable[[str], None]]:
    """Yield a function that is told the running stage. In a log, it writes a line now and then."""
    start = said = time.monotonic()
    with progress_bar("Compiling") as update:

        def report(stage: str) -> None:
            nonlocal said
            update(description=stage)
            if not sys.stderr.isatty() and time.monotonic() - said > _QUIET_SECONDS:
                said = time.monotonic()
                inform(f"{stage}, after {said - start:.0f} s.")

        yield report
