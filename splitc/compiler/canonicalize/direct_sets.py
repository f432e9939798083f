"""Constraints in batches of one form, and the sets that a batch can be without auxiliary variables."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from splitc.atoms import SemidefiniteCones, ZeroCone
from splitc.compiler.canonicalize.affine import Affine, AffineReader
from splitc.compiler.canonicalize.canonical import Membership, nonpositive
from splitc.compiler.canonicalize.epigraphs import as_epigraph
from splitc.compiler.canonicalize.nonconvex_sets import as_nonconvex_set, is_nonconvex
from splitc.compiler.canonicalize.rounding_rows import without_rounding_rows
from splitc.compiler.canonicalize.sublevel import as_sublevel_set
from splitc.compiler.canonicalize.substitution import substituted
from splitc.compiler.naming import constraint_label
from splitc.errors import ModelError
from splitc.linalg.matrices import Dense
from splitc.model.constraint import Batch, Constraint, Relation
from splitc.model.expression import Apply, Expression, Linear, walk
from splitc.model.nodes import is_affine, summed
from splitc.model.quadratic import squared
from splitc.model.stacking import WORTH_STACKING, signature, stack
from splitc.plan.later import later
from splitc.plan.program import DualMap

LARGEST_STACKED_CONE = 32  # its order; a larger one gains more from a penalty of its own than from fewer calls


def batches(constraints: Iterable[Constraint], read: AffineReader) -> Iterator[Batch]:
    groups: dict[Hashable, list[Constraint]] = {}
    for constraint in dict.fromkeys(constraints):
        groups.setdefault(_form_of(constraint), []).append(constraint)
    for group in groups.values():
        sides = [rule.expression for rule in group]
        if group[0].relation is Relation.NONPOSITIVE and _forms_in(sides[0]):
            sides = [_with_forms_as_squares(side) for side in sides]
        if _worth_stacking(group, read):
            yield Batch(group, stack(sides))
        else:
            yield from (Batch([rule], side) for rule, side in zip(group, sides, strict=True))


def _forms_in(side: Expression) -> list[Apply]:
    return [node for node in walk([side]) if isinstance(node, Apply) and node.function.form_matrix is not None]


def _with_forms_as_squares(side: Expression) -> Expression:
    """v'Qv = |Rv|^2, whose level set is a ball and whose epigraph is a cone."""
    squares: dict[Expression, Expression] = {}
    for node in _forms_in(side):
        if is_affine(node.argument) and (root := node.function.form_root()) is not None:
            squares[node] = summed(squared(Linear(Dense(root), node.argument, root.shape[:1])))
    return substituted([side], squares)[0]


def _form_of(rule: Constraint) -> Hashable:
    """Equal for constraints that may be stacked."""
    form = rule.relation, signature(rule.expression)
    if rule.relation in (Relation.ZERO, Relation.NONPOSITIVE):
        return form
    if not is_affine(rule.expression):
        return rule
    if rule.within is None:
        return form if rule.expression.shape[0] <= LARGEST_STACKED_CONE else rule
    values = rule.within.allowed_values
    return rule if values is None else (form, values.tobytes())


def _worth_stacking(group: list[Constraint], read: AffineReader) -> bool:
    if len(group) < WORTH_STACKING or is_affine(group[0].expression):
        return len(group) >= WORTH_STACKING
    equality = group[0].relation is Relation.ZERO
    if not (equality or is_nonconvex(read(group[0].expression))):
        return True
    side = read(stack([rule.expression for rule in group]))  # known sets may not make one set together
    try:
        return as_nonconvex_set(side, equality, read) is not None
    except ModelError:
        return False  # taken one by one, the error finds its line


def as_membership(batch: Batch, read: AffineReader) -> Membership | None:
    """None if the batch is nested, or is no known set."""
    first = batch.members[0]
    side = read(batch.expression)
    found = _nonlinear_set(side, batch, read) if side.nonlinear else _affine_set(side, batch, read)
    if found is None:
        return None
    label = later(partial(constraint_label, first, batch.expression, len(batch.members)))
    return found._replace(label=label, location=first.location)


def _nonlinear_set(side: Affine, batch: Batch, read: AffineReader) -> Membership | None:
    relation = batch.members[0].relation
    if relation not in (Relation.ZERO, Relation.NONPOSITIVE):
        return None
    if relation is Relation.NONPOSITIVE and (convex := as_sublevel_set(side, read) or as_epigraph(side, read)):
        return convex
    found = as_nonconvex_set(side, relation is Relation.ZERO, read)
    if found is not None and side.motion is not None:  # its level may be a count, which jumps
        read.refuse(batch.expression)
    return found


def _affine_set(side: Affine, batch: Batch, read: AffineReader) -> Membership:
    rule = batch.members[0]
    duals = np.arange(side.size)
    if rule.relation in (Relation.NONPOSITIVE, Relation.ZERO):
        side = without_rounding_rows(side, batch, read)
    if rule.relation is Relation.NONPOSITIVE:
        return nonpositive(side, DualMap.both(duals))
    if rule.relation is Relation.ZERO:
        return Membership(ZeroCone((side.size,)), side, DualMap.both(duals))
    count = side.size // rule.expression.size
    if rule.within is not None:
        within = rule.within if count == 1 else replace(rule.within, shape=(side.size,))
        return Membership(within, side, DualMap.both(duals, 1.0 if within.discrete else -1.0))
    shape = rule.expression.shape if count == 1 else (count, *rule.expression.shape)
    return Membership(SemidefiniteCones(shape), side, DualMap.both(duals, -1.0))
