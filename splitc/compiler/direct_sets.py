"""Constraints in batches of one form, and the sets that a batch can be without helper variables."""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np

from splitc.compiler.affine import Affine, AffineReader
from splitc.compiler.epigraphs import as_epigraph
from splitc.compiler.nonconvex_sets import as_nonconvex_set, is_nonconvex
from splitc.compiler.sublevel import Found, as_sublevel_set
from splitc.compiler.summands import WORTH_STACKING
from splitc.errors import ModelError
from splitc.linalg.types import Array
from splitc.model.constraint import Batch, Constraint, Relation
from splitc.model.nodes import is_affine
from splitc.model.stacking import signature, stack


def batches(constraints: Iterable[Constraint], read: AffineReader) -> Iterator[Batch]:
    groups: dict[Hashable, list[Constraint]] = {}
    for constraint in dict.fromkeys(constraints):
        by_entry = constraint.relation in (Relation.ZERO, Relation.NONPOSITIVE)
        key = (constraint.relation, signature(constraint.expression)) if by_entry else constraint
        groups.setdefault(key, []).append(constraint)
    for group in groups.values():
        if _worth_stacking(group, read):
            yield Batch(group, stack([rule.expression for rule in group]))
        else:
            yield from (Batch([rule], rule.expression) for rule in group)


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
