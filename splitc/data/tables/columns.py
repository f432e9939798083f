"""Choose the columns of a table."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from splitc.data.loaded import listing, quoted
from splitc.data.options import Pick, ReadOptions
from splitc.data.tables.layout import TableLayout, canonical, numbers_the_rows
from splitc.errors import DataError, did_you_mean

_UNNAMED = ("", "Unnamed: 0")  # the second is what pandas makes of the first


@dataclass(frozen=True)
class PickedColumns:
    positions: list[int]  # among the cells of a row
    index_dropped: bool


def select_columns(
    layout: TableLayout, cells_of: Callable[[int], Iterable[str]], name: str, options: ReadOptions
) -> PickedColumns:
    """The columns that the options pick. Their positions count from the first column that is not margin or index."""
    names = layout.names
    first = 0
    if names or not options.keeps_missing:
        while first < layout.width - 1 and not (names and names[first]) and not any(cells_of(first)):
            first += 1
    labels = list(cells_of(first)) if names and names[first] in _UNNAMED and first < layout.width - 1 else []
    index_dropped = bool(labels) and numbers_the_rows(labels)
    available = list(range(first + index_dropped, layout.width))
    if options.column and options.inherited and len(available) == 1:
        return PickedColumns(available, index_dropped)
    if options.selection:
        return PickedColumns([_locate(pick, available, names, name) for pick in options.selection], index_dropped)
    dropped = {_locate(pick, available, names, name) for pick in options.drop or ()}
    positions = [position for position in available if position not in dropped]
    if not positions:
        raise DataError(f"{name}: drop= leaves no column")
    if positions[0] == first and labels and all(map(str.isdigit, labels)) and len(set(labels)) == len(labels):
        raise DataError(
            f"{name}: the first column has no name, and may be either data or the numbers of some chosen rows",
            hint="leave it out with drop=[0], or list the columns to keep with columns=",
        )
    return PickedColumns(positions, index_dropped)


def _locate(pick: Pick, available: list[int], names: list[str] | None, name: str) -> int:
    if isinstance(pick, int):
        if -len(available) <= pick < len(available):
            return available[pick]
        hint = f'for the column of that name, write "{pick}"' if str(pick) in (names or ()) else None
        raise DataError(f"{name} has no column {pick}: the positions are 0 to {len(available) - 1}", hint=hint)
    if names is None:
        raise DataError(
            f"{name} has no header, so no column {quoted(pick)}",
            hint="pick by position, from 0, or add header=true if the first row holds names",
        )
    alike = [position for position in available if canonical(names[position]) == canonical(pick)]
    matches = [position for position in alike if names[position] == pick] or alike
    if len(matches) > 1:
        raise DataError(f"{name} has {len(matches)} columns named {quoted(pick)}", hint="pick by position, from 0")
    if not matches:
        known = [names[position] for position in available]
        hint = did_you_mean(pick, known)
        if hint is None and not pick.isascii():
            hint = 'if these names look garbled, give the encoding, as in encoding="cp1251"'
        raise DataError(f"{name} has no column {quoted(pick)}; it has {listing(known)}", hint=hint)
    return matches[0]
