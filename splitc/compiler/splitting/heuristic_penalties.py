"""The penalty at which the default tuning starts: about the curvature that the coupling has to match."""

import numpy as np

from splitc.compiler.certifying.constants import weighted_curvature
from splitc.compiler.certifying.last_block import LastBlock
from splitc.linalg.operator import compact
from splitc.linalg.types import Array, Scalars
from splitc.plan.block_splitting import BlockSplitting
from splitc.plan.staged import Penalties

_UNEVEN = 10.0  # from this spread of the curvatures on, each row gets its own penalty


def penalties_for(last: LastBlock, least: Scalars, most: float = np.inf, by_row: bool = False) -> Penalties:
    z, form = last.z, last.form
    floor = last.curvature.weak / last.s if last.s and np.isfinite(last.curvature.weak) else 0.0
    floor *= 1.1 if all(np.isfinite(term.least_value) for term in z.smooth.values()) else 2.0
    typical = typical_curvature(form)[z.indices]
    heuristic: Scalars = 0.5 * typical.mean() / z.column_squares.mean()
    if by_row and last.covering and last.x.separable and typical.max() > _UNEVEN * typical.min() > 0:
        heuristic = 0.5 * z.operator.squared_apply(typical / z.column_squares**2)
    return Penalties(compact(np.maximum(heuristic, floor)) if np.any(heuristic) or floor else 1.0, least, most, floor)


def plain_penalty(form: BlockSplitting) -> float:
    """For a form with no last block."""
    squares = form.coupling.column_squares.sum()
    slopes = np.abs(form.program.linear).sum()
    return float((0.5 * typical_curvature(form).sum() or slopes) / squares or 1.0) if squares else 1.0


def typical_curvature(form: BlockSplitting) -> Array:
    """The diagonal of a bound on the smooth terms' Hessian."""
    total = np.zeros(form.program.size)
    for term in form.program.terms:
        if term.function.approximate_prox:
            total += term.gram_diagonal(term.function.typical_curvature)
        elif term.smooth:
            bounds = np.abs(weighted_curvature(term)).max(axis=0)
            total += term.operator.squared_adjoint(np.where(np.isfinite(bounds), bounds, np.abs(term.weight).mean()))
    return total
