"""Constraints in batches of one form, and the sets that a batch can be without helper variables."""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np

from splitc.atoms import FiniteSet
from splitc.compiler.lowering.affine import Affine, AffineReader
from splitc.compiler.lowering.epigraphs import as_epigraph
from splitc.compiler.lowering.nonconvex_sets import as_nonconvex_set, is_nonconvex
from splitc.compiler.lowering.sublevel import Found, as_sublevel_set
from splitc.compiler.lowering.summands import WORTH_STACKING
from splitc.errors import ModelError
from splitc.linalg.types import Array
from splitc.model.constraint import Batch, Constraint, Relation
from splitc.model.nodes import is_affine
from splitc.model.stacking import signature, stack

LARGEST_STACKED_CONE = 32  # its order; a larger one gains more from a penalty of its own than from fewer calls


def batches(constraints: Iterable[Constraint], read: AffineReader) -> Iterator[Batch]:
    groups: dict[Hashable, list[Constraint]] = {}
    for constraint in dict.fromkeys(constraints):
        groups.setdefault(_form_of(constraint), []).append(constraint)
    for group in groups.values():
        if _worth_stacking(group, read):
            yield Batch(group, stack([rule.expression for rule in group]))
        else:
            yield from (Batch([rule], rule.expression) for rule in group)


def _form_of(rule: Constraint) -> Hashable:
    """Equal for constraints that may be stacked."""
    form = rule.relation, signature(rule.expression)
    if rule.relation in (Relation.ZERO, Relation.NONPOSITIVE):
        return form
    if not is_affine(rule.expression):
        return rule
    if rule.within is None:
        return form if rule.expression.shape[0] <= LARGEST_STACKED_CONE else rule
    return (form, rule.within.choices.tobytes()) if isinstance(rule.within, FiniteSet) else rule


def _worth_stacking(group: list[Constraint], read: AffineReader) -> bool:
    if len(group) < WORTH_STACKING or is_affine(group[0].expression):
        return len(group) >= WORTH_STACKING
    equality = group[0].relation is Relation.ZERO
    if not (equality or is_nonconvex(read(group[0].expression))):
        return True
    side = read(stack([rule.expression for rule in group]))  # known sets may not make one set together
    try:
        return as_nonconvex_set(side, equality, read, np.arange(side.size)) is not None
    except ModelError:
        return False  # taken one by one, the error finds its line


def as_direct_set(side: Affine, relation: Relation, read: AffineReader, duals: Array) -> Found | None:
    """The set of a constraint that is not affine."""
    if relation is Relation.ZERO:
        return as_nonconvex_set(side, True, read, duals)
    if relation is not Relation.NONPOSITIVE:
        return None
    convex = as_sublevel_set(side, read, duals) or as_epigraph(side, read, duals)
    return convex or as_nonconvex_set(side, False, read, duals)
