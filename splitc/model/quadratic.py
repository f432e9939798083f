"""Squares and quadratic forms, in the canonical forms that the compiler looks for."""

from functools import reduce
from operator import mul
from typing import TypeGuard

import numpy as np

from splitc.atoms import QuadForm, Square, SquaredPos
from splitc.linalg.operator import Operator, compact, identical
from splitc.linalg.types import Array, Scalars
from splitc.memory import require_memory
from splitc.model.constants import as_constant
from splitc.model.expression import Add, Apply, Concatenation, Constant, Expression, Linear
from splitc.model.nodes import as_expression, negated, reshaped, scaled, summed
from splitc.model.types import Entries, is_sparse

_ASSUMED_ZERO = 1e-10  # cvxpy takes an eigenvalue down to minus this for zero
_ASSUMED_NOISE = 1e-6  # of the largest diagonal entry: what a matrix made in single precision may be off by
_MOST_FACTORS = 6
_MOST_COMPARED_NODES = 64


def squared(x: Expression) -> Expression:
    """The square of each entry."""
    if isinstance(x, Linear) and x.operator.diagonal is not None and _has_simpler_square(x.argument):
        return scaled(squared(x.argument), x.operator.diagonal**2, x.shape)
    if not _has_simpler_square(x):
        return Apply(Square(x.shape), x, x.shape)
    function = x.function
    inner = x.argument
    if function.euclidean:
        squares = squared(inner) if function.group_axis is None else reshaped(squared(inner), function.shape)
        return reshaped(as_expression(summed(squares, function.group_axis)), x.shape)
    if function.has_slopes(-1, 1):
        return reshaped(squared(inner), x.shape)
    return Apply(SquaredPos(x.shape), inner if function.has_slopes(0, 1) else negated(inner), x.shape)


def _has_simpler_square(x: Expression) -> TypeGuard[Apply]:
    """Whether it is a 2-norm, a magnitude, or a positive or negative part."""
    if not isinstance(x, Apply):
        return False
    return x.function.euclidean or any(x.function.has_slopes(*slopes) for slopes in ((-1, 1), (0, 1), (-1, 0)))


def quadratic_form(x: Expression, matrix: Entries, assume_convex: bool = False) -> Expression:
    """x' matrix x, for a finite dense or sparse matrix of the right size."""
    matrix = _symmetrized(matrix)
    diagonal = matrix.diagonal()
    if (matrix.count_nonzero() if is_sparse(matrix) else np.count_nonzero(matrix)) == np.count_nonzero(diagonal):
        if assume_convex and not rules_out_psd(diagonal):
            diagonal = np.maximum(diagonal, 0.0)
        return summed(scaled(squared(x), compact(diagonal)))
    if not assume_convex and diagonal.max() <= 0 and (opposite := QuadForm((x.size,), -matrix, False)).convex:
        return negated(Apply(opposite, x, ()))
    return Apply(QuadForm((x.size,), matrix, assume_convex), x, ())


def rules_out_psd(diagonal: Array) -> bool:
    """Whether no matrix with this diagonal is positive semidefinite, even within noise."""
    return bool(diagonal.min() < -max(_ASSUMED_ZERO, _ASSUMED_NOISE * diagonal.max()))


def _symmetrized(matrix: Entries) -> Entries:
    if is_sparse(matrix):
        return as_constant((matrix + matrix.T) / 2) if (matrix != matrix.T).nnz else matrix
    return matrix if np.array_equal(matrix, matrix.T) else as_constant((matrix + matrix.T) / 2)


def product_as_square(left: Expression, right: Expression) -> Expression | None:
    """left * right, if both are multiples of one expression."""
    shared = _shared_factor(left, right, matrices=False)
    if shared is None:
        return None
    core, first, second = shared
    if not first + second:
        return squared(core)
    return scaled(squared(core), compact(_scale_of(first + second)), left.shape)


def inner_product_as_form(left: Expression, right: Expression) -> Expression | None:
    """left @ right for two vectors, if both are constant matrices times one expression."""
    shared = _shared_factor(left, right, matrices=True)
    if shared is None:
        return None
    core, first, second = shared
    if all(operator.diagonal is not None for operator in first + second):
        squares = squared(core)
        return summed(scaled(squares, compact(_scale_of(first + second))) if first + second else squares)
    uniform = [operator for operator in first + second if operator.identity_multiple is not None]
    factors = [_entries(operator).T for operator in reversed(first) if operator not in uniform]
    factors += [_entries(operator) for operator in second if operator not in uniform]
    if len(factors) > 1 and not all(map(is_sparse, factors)):
        require_memory(core.size**2, "the matrix of this quadratic form")
    form = quadratic_form(core, as_constant(reduce(lambda a, b: a @ b, factors)))
    return form if _scale_of(uniform) == 1 else scaled(form, _scale_of(uniform))


def _entries(operator: Operator) -> Entries:
    return operator.to_sparse() if operator.stored_matrix is None else operator.stored_matrix


def _scale_of(diagonals: list[Operator]) -> Scalars:
    return reduce(mul, (operator.diagonal for operator in diagonals), 1.0)


def _shared_factor(
    left: Expression, right: Expression, matrices: bool
) -> tuple[Expression, list[Operator], list[Operator]] | None:
    """The largest expression under both sides, and the diagonals, or also `matrices`, that lead down to it."""
    for core, first in _descent(left, matrices):
        for other, second in _descent(right, matrices):
            if same(core, other):
                return core, first, second
    return None


def _descent(node: Expression, matrices: bool) -> list[tuple[Expression, list[Operator]]]:
    steps: list[tuple[Expression, list[Operator]]] = [(node, [])]
    while isinstance(node, Linear) and len(steps) <= _MOST_FACTORS:
        if node.operator.diagonal is None and not (matrices and node.operator.stored_matrix is not None):
            break
        steps.append((node.argument, [*steps[-1][1], node.operator]))
        node = node.argument
    return steps


def same(left: Expression, right: Expression) -> bool:
    """Whether two expressions are one, or are small and written alike, as in (x - a) @ Q @ (x - a)."""
    pending = [(left, right)]
    for _ in range(_MOST_COMPARED_NODES):
        first, second = pending.pop()
        if first is not second:
            if not _same_node(first, second):
                return False
            pending += zip(first.arguments, second.arguments, strict=True)
        if not pending:
            return True
    return False


def _same_node(first: Expression, second: Expression) -> bool:
    if type(first) is not type(second) or first.size != second.size or len(first.arguments) != len(second.arguments):
        return False
    for kind, field in (Linear, "operator"), (Apply, "function"), (Constant, "array"):
        if isinstance(first, kind):
            return identical(getattr(first, field), getattr(second, field))
    return isinstance(first, Add | Concatenation)
