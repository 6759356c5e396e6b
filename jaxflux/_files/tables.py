"""Tables as people save them, read into a DataFrame."""

import re
from collections import Counter
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .cells import Rows, read_cells
from .numbers import MISSING, find_decimal, looks_numeric, parse

Source = str | PathLike[str]

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx"}
_SUMMARIES = re.compile(r"(grand )?(total|sum|mean|average|avg|median)s?:?", re.IGNORECASE)


def read_table(
    source: Source | Sequence[Source],
    *,
    times: Source | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, whitespace-separated text or xlsx, for `fit_speeds` and the other fits.

    The form of the file is detected. Where it is ambiguous, the error says which argument settles
    it. The index holds line numbers, and `attrs["notes"]` what was skipped or assumed. Columns
    without a header are called `column 1`, `column 2` and so on.

    Args:
        source: A file, several, or a folder of them. Several are stacked, with a column `file`.
        times: A file of times: one for each row, or one for each column after the first. In a
            folder, a file called `t`, `time` or `times` is taken for this.
        encoding: Such as "cp1250".
        delimiter: One character, "tab" or "space".
        decimal: "." or ",".
        sheet: The name of a workbook's sheet.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'The decimal mark must be "." or ",", not {decimal!r}.')

    def read(path: Path) -> pd.DataFrame:
        try:
            rows, found, notes = read_cells(path, encoding, delimiter, decimal, sheet)
            return _frame(rows, found, decimal, notes)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    paths, clock = _files(source, times)
    frames = [read(path) for path in paths]
    notes = [
        (f"{p.name}: " if len(paths) > 1 else "") + n
        for p, f in zip(paths, frames, strict=True)
        for n in f.attrs["notes"]
    ]
    if clock is not None:
        moments = read(clock)
        frames = [
            _with_times(frame, moments, path, clock)
            for path, frame in zip(paths, frames, strict=True)
        ]
        notes.append(f"The times are from {clock.name}.")
    table = frames[0] if len(frames) == 1 else _stack(paths, frames)
    table.attrs = {"notes": notes}
    return table


def read_points(path: Source, meaning: str) -> tuple[np.ndarray, list[str]]:
    """Return the two columns of a table, the first in rising order, and the notes on reading it."""
    table = read_table(path)
    points = table.apply(pd.to_numeric, errors="coerce").to_numpy(float).T
    if len(points) != 2:
        raise InputError(f"{path} must have two columns, {meaning}, not {len(points)}.")
    if not (complete := np.isfinite(points).all(axis=0)).all():
        raise InputError(f"{path}: line {table.index[~complete][0]} does not hold two numbers.")
    if (np.diff(points[0]) < 0).any():
        raise InputError(f"{path}: the columns must be {meaning}, with the first in rising order.")
    return points, [f"{path}: {note}" for note in table.attrs["notes"]]


def _files(
    source: Source | Sequence[Source], times: Source | None
) -> tuple[list[Path], Path | None]:
    paths: list[Path] = []
    for path in map(Path, [source] if isinstance(source, (str, PathLike)) else source):
        inside = sorted(path.iterdir()) if path.is_dir() else []
        tables = [p for p in inside if p.suffix.lower() in _SUFFIXES and p.name[0] not in ".~"]
        paths += tables if path.is_dir() else [path]
    clock = None if times is None else Path(times)
    if clock is None and len(paths) > 1:
        clock = next((path for path in paths if path.stem.lower() in ("t", "time", "times")), None)
    paths = [path for path in paths if clock is None or path.resolve() != clock.resolve()]
    if not paths:
        raise InputError(f"There is no table of measurements in {source}.")
    return paths, clock


def _with_times(
    frame: pd.DataFrame, moments: pd.DataFrame, path: Path, clock: Path
) -> pd.DataFrame:
    if 1 not in moments.shape:
        raise InputError(f"{clock}: the times must be one column or one row.")
    values, header = moments.to_numpy().ravel(), str(moments.columns[0])
    unit = re.search(r"\s*[(\[].*[)\]]$", header)
    suffix = unit[0] if unit else ""
    if frame.shape == (1, len(values)):
        frame = pd.DataFrame({"column 1": frame.to_numpy().ravel()})
    by_row, by_column = len(frame) == len(values), frame.shape[1] - 1 == len(values)
    if by_row and by_column:
        raise InputError(
            f"{path}: the times could belong to its rows or its columns. Put them in the file."
        )
    if by_row:
        return frame.assign(**{f"time{suffix}": values})
    if by_column:
        first = str(frame.columns[0]).replace("column 1", "position")
        return frame.set_axis([first, *(f"t = {value}{suffix}" for value in values)], axis=1)
    raise InputError(
        f"{path} has {len(frame)} rows, but {clock} has {len(values)} times. Mark gaps with NA."
    )


def _stack(paths: list[Path], frames: list[pd.DataFrame]) -> pd.DataFrame:
    for path, frame in zip(paths, frames, strict=True):
        if set(frame.columns) != set(frames[0].columns):
            raise InputError(
                f"{path} and {paths[0]} have different columns, so they cannot be stacked."
            )
    distinct = len({path.stem for path in paths}) == len(paths)
    labels = [path.stem if distinct else str(path) for path in paths]
    return pd.concat([
        frame.assign(file=label).set_axis(pd.Index([f"{n} of {label}" for n in frame.index], name="line"))
        for label, frame in zip(labels, frames, strict=True)
    ])  # fmt: skip


def _frame(raw: Rows, delimiter: str, decimal: str | None, notes: list[str]) -> pd.DataFrame:
    """Return the table within rows that may also hold titles, blanks, comments and summaries."""
    rows = {n: [c.strip() if isinstance(c, str) else c for c in row] for n, row in raw.items()}
    rows = {n: row for n, row in rows.items() if any(cell != "" for cell in row)}
    numeric = {
        n: [_is_number(cell) for cell in row] for n, row in rows.items() if not _is_comment(row)
    }
    filled = [flags for flags in numeric.values() if any(flags)]
    if not filled:
        raise InputError("It holds no numbers. If it should, give its --delimiter.")
    counts = Counter(i for flags in filled for i, flag in enumerate(flags) if flag)
    measured = {i for i, count in counts.items() if count > len(filled) / 2} or set(counts)

    def is_data(line: int) -> bool:
        cells = [cell for i, cell in enumerate(rows[line]) if i in measured]
        return any(map(_is_number, cells)) and all(_is_number(c) or _is_missing(c) for c in cells)

    first = next((line for line in numeric if is_data(line)), None)
    if first is None:
        raise InputError("No row is made of numbers. Check the file, or give its --delimiter.")
    header, skipped, first = _header(rows, first, measured)
    body = {n: row for n, row in rows.items() if n >= first}
    remarks = [n for n, row in body.items() if _is_remark(row, header, measured)]
    body = {n: row for n, row in body.items() if n not in remarks}
    if left_out := sorted(skipped + remarks):
        listed = ", ".join(map(str, left_out[:8])) + ", ..." * (len(left_out) > 8)
        notes.append(
            f"Skipped {len(left_out)} of the lines as titles, comments or summaries: {listed}."
        )
    _check_widths(body, header, delimiter)

    texts = ((n, cell) for n, row in body.items() for cell in row if isinstance(cell, str))
    mark = decimal or find_decimal(texts, delimiter)
    values = [[_value(cell, mark) for cell in row] for row in body.values()]
    frame = pd.DataFrame(values, index=pd.Index(body, name="line"))
    frame = frame.dropna(axis=1, how="all")
    frame = frame.set_axis(_names(header, list(frame.columns)), axis=1).infer_objects()
    frame.attrs["notes"] = notes
    return frame


def _header(rows: Rows, first: int, measured: set[int]) -> tuple[list[str], list[int], int]:
    """Return the header's cells, the lines of titles, and the first line of data."""
    above = [line for line in rows if line < first]
    row, later = rows[first], [line for line in rows if line > first]
    # A wide table's header may be an empty corner and rising numbers.
    corner = row[0] == "" and 0 in measured and len(row) > 2 and all(map(_is_number, row[1:]))
    if corner and later and not (above and _spans(rows[above[-1]], measured)):
        return [_text(cell) for cell in row], above, later[0]

    heads = [line for line in above if _spans(rows[line], measured)]
    if not heads:
        return [], above, first
    # Below the header, a row with numbers in it is data with a bad cell, to be refused later.
    while len(heads) > 1 and _is_damaged(rows[heads[-1]], rows[heads[-2]]):
        first = heads.pop()
    header = [_text(cell).lstrip("#% ") for cell in rows[heads[-1]]]
    used = heads[-1:]
    units = all(
        re.fullmatch(r"|[(\[].*[)\]]|[^\W\d]{1,3}|hours?|days?|\S*/\S+", cell) for cell in header
    )
    if (
        len(heads) > 1
        and units
        and heads[-2] == heads[-1] - 1
        and len(rows[heads[-2]]) >= len(header) > 1
    ):
        names = [_text(cell) for cell in rows[heads[-2]]]
        header += [""] * (len(names) - len(header))
        header = [
            f"{n} ({u.strip('()[]')})" if u else n for n, u in zip(names, header, strict=True)
        ]
        used = heads[-2:]
    return header, [line for line in above if line not in used and line < first], first


def _spans(row: list[Any], measured: set[int]) -> bool:
    """Return whether a row has a cell above nearly every column of numbers."""
    named = sum(i < len(row) and row[i] != "" for i in measured)
    return named >= max(len(measured) - 1, min(len(measured), 2)) or (
        len(row) > 1 and row[0] == "" and named > 0 and named == len(measured) - 1
    )


def _is_damaged(row: list[Any], above: list[Any]) -> bool:
    numeric = any(re.match(r"[-+<>~]?\.?\d(?!/)", _text(cell)) for cell in row)
    return (
        numeric
        and len(row) <= len(above)
        and not any(map(_is_number, above))
        and all(above[1 : len(row)])
        and not _is_comment(above)
    )


def _is_remark(row: list[Any], header: list[str], measured: set[int]) -> bool:
    cells = [_text(cell) for cell in row if cell != ""]
    lone_text = (
        len(cells) == 1
        and len(measured) > 1
        and not _is_missing(cells[0])
        and cells[0][0].isalpha()
    )
    repeated = cells == [cell for cell in header if cell]
    return _is_comment(row) or lone_text or repeated or bool(_SUMMARIES.fullmatch(cells[0]))


def _check_widths(body: Rows, header: list[str], delimiter: str) -> None:
    """Refuse rows whose cells may have slipped into the wrong columns."""
    if not delimiter:
        return
    usual = Counter(len(row) for row in body.values()).most_common(1)
    width = len(header) or (usual[0][0] if usual else 0)
    for line, row in body.items():
        if any(cell != "" for cell in row[width:]) or (delimiter == " " and len(row) != width):
            raise InputError(
                f"Line {line} has {len(row)} cells where {width} are expected. Mark gaps with NA, and "
                "quote a cell or header that holds the delimiter; or give --delimiter."
            )


def _names(header: list[str], kept: list[int]) -> list[str]:
    names: list[str] = []
    for count, i in enumerate(kept, 1):
        name = " ".join(header[i].split()) if i < len(header) and header[i] else f"column {count}"
        names.append(
            name if name not in names else re.sub(r"(\s*[(\[].*)?$", rf" #{count}\1", name, count=1)
        )
    return names


def _value(cell: Any, decimal: str) -> Any:
    if not isinstance(cell, str):
        return cell
    number = parse(cell, decimal)
    return np.nan if _is_missing(cell) else cell if number is None else number


def _text(cell: Any) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _is_number(cell: Any) -> bool:
    return not isinstance(cell, str) or looks_numeric(cell)


def _is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def _is_comment(row: list[Any]) -> bool:
    return isinstance(row[0], str) and bool(re.match(r"#(?![A-Z/0]+[!?]$|N/A$)", row[0]))
