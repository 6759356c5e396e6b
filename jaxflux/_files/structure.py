"""Find the header and the data among titles, comments, blank lines and summaries."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from .._brackets import CLOSE, CLOSING, OPEN, OPENING
from .._errors import InputError
from .cells import Rows
from .numbers import MISSING, find_decimal, looks_numeric, parse

_SUMMARIES = re.compile(r"(grand )?(total|sum|mean|average|avg|median)s?:?", re.IGNORECASE)
_UNIT = re.compile(rf"|-|[{OPEN}].*[{CLOSE}]|[^\W\d]{{1,3}}|hours?|days?|\S*/\S+")


def to_frame(raw: Rows, delimiter: str, decimal: str | None, notes: list[str]) -> pd.DataFrame:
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
    names = [_text(cell) for cell in rows[heads[-2]]] if heads[-1] - 1 in heads else []
    if len(names) >= len(header) > 1 and all(map(_UNIT.fullmatch, header)):
        units = [unit.strip(f"{OPENING}{CLOSING}-") for unit in header] + [""] * (
            len(names) - len(header)
        )
        header = [
            f"{name} ({unit})" if unit and not name.endswith((*CLOSING, f" {unit}")) else name
            for name, unit in zip(names, units, strict=True)
        ]
        used = heads[-2:]
    return header, [line for line in above if line not in used and line < first], first


def _spans(row: list[Any], measured: set[int]) -> bool:
    """Return whether a row has a cell above nearly every column of numbers."""
    named = sum(i < len(row) and row[i] != "" for i in measured)
    empty_corner = row[0] == "" and named > 0
    return named >= max(len(measured) - 1, 1 if empty_corner else min(len(measured), 2))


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
                f"Line {line} has {len(row)} cells where {width} are expected. Mark gaps with NA, "
                "and quote a cell or header that holds the delimiter; or give --delimiter."
            )


def _names(header: list[str], kept: list[int]) -> list[str]:
    names: list[str] = []
    for count, i in enumerate(kept, 1):
        name = " ".join(header[i].split()) if i < len(header) and header[i] else f"column {count}"
        names.append(
            name
            if name not in names
            else re.sub(rf"(\s*[{OPEN}].*)?$", rf" #{count}\1", name, count=1)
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
