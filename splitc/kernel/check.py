"""The binding of the check in `check.c`."""

import ctypes
from ctypes import c_double, c_int32, c_void_p
from typing import Any

import numpy as np

from splitc.kernel.arguments import Array, floats, indices
from splitc.kernel.library import library
from splitc.kernel.structures import Matrix, Structure, layout

UNDECIDED, FAILED, PROVED = range(3)
_ROW_ARRAYS = 11
_COLUMN_ARRAYS = 4


class CheckData(Structure):
    """The caller sets its numbers, and fills the arrays in `held` in place."""

    _fields_ = layout(
        (c_int32, "size constraints term_count snap_count krylov_steps exact_rows"),
        (c_double, "tol constant rounding cancellation remote clear own_constants idle_row regularization"),
        (c_double, "objective scale allowed_gap primal dual gap primal_norm dual_norm"),
        (Matrix, "K K_squared"),
        (c_void_p, "term_starts shares_length snap_rows snap_variables snap_scales linear column_units curvature"),
        (c_void_p, "width offset lower upper weight row_factor rho point x z y row_work column_work"),
    )

    def __init__(self, matrix: Any, term_starts: Array, constraints: int, snaps: tuple[Array, Array, Array]) -> None:
        """`matrix` is CSR, with the rows of constraints first. `snaps` are rows, their variables and their scales."""
        rows, size = matrix.shape
        terms = len(term_starts) - 1
        term_starts = indices(term_starts, terms + 1, rows + 1)
        if (
            not 0 <= constraints <= rows
            or term_starts[0]
            or term_starts[-1] != rows
            or (np.diff(term_starts) < 0).any()
        ):
            raise ValueError("the terms for the kernel's check do not cover its rows")
        count = len(snaps[0])
        super().__init__(size, constraints, terms, count)
        loaded = library()
        assert loaded is not None
        self._check = loaded.splitc_check
        self._check.argtypes = (c_void_p,)
        own = Matrix.of(matrix, rows, size)
        self.hold(K=own, K_squared=own.squared(), term_starts=term_starts, shares_length=np.zeros_like(term_starts))
        self.hold(snap_rows=indices(snaps[0], count, constraints), snap_variables=indices(snaps[1], count, size))
        self.hold(snap_scales=floats(snaps[2], count))
        self.hold(**{name: np.zeros(size) for name in ("linear", "column_units", "curvature", "width", "x")})
        by_row = ("offset", "lower", "upper", "weight", "row_factor", "rho", "point", "z", "y")
        self.hold(**{name: np.zeros(rows) for name in by_row})
        self.hold(row_work=np.zeros(_ROW_ARRAYS * rows), column_work=np.zeros(_COLUMN_ARRAYS * size))

    def run(self) -> int:
        return self._check(ctypes.addressof(self))
