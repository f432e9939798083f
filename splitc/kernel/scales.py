"""The binding of `scales.c`."""

import ctypes
from collections.abc import Sequence
from ctypes import c_double, c_int32, c_void_p
from typing import NamedTuple

import numpy as np

from splitc.kernel.arguments import INDEX, Array, floats, indices
from splitc.kernel.structures import Structure, layout

# The rows of `by_row` and of `by_column`, as in the C enumerations. The others are the kernel's own.
LOWER, UPPER, OFFSET, MULTIPLIER, RESIDUAL, LENGTH, CURVATURE, SLOPE, NORMAL, EXCESS, EQUALITY = range(11)
MAGNITUDE, ROUNDING, ROW_LENGTH, WEIGHT = 15, 16, 19, 20
LINEAR, OPEN_COST, POINT, DUAL_RESIDUAL = range(4)
VARIABLE_LENGTH, SUMMANDS, MULTIPLIER_SUMMANDS = 5, 6, 7
_ROW_ARRAYS = 30
_COLUMN_ARRAYS = 11


class TermTraits(NamedTuple):
    """In the order of `Term` in the C file."""

    indicator: bool
    full_domain: bool
    constrains: bool
    smooth: bool
    separable: bool
    selects: bool
    grouped: bool
    has_bounds: bool
    shares_length: bool


class TermData(NamedTuple):
    height: int
    rows: Array  # of its entries, none of which is repeated
    columns: Array
    entries: Array
    groups: Array  # of each row or of all, counted from 0
    traits: TermTraits


class ScalesData(Structure):
    """The caller sets its numbers, and fills `row_arrays` and `column_arrays` in place."""

    _fields_ = layout(
        (c_int32, "size height term_count balancing_rounds spreading_rounds"),
        (c_double, "balanced even far_bound noise rounding remote clear own_constants idle_row tol complementarity"),
        (
            c_double,
            "objective dual_scale objective_rounding violation copy_error stationarity longest_move most_products",
        ),
        (c_void_p, "terms groups rows columns entries by_row by_column"),
    )

    def __init__(self, native: ctypes.CDLL, size: int, terms: Sequence[TermData]) -> None:
        if size < 1 or not terms or min(term.height for term in terms) < 1:
            raise ValueError("the kernel's scales need a variable, a term, and a row in each term")
        height = sum(term.height for term in terms)
        super().__init__(size, height, len(terms))
        self._native = native
        self.term_data = terms
        self.spans: list[slice] = []
        table = []
        groups = np.empty(height, np.intp)
        start = count = 0
        for term in terms:
            stop = start + term.height
            self.spans.append(slice(start, stop))
            table.append((start, stop, count, count + term.entries.size, *term.traits))
            groups[start:stop] = term.groups + start
            start = stop
            count += term.entries.size
        rows = np.concatenate([term.rows + span.start for term, span in zip(terms, self.spans, strict=True)])
        self.row_arrays = np.zeros((_ROW_ARRAYS, height))
        self.column_arrays = np.zeros((_COLUMN_ARRAYS, size))
        self.hold(
            terms=np.array(table, INDEX),
            groups=indices(groups, height, height),
            rows=indices(rows, count, height),
            columns=indices(np.concatenate([term.columns for term in terms]), count, size),
            entries=floats(np.concatenate([term.entries for term in terms]), count),
            by_row=self.row_arrays,
            by_column=self.column_arrays,
        )

    def prepare(self) -> None:
        """Once the bounds and the offsets are in place."""
        self._native.splitc_prepare_scales(ctypes.byref(self))

    def run(self) -> bool:
        """False if some number is not finite, or no row has a length."""
        return bool(self._native.splitc_scales(ctypes.byref(self)))

    def finds_feasible_move(self, longest: float, most_products: float) -> bool:
        """After `run`, and once the half-spaces are in place. `most_products` counts those of single entries."""
        self.longest_move = longest
        self.most_products = most_products
        return bool(self._native.splitc_finds_feasible_move(ctypes.byref(self)))
