"""A convex program in the standard form of conic solvers:

    minimise  x'Px / 2 + q'x + constant    subject to    s = Gx + h  in a product of cones.

x holds the program's variables and then the atoms' helpers. Each atom writes its own part, in `formulate`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from splitc.atoms.formulation import KINDS, ConeBlock, Formulation, Symbols
from splitc.linalg.composite import explicit
from splitc.linalg.entries import entries_by_rows
from splitc.linalg.operator import BlockEntry, filled
from splitc.linalg.triplets import INDEX, Triplets
from splitc.linalg.types import Array
from splitc.plan.program import Program, Term
from splitc.plan.two_block import form_hessian, is_explicit_form


@dataclass(frozen=True, eq=False)
class ConicProgram:
    half_P: Triplets  # P is this plus its transpose
    q: Array
    constant: float
    G: Triplets
    h: Array
    cones: list[ConeBlock]  # in the order of their kinds, and then of their widths
    multipliers: Callable[[Array], dict[int, Array]]  # of the terms that are not smooth, from those of the cones


def is_conic(program: Program) -> bool:
    return all(map(has_conic_form, program.terms))


def has_conic_form(term: Term) -> bool:
    if is_explicit_form(term):
        return True
    explicit_rows = math.isfinite(term.operator.nonzeros) and not term.operator.shards
    return explicit_rows and term.function.has_formulation and filled(term.weight, 1).min() >= 0


def conic_program(program: Program) -> ConicProgram:
    written = Formulation()
    arguments: dict[int, Symbols] = {}
    quadratics = []
    for i, term in enumerate(program.terms):
        if is_explicit_form(term) or _has_small_gram(term):
            quadratics.append(term)
        elif term.rows:
            arguments[i] = written.symbols(term.rows)
            term.function.formulate(written, arguments[i], term.weight)
    size = program.size + sum(numbers.size for numbers in written.helpers)
    meaning, offsets, columns = _meaning(program, written, arguments)
    blocks, rows, constants = _rows(written)
    costs = np.zeros(written.size)
    constant = program.constant
    for linear, weight in written.costs:
        weights = filled(weight, linear.size)
        constant += float(weights @ filled(linear.constant, linear.size))
        for part in linear.triplets():
            costs += part.adjoint(weights, written.size)
    q = meaning.adjoint(costs, size)
    q[: program.size] += program.linear
    constant += float(costs @ offsets)
    halves = [Triplets(columns[u.numbers], columns[u.numbers], filled(weight, u.size)) for u, weight in written.squares]
    for term in quadratics:
        halves.append(_half_hessian(term, program.size))
        offset = filled(term.offset, term.rows)
        if np.count_nonzero(offset):
            q[: program.size] += term.operator.adjoint(term.gradient(offset))
            constant += term.value(offset)

    def multipliers(z: Array) -> dict[int, Array]:
        slopes = costs - rows.adjoint(z, costs.size)
        return {i: slopes[own.numbers] for i, own in arguments.items() if not program.terms[i].smooth}

    h = constants + rows.apply(offsets, constants.size)
    return ConicProgram(Triplets.joined(halves), q, constant, rows.times(meaning, written.size), h, blocks, multipliers)


def _has_small_gram(term: Term) -> bool:
    """Whether it is a square whose Hessian has no more entries than its matrix. Any other gets helper variables."""
    if not term.function.sum_of_squares:
        return False
    width = sum(block.operator.shape[1] for block in term.operator.blocks)
    return term.operator.selection is not None or width * width <= term.operator.nonzeros


def _half_hessian(term: Term, size: int) -> Triplets:
    selected = term.operator.selection
    if term.function.sum_of_squares and selected is not None:
        return Triplets(selected.indices(), selected.indices(), filled(term.weight * selected.scale**2, term.rows))
    if term.function.sum_of_squares:
        blocks = [(block, explicit(block.operator)) for block in term.operator.blocks]
        return Triplets.joined(_gram(term, *first, *second) for first in blocks for second in blocks)
    if selected is None:
        whole = Triplets.of_matrix(form_hessian([term], size))
        return whole._replace(values=whole.values / 2)
    rows, columns, values = Triplets.of_matrix(term.function.form_matrix)
    scales = filled(selected.scale, term.rows)
    at = selected.indices()
    return Triplets(at[rows], at[columns], term.weight * values * scales[rows] * scales[columns])


def _gram(term: Term, left: BlockEntry, A: Array, right: BlockEntry, B: Array) -> Triplets:
    """A'WB, over the rows that the two blocks share."""
    top = max(left.row, right.row)
    stop = max(top, min(left.rows.stop, right.rows.stop))
    weighted = B[top - right.row : stop - right.row] * filled(term.weight, term.rows)[top:stop, None]
    weighted = weighted if isinstance(weighted, np.ndarray) else weighted.tocsr()
    return Triplets.of_matrix(A[top - left.row : stop - left.row].T @ weighted).moved(left.column, right.column)


def _meaning(program: Program, written: Formulation, arguments: dict[int, Symbols]) -> tuple[Triplets, Array, Array]:
    """The symbols as a matrix times x plus offsets, and each helper's place in x."""
    offsets = np.zeros(written.size)
    columns = np.zeros(written.size, INDEX)
    parts = {}
    for i, own in arguments.items():
        first = int(own.numbers[0])
        parts[first] = entries_by_rows(program.terms[i].operator).moved(first, 0)
        offsets[first : first + own.size] = program.terms[i].offset
    size = program.size
    for numbers in filter(np.size, written.helpers):
        columns[numbers] = own_columns = np.arange(size, size + numbers.size)
        parts[int(numbers[0])] = Triplets(numbers, own_columns, np.ones(numbers.size))
        size += numbers.size
    return Triplets.joined(parts[first] for first in sorted(parts)), offsets, columns


def _rows(written: Formulation) -> tuple[list[ConeBlock], Triplets, Array]:
    """The cones, and their rows as a matrix times the symbols plus constants."""
    ordered = sorted(written.cones, key=lambda pair: cone_order(pair[0]))
    parts = []
    constants = np.zeros(sum(block.rows for block, _ in ordered))
    first = 0
    for block, linear in ordered:
        parts += linear.triplets(first)
        constants[first : first + block.rows] = linear.constant
        first += block.rows
    return [block for block, _ in ordered], Triplets.joined(parts), constants


def cone_order(block: ConeBlock) -> tuple[int, int]:
    return KINDS.index(block.kind), block.width
