"""Constraints made from comparisons."""

import numpy as np

from splitc.atoms import FiniteSet
from splitc.errors import ModelError
from splitc.linalg.types import Shape
from splitc.model.constants import common_shape, refuse_nan, require_finite, require_square
from splitc.model.constraint import Constraint, Relation
from splitc.model.expression import Constant, Expression, Varying
from splitc.model.nodes import DenseOperand, as_dense_operand, as_expression, broadcast, negated, reshaped, scaled
from splitc.model.parameter import deferrable
from splitc.model.sums import joined, plain_term
from splitc.model.types import Given


def equal(left: Given, right: Given) -> Constraint:
    return Constraint(Relation.ZERO, _difference(left, right, "=="))


def at_most(smaller: Given, larger: Given) -> Constraint:
    """smaller <= larger. An infinite bound stays in the expression, as an infinite Constant."""
    return Constraint(Relation.NONPOSITIVE, _difference(smaller, larger, "<="))


def at_least(larger: Given, smaller: Given) -> Constraint:
    return at_most(smaller, larger)


def semidefinite(larger: Given, smaller: Given) -> Constraint:
    return Constraint(Relation.SEMIDEFINITE, _gap(larger, smaller, ">>"))


def member(x: Given, values: Given) -> Constraint:
    """The constraint that each entry of x is one of the constant values. Not convex."""
    element = as_expression(x)
    choices = as_dense_operand(list(values) if isinstance(values, set | frozenset | range) else values)
    if isinstance(choices, Expression):
        raise ModelError("the values of a set must be constants, but one depends on a block or a Parameter")
    return Constraint(Relation.MEMBER, element, FiniteSet(element.shape, choices))


def _difference(left: Given, right: Given, symbol: str) -> Expression:
    """left - right, by a short way for the plain sides that most constraints in a loop have."""
    if isinstance(left, Varying):
        if (term := plain_term(right, left.shape, -1.0)) is not None:
            return joined(left, term)
    elif isinstance(right, Varying) and (term := plain_term(left, right.shape, 1.0)) is not None:
        return joined(term, scaled(right, -1.0))
    return _gap(left, right, symbol)


@deferrable
def _gap(left: Given, right: Given, symbol: str) -> Expression:
    left, right = as_dense_operand(left), as_dense_operand(right)
    shape = common_shape(left.shape, right.shape, symbol)
    if symbol == ">>":
        left, right = reshaped(left, left.shape or (1, 1)), reshaped(right, right.shape or (1, 1))
        shape = shape or (1, 1)
        for side in left, right:
            require_square(side.shape, "the semidefinite order")
    for side in left, right:
        if not isinstance(side, Expression):
            (refuse_nan if symbol == "<=" else require_finite)(side, "a side of this constraint")
    if isinstance(left, Expression) or isinstance(right, Expression):
        return joined(_node(left, shape), _node(negated(right), shape))
    with np.errstate(all="ignore"):
        return Constant(np.where(left == right, 0.0, left - right))  # inf <= inf holds


def _node(side: DenseOperand, shape: Shape) -> Expression:
    side = broadcast(side, shape)
    return side if isinstance(side, Expression) else Constant(np.asarray(side))
