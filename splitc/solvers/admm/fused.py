"""Plain ADMM iterations in one compiled loop, for small programs that run long, where Python's overhead rules."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from splitc import settings
from splitc.linalg.kernels import compiled
from splitc.linalg.operator import filled
from splitc.linalg.solvers.augmented import SparseLdl
from splitc.linalg.solvers.system import Solver
from splitc.linalg.types import Array, Scalars
from splitc.plan.program import Term
from splitc.solvers.numerics import ROUNDING, TINY


class FusedKernel:
    """It holds the solver's present factor, so new penalties need a new one."""

    def __init__(self, solver: Solver, terms: Sequence[Term], steps: Sequence[Scalars], alpha: float) -> None:
        before, constant, lower, pivots, after = solver.stages() if isinstance(solver, SparseLdl) else _dense(solver)
        by_row = np.hstack([_prox_rows(term, step) for term, step in zip(terms, steps, strict=True)])
        cones = [
            (start, start + term.function.shape[1])
            for term, rows in zip(terms, solver.rows, strict=True)
            if term.function.cone == "second-order"
            for start in range(rows.start, rows.stop, term.function.shape[1])
        ]
        offset = np.concatenate([filled(term.offset, term.rows) for term in terms])
        matrices = [(m.indptr.astype(np.int64), m.indices.astype(np.int64), m.data) for m in (before, lower, after)]
        self._fixed = alpha, offset, by_row, np.array(cones, np.int64).reshape(-1, 2), constant, pivots, *matrices

    @staticmethod
    def suits(solver: Solver, terms: Sequence[Term], tuning: settings.ADMM) -> bool:
        functions = (term.function for term in terms)
        known = all(f.interval or f.plq_dual or f.curvature == (0, 0) or f.cone == "second-order" for f in functions)
        most = tuning.fused_sparse_rows if isinstance(solver, SparseLdl) else tuning.fused_dense_rows
        return known and solver.direct and 0 < sum(term.rows for term in terms) <= most

    def __call__(self, s: Array, count: int) -> Array:
        s = s.copy()
        compiled(_iterate)(count, s, *self._fixed)
        return s


def _prox_rows(term: Term, step: Scalars) -> Array:
    """Each prox is clip(s - clip(share * s, least, most), lower, upper)."""
    function = term.function
    shrinkage: tuple[Scalars, ...] = 0.0, 0.0, 0.0
    bounds = (0.0, 0.0) if function.is_equality else function.interval or (-math.inf, math.inf)
    if function.plq_dual is not None and not function.indicator:
        lower, upper, curvature = function.plq_dual
        step = np.maximum(step, TINY)
        shrinkage = step / (step + curvature), step * lower, step * upper
    return np.array([filled(row, term.rows) for row in (*shrinkage, *bounds)])


def _dense(solver: Solver) -> tuple[sp.csr_array, Array, sp.csc_array, Array, sp.csr_array]:
    """Any solver is an affine map from the targets to the images, which is here written out."""
    height = solver.rows[-1].stop
    images = np.empty((height + 1, height))
    far = 1 / ROUNDING  # so that the constant costs the matrix no digits
    for target, image in zip(far * np.eye(height + 1, height), images, strict=True):
        solver.solve(target, image)
    before = sp.csr_array((images[:-1] - images[-1]).T / far)
    return before, images[-1], sp.csc_array((height, height)), np.ones(height), sp.eye_array(height, 2 * height).tocsr()


Compressed = tuple[Array, Array, Array]


def _iterate(
    count: int,
    s: Array,
    relaxation: float,
    offset: Array,
    by_row: Array,
    cones: Array,
    constant: Array,
    pivots: Array,
    before: Compressed,
    lower: Compressed,
    after: Compressed,
) -> None:
    order = constant.size
    z, work = np.empty(s.size), np.empty(order + s.size)  # the factor's unknowns, then the targets
    for _ in range(count):
        for i in range(s.size):
            pull = min(max(by_row[0, i] * s[i], by_row[1, i]), by_row[2, i])
            z[i] = min(max(s[i] - pull, by_row[3, i]), by_row[4, i])
        for cone in range(cones.shape[0]):
            top, stop, square = cones[cone, 0], cones[cone, 1], 0.0
            for i in range(top + 1, stop):
                square += s[i] * s[i]
            norm = math.sqrt(square)
            kept = min(max(0.5 * (s[top] + norm), 0.0), norm)
            z[top] = max(s[top], kept)
            for i in range(top + 1, stop):
                z[i] *= kept / max(norm, TINY)
        for i in range(s.size):
            work[order + i] = 2 * z[i] - s[i] - offset[i]
        for i in range(order):
            total = constant[i]
            for k in range(before[0][i], before[0][i + 1]):
                total += before[2][k] * work[order + before[1][k]]
            work[i] = total
        for i in range(order):
            for k in range(lower[0][i], lower[0][i + 1]):
                work[lower[1][k]] -= lower[2][k] * work[i]
        for i in range(order - 1, -1, -1):
            total = work[i] / pivots[i]
            for k in range(lower[0][i], lower[0][i + 1]):
                total -= lower[2][k] * work[lower[1][k]]
            work[i] = total
        for i in range(s.size):
            total = offset[i] - z[i]
            for k in range(after[0][i], after[0][i + 1]):
                total += after[2][k] * work[after[1][k]]
            s[i] += relaxation * total
