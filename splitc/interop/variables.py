"""A cvxpy variable as a block, with constraints for the attributes that blocks do not have."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from splitc.atoms import Integers
from splitc.interop.layout import arranged, flat, held_shape
from splitc.interop.refusals import NoValueError, UnsolvedError
from splitc.linalg.matrices import Sparse
from splitc.linalg.types import Array
from splitc.model.arithmetic import at_most, semidefinite
from splitc.model.constants import Value
from splitc.model.constraint import Constraint, Relation
from splitc.model.expression import Block, Expression, Linear
from splitc.model.nodes import positions


class Unknown(NamedTuple):
    block: Block  # for a diagonal or sparse variable, only the entries that may be nonzero
    expression: Expression
    constraints: list[Constraint]


def unknown_of(variable: Any, new_block: Callable[..., Block]) -> Unknown:
    given, shape = variable.attributes, held_shape(variable.shape)
    square = any(given[name] for name in ("symmetric", "PSD", "NSD"))
    if variable.is_complex() or (square and variable.ndim > 2):
        kind = "complex" if variable.is_complex() else "a stack of symmetric matrices"
        raise UnsolvedError(f"variable '{variable.name()}' is {kind}, which is not supported here")
    support = _support(variable)
    block = new_block(
        shape if support is None else support.shape,
        nonneg=bool(given["nonneg"] or given["pos"]),
        symmetric=square and support is None,
        psd=bool(given["PSD"]) and support is None,
        boolean=given["boolean"] is True,
        integer=given["integer"] is True,
    )
    expression: Expression = block
    if support is not None:
        placing = sp.csr_array((np.ones(block.size), (support, np.arange(block.size))), (variable.size, block.size))
        expression = Linear(Sparse(placing), block, shape)
    rules = [at_most(block, 0.0)] if given["nonpos"] or given["neg"] else []
    if given["NSD"]:
        rules.append(semidefinite(np.zeros(shape), expression))
    if given["PSD"] and not block.psd:
        rules.append(semidefinite(expression, np.zeros(shape)))
    lower, upper = (side if support is None else side[support] for side in _bounds(variable))
    rules += [at_most(lower, flat(block))] if (lower > -np.inf).any() else []
    rules += [at_most(flat(block), upper)] if (upper < np.inf).any() else []
    for name, ends in ("boolean", {"lower": 0.0, "upper": 1.0}), ("integer", {}):
        if not isinstance(given[name], bool):
            places = positions(variable.shape or (1,))[tuple(getattr(variable, f"{name}_idx"))].ravel()
            rules.append(Constraint(Relation.MEMBER, arranged(expression, places), Integers(places.shape, **ends)))
    return Unknown(block, expression, rules)


def within_attributes(variable: Any, value: Array) -> Array:
    """The value in the variable's shape, and exactly inside the limits that were solved for as constraints."""
    given, value = variable.attributes, np.reshape(value, variable.shape)
    if given["bounds"] is not None:
        value = np.clip(value.ravel(), *_bounds(variable)).reshape(variable.shape)
    if given["NSD"]:
        eigenvalues, vectors = np.linalg.eigh(value)
        value = (vectors * np.minimum(eigenvalues, 0.0)) @ vectors.T
    return np.array(np.minimum(value, 0.0) if given["nonpos"] or given["neg"] else value)


def _support(variable: Any) -> Array | None:
    if variable.attributes["diag"]:
        return np.arange(variable.shape[0]) * (variable.shape[0] + 1)
    return None if variable.sparse_idx is None else np.ravel_multi_index(tuple(variable.sparse_idx), variable.shape)


def _bounds(variable: Any) -> list[Array]:
    sides = variable.bounds if variable.attributes["bounds"] is not None else (None, None)
    return [
        np.broadcast_to(default if side is None else _numbers(side), variable.shape).ravel()
        for side, default in zip(sides, (-np.inf, np.inf), strict=True)
    ]


def _numbers(bound: Value) -> Array:
    value = bound.value if isinstance(bound, cp.Expression) else bound
    if value is None:
        raise NoValueError(f"the bound {bound} has no value", hint="set its .value before solving")
    return value.toarray() if sp.issparse(value) else np.asarray(value, float)
