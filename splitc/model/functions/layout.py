"""Functions that rearrange entries."""

import math

import numpy as np
import scipy.sparse as sp

from splitc.errors import ModelError
from splitc.linalg.matrices import Sparse
from splitc.linalg.types import Shape
from splitc.memory import require_memory
from splitc.model.arithmetic import multiply
from splitc.model.columns import as_side_by_side
from splitc.model.constants import as_constant, as_dense, as_integer, as_shape, is_mask
from splitc.model.expression import Expression, Linear
from splitc.model.nodes import (
    DenseOperand,
    Operand,
    as_operand,
    as_operand_or_mask,
    concatenated,
    densified,
    positions,
    reshaped,
    selected,
)
from splitc.model.parameter import deferrable
from splitc.model.types import Given, is_sparse


@deferrable
def reshape(X: Given, *sizes: int | Shape) -> Operand:
    """The same entries, row by row, in another shape. One size may be -1, to be worked out."""
    X = as_operand_or_mask(X)
    asked, size = as_shape(sizes, least=-1), math.prod(X.shape)
    known = math.prod(side for side in asked if side != -1)
    shape = tuple(size // max(known, 1) if side == -1 else side for side in asked)
    if math.prod(shape) != size or asked.count(-1) > 1:
        raise ModelError(f"shape {X.shape} has {size} entries, and cannot be reshaped to {asked}")
    if is_sparse(X) and len(shape) == 2:
        return as_constant(X.reshape(shape))
    return reshaped(X if is_mask(X) else densified(X), shape)


@deferrable
def diag(x: Given, k: int = 0) -> DenseOperand:
    """The k-th diagonal of a matrix, or the matrix with a vector on its k-th diagonal."""
    x, offset = as_operand(x), as_integer(k, "the offset of a diagonal")
    top, left = max(-offset, 0), max(offset, 0)
    if len(x.shape) == 2 and (1 not in x.shape or x.shape == (1, 1)):
        if is_sparse(x):
            return x.diagonal(offset)
        steps = np.arange(max(0, min(x.shape[0] - top, x.shape[1] - left)))
        return selected(densified(x), (steps + top) * x.shape[1] + steps + left, steps.shape)
    x = densified(x)
    side = x.size + abs(offset)
    require_memory(side**2, f"a diagonal matrix of order {side}")
    if not isinstance(x, Expression):
        return np.diag(x.ravel(), offset)
    steps = np.arange(x.size)
    placing = sp.csr_array((np.ones(x.size), ((steps + top) * side + steps + left, steps)), shape=(side**2, x.size))
    return Linear(Sparse(placing), x, (side, side))


@deferrable
def hstack(*parts: Given) -> Operand:
    """Vectors end to end, or matrices side by side. Takes a list, or separate arguments."""
    operands = _operands(parts, "hstack")
    rows_of_a_matrix = len(parts) == 1 and not isinstance(parts[0], list | tuple)  # as in NumPy
    if rows_of_a_matrix or all(len(part.shape) < 2 for part in operands):
        return _keeping_masks(concatenated(operands, (sum(math.prod(part.shape) for part in operands),)), operands)
    _require_equal([part.shape[:-1] for part in operands], operands, "hstack", "matrices with equally many rows")
    if _stays_sparse(operands):
        return sp.hstack([sp.csr_array(as_constant(part)) for part in operands], format="csr")
    shape = operands[0].shape[0], sum(part.shape[1] for part in operands)
    whole = concatenated(operands, shape)
    starts = np.cumsum([0] + [math.prod(part.shape) for part in operands])
    order = np.hstack([positions(part.shape) + start for part, start in zip(operands, starts, strict=False)])
    return as_side_by_side(_keeping_masks(selected(whole, order.ravel(), shape), operands), operands)


@deferrable
def vstack(*parts: Given) -> Operand:
    """Matrices, or vectors as rows, one under another. Takes a list, or separate arguments."""
    operands = _operands(parts, "vstack")
    shapes = [(1, 1, *part.shape)[-2:] for part in operands]
    _require_equal([shape[1:] for shape in shapes], operands, "vstack", "parts with equally many columns")
    if _stays_sparse(operands):
        matrices = [
            (part if is_sparse(part) else as_dense(part)).reshape(shape)
            for part, shape in zip(operands, shapes, strict=True)
        ]
        return sp.vstack(list(map(sp.csr_array, matrices)), format="csr")
    return _keeping_masks(concatenated(operands, (sum(shape[0] for shape in shapes), shapes[0][1])), operands)


@deferrable
def kron(A: Given, B: Given) -> Operand:
    """The Kronecker product: the matrix whose block (i, j) is A_ij B."""
    A, B = as_operand(A), as_operand(B)
    if _stays_sparse([A, B]):
        left, right = (part if is_sparse(part) else sp.csr_array(np.atleast_2d(as_dense(part))) for part in (A, B))
        require_memory(left.nnz * right.nnz + left.shape[0] * right.shape[0], "this Kronecker product")
        return sp.kron(left, right, format="csr")
    A, B = densified(A), densified(B)
    require_memory(A.size * B.size, f"the Kronecker product of shapes {A.shape} and {B.shape}")
    if not isinstance(A, Expression) and not isinstance(B, Expression):
        with np.errstate(all="ignore"):
            return np.kron(A, B)
    first = np.kron(positions(A.shape), np.ones(B.shape, int))
    second = np.kron(np.ones(A.shape, int), positions(B.shape))
    return multiply(selected(A, first.ravel(), first.shape), selected(B, second.ravel(), first.shape))


def _operands(parts: tuple[Given, ...], what: str) -> list[Operand]:
    listed = parts[0] if len(parts) == 1 and isinstance(parts[0], list | tuple) else parts
    if not listed:
        raise ModelError(f"{what} needs at least one part")
    return list(map(as_operand_or_mask, listed))


def _require_equal(sizes: list[Shape], operands: list[Operand], what: str, needed: str) -> None:
    for size, part in zip(sizes, operands, strict=True):
        if size != sizes[0]:
            shapes = operands[0].shape, part.shape
            hint = "reshape(v, -1, 1) makes a vector a column" if len(shapes[0]) != len(shapes[1]) else None
            raise ModelError(f"{what} needs {needed}, but has shapes {shapes[0]} and {shapes[1]}", hint=hint)


def _stays_sparse(operands: list[Operand]) -> bool:
    return any(map(is_sparse, operands)) and all(is_sparse(x) or isinstance(x, np.ndarray) for x in operands)


def _keeping_masks(result: DenseOperand, operands: list[Operand]) -> DenseOperand:
    return result != 0 if not isinstance(result, Expression) and all(map(is_mask, operands)) else result
