"""Read a table from a text file."""

import re
from itertools import chain, islice
from typing import BinaryIO

import numpy as np

from splitc.data.cells import evident_mark, is_number
from splitc.data.columns import select_columns
from splitc.data.grid import Table
from splitc.data.layout import HEAD_ROWS, Layout, Row, find_layout
from splitc.data.loaded import Loaded, quoted
from splitc.data.options import Options
from splitc.data.splitting import (
    COMMENT,
    SEPARATOR_NAMES,
    SPACES,
    detect_separator,
    has_content,
    split_line,
    split_rows,
)
from splitc.data.text import decode_text, read_all
from splitc.errors import DataError

_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"])"?[,;\t]*')  # a first line that Excel understands


def read_delimited(stream: BinaryIO, name: str, options: Options) -> Loaded:
    text, encoding = decode_text(read_all(stream), name, options.encoding)
    lines = text.split("\n")
    if declared := _DECLARED_SEPARATOR.fullmatch(lines[0]):
        lines[0] = ""
    given = options.delimiter or (declared[1] if declared else None)
    separator = given or detect_separator(lines, name, options.decimal)
    rows = split_rows(lines, separator, name)
    head = list(islice(rows, HEAD_ROWS))
    _name_row_labels(head, lines, separator)
    layout = find_layout(head, name, options, _comment_above(head, lines, separator))
    if separator == "," and not given and not options.decimal:
        _refuse_possible_single_column(head, layout, lines, name)
    split_note = f"{SEPARATOR_NAMES.get(separator) or quoted(separator)}-separated" if layout.width > 1 else ""
    # Semicolons come from the places where 1.234 is a thousand and more.
    table = Table(name, options, layout, (encoding, split_note), points_are_decimal=separator != ";")
    return _read_clean(table, head, lines, separator) or table.read([*head, *rows])


def _read_clean(table: Table, head: list[Row], lines: list[str], separator: str) -> Loaded | None:
    """The fast path, for a body of finite plain numbers. None leaves the file to the careful path."""
    body = head[table.layout.first_data :]
    mark = table.options.decimal or (
        "." if table.points_are_decimal else evident_mark(chain.from_iterable(row.cells for row in body))
    )
    if not body or mark != "." or len(separator) > 1:
        return None
    content = list(filter(has_content, lines[body[0].number - 1 :]))
    if not all(map(str.isascii, content)):
        return None
    try:
        matrix = np.loadtxt(content, delimiter=None if separator == SPACES else separator, comments=None, ndmin=2)
    except ValueError:
        return None
    if matrix.shape != (len(content), table.layout.width) or not np.isfinite(matrix).all():
        return None

    def cells_of(position: int) -> list[str]:
        between = None if separator == SPACES else separator
        return [line.split(between, position + 1)[position].strip() for line in content]

    selection = select_columns(table.layout, cells_of, table.name, table.options)
    return table.result(matrix[:, selection.positions], selection)


def _name_row_labels(head: list[Row], lines: list[str], separator: str) -> None:
    """R writes no header cell above the labels of the rows. Put in the empty one that other programs write."""
    if len(head) < 2 or any(len(row.cells) != len(head[0].cells) + 1 for row in head[1:]):
        return
    label, *values = lines[head[1].number - 1].split(separator)
    only_label_quoted = label.startswith('"') and any(map(is_number, values))
    written_by_r = only_label_quoted and lines[head[0].number - 1].startswith('"')
    tabbed_names = separator == "\t" and len(head[0].cells) > 1 and not any(map(is_number, head[0].cells))
    if (written_by_r or tabbed_names) and any(row.cells[-1] for row in head[1:]):
        head[0].cells.insert(0, "")


def _comment_above(head: list[Row], lines: list[str], separator: str) -> Row | None:
    """The last comment above the first row, where numpy.savetxt puts a header."""
    for number in range(head[0].number - 1 if head else 0, 0, -1):
        if marker := COMMENT.match(lines[number - 1]):
            return Row(number, split_line(lines[number - 1][marker.end() :], separator) or [])
    return None


def _refuse_possible_single_column(head: list[Row], layout: Layout, lines: list[str], name: str) -> None:
    """Lines such as 1,5 are two columns, unless a lone name above them or a zero as in 1,05 casts doubt on it."""
    body = [lines[row.number - 1].strip() for row in head[layout.first_data :]]
    if layout.width == 1 or layout.names or not all(map(is_number, body)):
        return
    if layout.title_rows or any(re.search(r",0\d", line) for line in body):
        raise DataError(
            f"{name}: row {head[layout.first_data].number}: {quoted(body[0])} may be one number or several cells",
            hint='add delimiter="," for several cells, or decimal="," for one number with a decimal comma',
        )
