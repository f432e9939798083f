"""Penalties for the two-block iteration. Weights on the rows do all the equilibration, so no data is ever scaled."""

import numpy as np

from splitc.atoms import ZeroCone
from splitc.linalg.operator import filled
from splitc.linalg.solvers.system import Solver
from splitc.linalg.types import Array
from splitc.plan.program import Term
from splitc.plan.two_block import TwoBlockSplit

_BALANCING_ROUNDS = 3
_WIDEST_SPREAD = 1e14


def starting_weights(split: TwoBlockSplit, solver: Solver) -> list[Array]:
    """For each copied term, a weight for each row that makes it about as stiff as the objective's own curvature."""
    program, terms = split.program, [split.program.terms[i] for i in split.split_terms]
    reach = _reach(split)
    stiffness = _own_curvature(split)
    weights: dict[int, Array] = {}
    losses = [i for i, term in enumerate(terms) if _is_loss(term)]
    rules = [i for i, term in enumerate(terms) if term.selection is None and term.function.indicator]
    for i in losses:
        weights[i] = _secant(terms[i], reach)
    columns = stiffness + sum((_load(terms[i], weights[i]) for i in losses), np.zeros(program.size))
    if not columns.any():
        columns = _from_slopes(split, reach)
    columns = _filled_in(columns)
    curved = columns
    for _ in range(_BALANCING_ROUNDS if rules else 0):
        for i in rules:
            weights[i] = 1 / _filled_in(_pooled(terms[i], terms[i].operator.squared_apply(1 / columns)))
        load = sum(terms[i].operator.squared_adjoint(weights[i]) for i in rules)
        balanced = _filled_in(np.sqrt(columns * (load + stiffness)))
        columns = balanced * _geometric_mean(curved / balanced)
        if all(np.isfinite(terms[i].operator.nonzeros) and _is_even(weights[i]) for i in rules) and _is_even(columns):
            break
    for i, term in enumerate(terms):
        if (selected := term.selection) is not None and i not in losses:
            weights[i] = filled(columns[selected.entries] / selected.scale**2, term.rows)
    return [
        _tamed(_pooled(term, weights[i])) * (solver.rho_eq_scale if isinstance(term.function, ZeroCone) else 1.0)
        for i, term in enumerate(terms)
    ]


def anchor_weights(split: TwoBlockSplit, solver: Solver, weights: list[Array]) -> Array:
    """A proximal term just heavy enough for the solver to factor."""
    assert split.anchor is not None and split.anchor.selection is not None
    columns = _own_curvature(split)
    for i, weight in zip(split.split_terms, weights, strict=True):
        term = split.program.terms[i]
        columns += _load(term, weight) / (solver.rho_eq_scale if isinstance(term.function, ZeroCone) else 1.0)
    return solver.proximal_weight * _filled_in(columns)[split.anchor.selection.entries]


def _is_loss(term: Term) -> bool:
    return term.function.approximate_prox or (term.selection is None and not term.function.indicator)


def _own_curvature(split: TwoBlockSplit) -> Array:
    hessian = split.system.hessian
    columns = np.zeros(split.program.size) if hessian is None else np.abs(hessian.diagonal())
    for term in (split.program.terms[i] for i in split.squares):
        columns += _load(term, 2 * term.weight)
    return columns


def _load(term: Term, weights: Array) -> Array:
    if np.ndim(weights) == 0 or weights.min() == weights.max():
        return float(np.max(weights)) * term.column_squares
    return term.operator.squared_adjoint(weights)


def _reach(split: TwoBlockSplit) -> float:
    """A guess at the size of the variables: how far they must move to offset the constants."""
    sizes = []
    for term in split.program.terms:
        constants = np.abs(filled(term.offset, term.rows))
        for side in (getattr(term.function, name, 0.0) for name in ("lower", "upper")):
            constants = np.maximum(constants, np.where(np.abs(side) < 1e19, np.abs(side), 0.0))
        if (used := (constants > 0) & (term.row_squares > 0)).any():
            sizes.append(float(np.mean(constants[used] / np.sqrt(term.row_squares[used]))))
    return _geometric_mean(np.array(sizes)) if sizes else 1.0


def _secant(term: Term, reach: float) -> Array:
    """The term's slope over the size of its argument: what a penalty must be to bend it at that size."""
    if term.function.approximate_prox:
        return _filled_in(term.function.typical_curvature) / 2
    offsets = np.abs(term.offset)
    size = float(np.mean(offsets)) or reach * float(np.sqrt(np.mean(term.row_squares))) or 1.0
    weights = filled(np.abs(term.function.broadcast_groups(term.weight)), term.rows)
    high = term.function.curvature[1]
    return _filled_in(weights) * (high / 2 if 0 < high < np.inf else 1 / size)


def _from_slopes(split: TwoBlockSplit, reach: float) -> Array:
    """With no curvature anywhere, the scale comes from the slopes of the objective."""
    slopes = np.abs(split.program.linear)
    for term in split.program.terms:
        if term.selection is not None and not term.function.indicator:
            slopes = slopes + np.sqrt(_load(term, filled(term.function.broadcast_groups(term.weight), term.rows) ** 2))
    return np.full(slopes.size, (float(np.sqrt(np.mean(slopes**2))) or 1.0) / reach)


def _pooled(term: Term, weights: Array) -> Array:
    """The entries of one piece must share a weight."""
    if term.function.result_shape == term.function.shape:
        return weights
    return filled(
        term.function.broadcast_groups(np.exp(term.function.group_mean(np.log(_filled_in(weights))))), term.rows
    )


def _tamed(weights: Array) -> Array:
    """Nearly even weights are made even, which keeps Gram matrices and transforms cheap."""
    middle = _geometric_mean(weights)
    if _is_even(weights):
        return np.full(weights.size, middle)
    return np.clip(weights, middle / _WIDEST_SPREAD, middle * _WIDEST_SPREAD)


def _is_even(weights: Array) -> bool:
    return bool(weights.max() <= 3 * weights.min())


def _filled_in(values: Array) -> Array:
    known = (values > 0) & (values < np.inf)
    return values if known.all() else np.where(known, values, _geometric_mean(values[known]) if known.any() else 1.0)


def _geometric_mean(values: Array) -> float:
    return float(np.exp(np.mean(np.log(values))))
