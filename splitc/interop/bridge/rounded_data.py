"""Dependent equalities whose data was rounded, so that they contradict each other in the last digits.

Such a problem is infeasible, and no point passes the check. But cvxpy's solvers have an absolute tolerance, and
models are written to rely on it.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Zero
from cvxpy.reductions import EvalParams

from splitc.compiler.canonicalize.affine import AffineReader, stacked
from splitc.compiler.canonicalize.rounding_rows import ROUNDING
from splitc.interop.bridge.translate import Translator
from splitc.linalg.operator import filled
from splitc.linalg.types import Array
from splitc.model.nodes import as_expression

_LARGEST_MOVE = 1e-8  # of a row with unit norm, and of what is summed in it; Clarabel's feasibility tolerance
_IDLE_SHARE = 1e-6  # of the certificate, below which a constraint has no part in the contradiction
_MOST_ENTRIES = 1_000_000  # of the dense least-squares problem


class Reconciled(NamedTuple):
    problem: Any  # with the same variables, and the constraints in the same order
    move: float  # the largest change of a constant


def reconciled(problem: Any, status: str, duals: list[list[Array] | None]) -> Reconciled | None:
    """The problem with the nearest constants at which its equalities agree, if any are near."""
    if status not in ("infeasible", "iteration_limit"):  # so slight a contradiction is not always proved
        return None
    places = [i for i, rule in enumerate(problem.constraints) if type(rule) in (Equality, Zero) and rule.size]
    shares = np.array([sum(np.abs(part).sum() for part in parts or ()) for parts in duals])
    if not places or (status == "infeasible" and np.delete(shares, places).sum() > _IDLE_SHARE * shares.sum()):
        return None
    plain = EvalParams().apply(problem)[0]
    rules = list(plain.constraints)
    rows = _rows([rules[i].expr for i in places])
    moves = None if rows is None else _least_moves(*rows)
    if moves is None:
        return None
    edges = np.cumsum([rules[i].size for i in places])[:-1]
    for i, move in zip(places, np.split(moves, edges), strict=True):
        first, *others = rules[i].args
        rules[i] = type(rules[i])(first - move.reshape(rules[i].shape), *others, constr_id=rules[i].id)
    return Reconciled(cp.Problem(plain.objective, rules), float(np.abs(moves).max()))


def _rows(expressions: list[Any]) -> tuple[Array, Array] | None:
    """A and c, where the affine expressions' entries are A x + c."""
    translator = Translator()
    ours = [as_expression(translator.epigraph(expression)) for expression in expressions]
    read = AffineReader(translator.blocks)
    side = stacked([read(expression) for expression in ours])
    if not 0 < side.size * read.width <= _MOST_ENTRIES:
        return None
    return side.operator(read.width).to_dense(), filled(side.offset, side.size)


def _least_moves(matrix: Array, constants: Array) -> Array | None:
    """The residual of A x + c = 0 at its least-squares point, if it is small and yet more than float64's rounding."""
    norms = np.linalg.norm(matrix, axis=1)
    if not np.isfinite(constants).all() or constants[norms == 0].any():
        return None
    norms[norms == 0] = 1.0
    matrix = matrix / norms[:, None]
    constants = constants / norms
    x = np.linalg.lstsq(matrix, -constants)[0]
    residual = matrix @ x + constants
    summands = np.abs(matrix) @ np.abs(x) + np.abs(constants)
    noise = ROUNDING * summands.max()
    # Absolute as well as relative, so that neither large offsets nor small units hide a true contradiction
    allowed = np.minimum(_LARGEST_MOVE * summands + noise, _LARGEST_MOVE)
    if np.abs(residual).max() <= noise or (np.abs(residual) > allowed).any():
        return None
    return residual * norms
