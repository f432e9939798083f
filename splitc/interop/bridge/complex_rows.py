"""The real and imaginary parts of a complex equality have one unit, so one may be only the other's rounding error."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Zero

from splitc.compiler.canonicalize.affine import AffineReader
from splitc.compiler.canonicalize.rounding_rows import CONSTANT_ROUNDING, ROUNDING
from splitc.interop.bridge.translate import Translator
from splitc.linalg.operator import filled
from splitc.linalg.types import Array
from splitc.model.nodes import as_expression


def without_rounding_parts(real: Any, imaginary_ids: dict[int, int]) -> Any:
    """cvxpy's real form of a complex problem, with zeros for such parts. The constraints keep their ids."""
    equalities = {rule.id: rule for rule in real.constraints if type(rule) in (Equality, Zero) and rule.size}
    changed = {}
    for ids in imaginary_ids.items():
        if not all(key in equalities for key in ids):
            continue
        pair = [equalities[key] for key in ids]
        measures = [_measures(rule.expr) for rule in pair]
        for rule, (size, constant), (other_size, other_constant) in zip(pair, measures, measures[::-1], strict=True):
            rounding = (size <= ROUNDING * other_size) & (constant <= CONSTANT_ROUNDING * (other_size + other_constant))
            rounding &= (size > 0) | (constant > 0)
            if rounding.any():
                kept = np.where(rounding, 0.0, 1.0).reshape(rule.shape)
                changed[rule.id] = type(rule)(*(cp.multiply(kept, side) for side in rule.args), constr_id=rule.id)
    return cp.Problem(real.objective, [changed.get(rule.id, rule) for rule in real.constraints]) if changed else real


def _measures(expression: Any) -> tuple[Array, Array]:
    """For each entry of an affine cvxpy expression, the norm of its coefficients and the size of its constant."""
    translator = Translator()
    ours = as_expression(translator.epigraph(expression))
    side = AffineReader(translator.blocks)(ours)
    squares = (part.squared_apply(np.ones(part.shape[1])) for part in side.parts.values())
    return np.sqrt(sum(squares, np.zeros(side.size))), np.abs(filled(side.offset, side.size))
