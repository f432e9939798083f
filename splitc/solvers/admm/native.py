"""Sets the kernel's ADMM loop up for an explicit program: its rows, its tabulated proxes, and its solver's factor."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

import splitc.settings as settings
from splitc.kernel import library
from splitc.kernel.admm import NORMAL_EQUATIONS, ADMMLoop, Rows
from splitc.linalg.operator import filled
from splitc.linalg.solvers.system import Solver
from splitc.linalg.types import Array, Scalars
from splitc.plan.program import Term
from splitc.solvers.numerics import TINY


def native_loop(solver: Solver, terms: Sequence[Term], alpha: float, tuning: settings.ADMM) -> ADMMLoop | None:
    """None without the kernel, or where it does not know a prox or the solver, or NumPy's products are as quick."""
    system = solver.system
    if not terms or solver.form is None or library() is None or not all(map(is_tabulated, terms)):
        return None
    lines = [i for i in system.coupling if i < system.moving or solver.form != NORMAL_EQUATIONS]
    entries = sum(system.operators[i].nonzeros for i in lines) + sum(term.rows for term in terms)
    if not entries + solver.factor_entries <= tuning.native_entries:
        return None
    matrices = [sp.csr_array((0, system.size)), *(system.operators[i].to_sparse() for i in lines)]
    coupling = matrices[-1] if len(lines) <= 1 else sp.vstack(matrices[1:], format="csr")
    selections = [(rows, term.operator.selection) for term, rows in zip(terms, solver.rows, strict=True)]
    selected = [(rows, own) for rows, own in selections if own is not None]
    cones = [
        np.arange(rows.start, rows.stop, term.function.shape[1])[:, None] + [0, term.function.shape[1]]
        for term, rows in zip(terms, solver.rows, strict=True)
        if term.function.cone == "second-order"
    ]
    layout = Rows(
        _joined([np.arange(rows.start, rows.stop) for rows, _ in selected]),
        _joined([own.indices() for _, own in selected]),
        _joined([filled(own.scale, rows.stop - rows.start) for rows, own in selected]),
        _joined([np.arange(rows.start, rows.stop) for rows, own in selections if own is None]),
        coupling,
        np.concatenate([np.zeros((0, 2), dtype=int), *cones]),
    )
    return ADMMLoop(solver.form, system.size, layout, alpha)


def tabulate(loop: ADMMLoop, rows: slice, term: Term, step: Scalars) -> None:
    """Writes the term's offset, and its prox at this step."""
    function, bounds = term.function.without_bounds() or (term.function, term.function)
    share, least, most, lower, upper = loop.table[:, rows]
    loop.offset[rows] = term.offset
    lower[:], upper[:] = (0.0, 0.0) if function.is_equality else bounds.interval or (-math.inf, math.inf)
    if function.plq_dual is not None and not function.indicator:
        low, high, curvature = function.plq_dual
        step = np.maximum(step, TINY)
        share[:] = step / (step + curvature)
        least[:] = step * low
        most[:] = step * high
        loop.table_changed()


def is_tabulated(term: Term) -> bool:
    function, _ = term.function.without_bounds() or (term.function, None)
    is_zero = function.value_range == (0, 0) and function.full_domain
    return bool(function.interval or function.plq_dual or is_zero or function.cone == "second-order")


def _joined(parts: list[Array]) -> Array:
    return np.concatenate([np.zeros(0, dtype=int), *parts])
