"""Recognise a last row that sums up the table, and so is no observation."""

import math
from collections.abc import Iterable

import numpy as np

from splitc.data.tables.cells import parse_number
from splitc.data.tables.layout import canonical

_LABELS = frozenset(
    {"total", "totals", "grandtotal", "sum", "average", "mean", "summe", "gesamt", "somme", "totale", "totaal", "suma"}
    | {"итого", "合计", "合計"}
)


def totals_label(cells: Iterable[str]) -> str | None:
    return next((cell for cell in cells if canonical(cell).strip('":') in _LABELS), None)


def holds_sums(cells: list[str], above: np.ndarray, mark: str) -> bool:
    """Whether each number among the cells is the sum of its column."""
    with np.errstate(all="ignore"):
        sums = np.nansum(above, axis=0)
    numbers = (parse_number(cell, mark) for cell in cells)
    return all(n is None or math.isclose(n, total, rel_tol=1e-6) for n, total in zip(numbers, sums, strict=True))
