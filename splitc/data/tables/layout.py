"""Find the title, the header and the first row of data at the top of a grid of cells."""

import unicodedata
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from splitc.data.loaded import quoted
from splitc.data.options import ReadOptions
from splitc.data.tables.cells import is_missing, is_number, resembles_number
from splitc.errors import DataError

HEAD_ROWS = 200  # the layout is decided on this many rows
_YEARS = frozenset(map(str, range(1800, 2200)))
_HEADER_HINT = "add header=true if that row holds the names of the columns, or header=false if it holds data"


class TableRow(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[str]
    margin: int = 0  # the columns of the file to the left of the first cell

    def place(self, position: int) -> str:
        return f"row {self.number}, column {self.margin + position + 1}"

    @property
    def used_width(self) -> int:
        """The number of cells, without empty ones at the end."""
        return next((i for i in range(len(self.cells), 0, -1) if self.cells[i - 1]), 0)

    def fits(self, width: int) -> bool:
        return len(self.cells) == width or self.used_width <= width < len(self.cells)


@dataclass(frozen=True)
class TableLayout:
    title_rows: int
    first_data: int  # a position among the rows, not a row number
    width: int
    names: list[str] | None


def find_layout(head: list[TableRow], name: str, options: ReadOptions, comment: TableRow | None = None) -> TableLayout:
    """The layout of a grid that starts with `head`. `comment` is a commented line that may be the header."""
    if not head:
        raise DataError(f"{name} holds no data")
    top = _Top(head, name, options)
    position = None if options.header is False else top.header_position()
    if position is not None:
        return top.with_header(position)
    first = top.title_rows()
    if comment and top.is_wanted_header(comment):
        return TableLayout(first, first, top.width, comment.cells[: top.width])
    if options.header:
        return top.with_header(first)
    if options.header is None:
        top.refuse_doubtful_first_row(first)
    # A separator at the end of each row adds no column, unless empty cells were asked for.
    return TableLayout(first, first, top.full_width if options.keeps_missing else top.width, None)


def canonical(name: str) -> str:
    """What is left of a name without letter case, spacing, and the ways to encode an accent."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def numbers_the_rows(cells: list[str]) -> bool:
    """Whether the cells count from 0 or from 1, in any order."""
    return any(set(cells) == set(map(str, range(start, start + len(cells)))) for start in (0, 1))


class _Top:
    """The first rows of a grid, measured against what most rows of numbers look like."""

    def __init__(self, head: list[TableRow], name: str, options: ReadOptions) -> None:
        self.head = head
        self.name = name
        self.options = options
        with_numbers = [row for row in head if any(map(resembles_number, row.cells))] or head[-1:]
        # The later rows have the say: the earlier ones may be a title with dates and figures in it.
        later = Counter(len(row.cells) for row in with_numbers[(len(with_numbers) - 1) // 2 :])
        overall = Counter(len(row.cells) for row in head)
        self.full_width = max(later, key=lambda width: (later[width], overall[width], width))
        typical = [row for row in with_numbers if len(row.cells) == self.full_width]
        self.width = max(1, *(row.used_width for row in typical))
        sample = typical[-20:]
        self.numeric = [i for i in range(self.width) if _mostly_numbers([row.cells[i] for row in sample])]
        self.first_clean = next((i for i, row in enumerate(head) if self._is_clean_data(row)), len(head))

    def header_position(self) -> int | None:
        candidates = self.head[: self.first_clean + 1]
        for spelling in (str, canonical):
            wanted = set(map(spelling, self.options.column_names))
            naming = [i for i, row in enumerate(candidates) if wanted.intersection(map(spelling, row.cells))]
            naming = [i for i in naming if self._spans_table(candidates[i])]
            if naming:  # a title may be the name of a column too
                return next((i for i in naming if not self._is_padded_title(candidates[i])), naming[0])
        if not self.numeric:
            return 0 if len(self.head) > 1 and self._spans_table(self.head[0]) else None
        if self._has_empty_corner(self.first_clean):
            return self.first_clean
        for position in reversed(range(self.first_clean)):
            row = self.head[position]
            if self._spans_table(row) and self._is_words(row) and not self._is_padded_title(row):
                if position and not self.options.header:
                    self._refuse_rival_header(position)
                return position
        return None

    def with_header(self, position: int) -> TableLayout:
        row = self.head[position]
        width = max(self.width, row.used_width)
        return TableLayout(position, position + 1, width, (row.cells + [""] * width)[:width])

    def is_wanted_header(self, comment: TableRow) -> bool:
        """A comment is prose, unless the options need a header and it has the shape of one."""
        wanted = self.options.header or (self.options.header is None and bool(self.options.column_names))
        return wanted and comment.fits(self.width) and self._is_words(comment)

    def title_rows(self) -> int:
        """How many rows stand above the table, if none of them is its header."""
        for position, row in enumerate(self.head[: self.first_clean]):
            if any(map(resembles_number, row.cells)) or position + 1 == len(self.head):
                return position
            if row.fits(self.width):
                if not (0 in self.numeric and self._is_padded_title(row)):
                    return position
            elif self.options.header is not False and self._is_misfit_header(position):
                raise DataError(
                    f"{self.name}: the header in row {row.number} has {row.used_width} names, "
                    f"but the rows below it have {self.width} cells",
                    hint="name each column, or set the separator with delimiter=, or skip that row with header=false",
                )
        return self.first_clean

    def refuse_doubtful_first_row(self, position: int) -> None:
        row = self.head[position]
        below = self.head[position + 1 :]
        if not row.fits(self.width):
            return  # it is reported as a ragged row
        for i in self.numeric:
            if not (resembles_number(row.cells[i]) or is_missing(row.cells[i])):
                message = f"{row.place(i)}: {quoted(row.cells[i])} is text in a row of numbers"
                raise DataError(f"{self.name}: {message}", hint=_HEADER_HINT)
        if _labels_columns(self._numeric_cells(row), [cell for other in below for cell in self._numeric_cells(other)]):
            raise DataError(f"{self.name}: row {row.number} counts up by one, as a header might", hint=_HEADER_HINT)

    def _refuse_rival_header(self, position: int) -> None:
        """Of two full rows of words the second may be the header, or a row of data with text in place of numbers."""
        above, row = self.head[position - 1 : position + 1]
        is_full = above.used_width == self.width and all(above.cells[i] for i in self.numeric)
        is_prose = any(" " in cell for cell in above.cells) and len(self.numeric) == self.width
        if above.number + 1 == row.number and is_full and self._is_words(above) and not is_prose:
            column = next(i for i in self.numeric if row.cells[i])
            raise DataError(
                f"{self.name}: {row.place(column)}: {quoted(row.cells[column])} is not a number, "
                f"and row {above.number} looks like the header",
                hint="correct the cell, or add header=true to skip both rows",
            )

    def _numeric_cells(self, row: TableRow) -> list[str]:
        return [row.cells[i] for i in self.numeric if i < len(row.cells)]

    def _is_clean_data(self, row: TableRow) -> bool:
        if self._is_padded_title(row) and not (is_number(row.cells[0]) or is_missing(row.cells[0])):
            return False  # a date under the title
        cells = self._numeric_cells(row)
        return row.fits(self.width) and any(cells) and all(resembles_number(c) or is_missing(c) for c in cells)

    def _is_words(self, row: TableRow) -> bool:
        cells = self._numeric_cells(row)
        return any(cells) and not any(map(resembles_number, cells))

    def _spans_table(self, row: TableRow) -> bool:
        return len(row.cells) >= self.width and row.used_width <= self.full_width

    def _is_padded_title(self, row: TableRow) -> bool:
        return self.width > 1 and row.used_width == 1

    def _is_misfit_header(self, position: int) -> bool:
        row = self.head[position]
        touches_data = position + 1 == self.first_clean and self.head[position + 1].number == row.number + 1
        return touches_data and row.used_width > 1 and self.width > 1

    def _has_empty_corner(self, position: int) -> bool:
        """Whether a row of numbers is a header all the same: it has no label, where each row below has one."""
        if position + 1 >= len(self.head) or self.head[position].cells[0] or self.width == 1:
            return False
        if any(self._spans_table(row) and self._is_words(row) and row.used_width > 1 for row in self.head[:position]):
            return False
        labels = [row.cells[0] for row in self.head[position + 1 :]]
        return all(labels) and (0 not in self.numeric or numbers_the_rows(labels))


def _labels_columns(cells: list[str], below: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, as pandas heads a frame without names, or years, unlike the cells below."""
    if not 1 < len(cells) <= len(below):
        return False
    if _YEARS.issuperset(cells):
        return cells == [str(int(cells[0]) + i) for i in range(len(cells))] and _YEARS.isdisjoint(below)
    return cells == list(map(str, range(len(cells)))) and not any(cell.lstrip("-").isdigit() for cell in below)


def _mostly_numbers(cells: list[str]) -> bool:
    values = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(resembles_number, values)) >= len(values) and any(cells)
