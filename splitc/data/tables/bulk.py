"""The fast paths for the body of a text table. Each gives None for anything odd, which the careful path then names."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from splitc.data.loaded import Loaded
from splitc.data.tables.cells import evident_mark
from splitc.data.tables.columns import select_columns
from splitc.data.tables.grid import Table
from splitc.data.tables.layout import TableRow
from splitc.data.tables.splitting import COMMENT, PADDING, SPACES, has_content
from splitc.data.tables.totals import totals_label

ARROW_FROM_CHARACTERS = 4_000_000  # below this, importing pyarrow takes longer than it saves
_COMMENT_LINE = re.compile(f"\n{COMMENT.pattern}".encode())
_BLOCK_BYTES = 2**22
_LONGEST_LINE = 2**20


def read_in_bulk(table: Table, first_rows: list[TableRow], body: str, separator: str) -> Loaded | None:
    """The table whose rows of data are in `body`, and start with `first_rows`."""
    if len(separator) > 1 or not separator.isascii():
        return None
    last_line = body[-_LONGEST_LINE:].rstrip().rpartition("\n")[2]
    last_cells = last_line.split(None if separator == SPACES else separator)
    if table.options.totals or (table.options.totals is None and totals_label(last_cells)):
        return None
    if len(body) >= ARROW_FROM_CHARACTERS and (loaded := _with_arrow(table, first_rows, body, separator)):
        return loaded
    return _with_numpy(table, first_rows, body, separator)


def _decimal_mark(table: Table, first_rows: list[TableRow], positions: range | list[int]) -> str | None:
    """The mark, if the first rows leave no doubt about it."""
    picked = (row.cells[i] for row in first_rows for i in positions if i < len(row.cells))
    if mark := table.options.decimal or evident_mark(picked):
        return mark
    elsewhere = evident_mark(chain.from_iterable(row.cells for row in first_rows))
    return "." if elsewhere == "." or (elsewhere is None and table.points_are_decimal) else None


def _with_arrow(table: Table, first_rows: list[TableRow], body: str, separator: str) -> Loaded | None:
    """Several times as fast as NumPy, and the columns that are not picked may hold text."""
    try:
        import pyarrow as pa
        from pyarrow import csv
    except ImportError:
        return None
    raw = body.encode(errors="replace")
    width = table.layout.width
    if any(marker in raw for marker in b"#%/`") and _COMMENT_LINE.search(raw):
        return None

    def read(positions: list[int], kind: Any, mark: str = ".") -> Any:
        types = dict.fromkeys(map(str, positions), kind)
        return csv.read_csv(
            pa.BufferReader(raw),
            csv.ReadOptions(column_names=list(map(str, range(width))), use_threads=False, block_size=_BLOCK_BYTES),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=[], decimal_point=mark),
        )

    def cells_of(position: int) -> Iterator[str]:
        yield from (row.cells[position] for row in first_rows)  # often enough, and then nothing is parsed
        rest = read([position], pa.string()).column(0)[len(first_rows) :]
        yield from (cell.strip(PADDING) for cell in rest.to_pylist())

    if any(len(row.cells) != width for row in first_rows):
        return None
    try:
        selection = select_columns(table.layout, cells_of, table.name, table.options)
        if (mark := _decimal_mark(table, first_rows, selection.positions)) is None:
            return None
        # Between spaces, only a number in every cell shows that no run of them has shifted the columns.
        columns = read(list(range(width)) if separator == SPACES else selection.positions, pa.float64(), mark)
    except pa.ArrowException:
        return None
    if b'"' in raw and columns.num_rows != raw.rstrip().count(b"\n") + 1:
        return None  # a quotation mark may have swallowed rows
    matrix = np.empty((columns.num_rows, len(selection.positions)))
    start = 0
    for batch in columns.select(list(map(str, selection.positions))).to_batches():
        # Unlike to_numpy, this does not import pandas.
        matrix[start : start + len(batch)] = np.asarray(batch.to_tensor(row_major=False))
        start += len(batch)
    return table.result(matrix, selection, mark) if np.isfinite(matrix).all() else None


def _with_numpy(table: Table, first_rows: list[TableRow], body: str, separator: str) -> Loaded | None:
    width = table.layout.width
    between = None if separator == SPACES else separator
    mark = _decimal_mark(table, first_rows, range(width))
    if mark == "," and separator != "," and "." not in body:
        body = body.replace(",", ".")
    elif mark != ".":
        return None
    has_comments = any(marker in body for marker in "#%/`")
    lines = list(filter(has_content if has_comments else str.strip, body.split("\n")))
    if not (body.isascii() or all(map(str.isascii, lines))):
        return None
    matrix = np.empty(0)
    with suppress(ValueError):
        matrix = np.loadtxt(lines, delimiter=between, comments=None, ndmin=2)
    if matrix.shape != (len(lines), width) or not np.isfinite(matrix).all():
        return None

    def cells_of(position: int) -> Iterator[str]:
        return (line.split(between, position + 1)[position].strip() for line in lines)

    selection = select_columns(table.layout, cells_of, table.name, table.options)
    takes_all = selection.positions == list(range(width))
    return table.result(matrix if takes_all else matrix[:, selection.positions], selection, mark)
