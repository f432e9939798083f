"""From a model to a program: each summand of the objective and each constraint becomes a term."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from splitc.atoms import Box, Integers, Origin, Orthonormal, SemidefiniteCones
from splitc.atoms.base import Function
from splitc.compiler.affine import Affine, AffineReader
from splitc.compiler.composite import smooth_summand
from splitc.compiler.naming import constraint_label, listed, term_label
from splitc.compiler.nonconvex_sets import KNOWN_SETS, as_nonconvex_set, is_nonconvex
from splitc.compiler.sublevel import as_sublevel_set
from splitc.compiler.summands import WORTH_STACKING, batched, summands
from splitc.errors import Location, ModelError, SplitcError
from splitc.linalg.algebra import selection
from splitc.linalg.operator import compact, filled
from splitc.linalg.types import Array, Scalars
from splitc.model.constraint import Constraint, Relation
from splitc.model.expression import Apply, Expression
from splitc.model.model import Model
from splitc.model.nodes import is_affine
from splitc.model.stacking import signature, stack
from splitc.plan.program import Owners, Program, Term
from splitc.plan.readout import ConstraintEntry, Placement, Readout


@dataclass
class Draft:
    """A term whose width is not known yet, since later ones may add helper variables."""

    function: Function
    argument: Affine
    label: str
    location: Location | None
    weight: Scalars = 1.0
    owners: Owners | None = None
    attribute: bool = False


def lower(model: Model, apart: bool = False) -> tuple[Program, Readout]:
    lowering = _Lowering(model)
    lowering.objective(apart)
    lowering.constraints()
    lowering.attributes()
    return lowering.finish()


class _Lowering:
    def __init__(self, model: Model) -> None:
        self.model, self.width = model, 0
        self.placements: list[Placement] = []
        for block in model.blocks:
            self.placements.append(Placement(block, self.width))
            self.width += self.placements[-1].width
        self.read = AffineReader(self.placements)
        self.drafts: list[Draft] = []
        self.linear, self.constant = np.zeros(self.width), 0.0
        self.entries: dict[Constraint, ConstraintEntry] = {}
        self.dual_size = 0

    def objective(self, apart: bool) -> None:
        found = summands(self.model.objective, -1.0 if self.model.maximize else 1.0)
        self.constant = found.constant
        for block, weights in found.blocks.items():
            at = self.read.placements[block]
            self.linear[at.span] += np.bincount(at.mirror, weights) if at.triangular else weights
        for node, weights in batched(found.nodes, apart):
            if not np.isfinite(weights).all():
                raise ModelError("the weight of this term is not finite", node.location)
            if weights.any():
                self._summand(node, weights)
        if not (np.isfinite(self.linear).all() and np.isfinite(self.constant)):
            raise ModelError("the objective has a coefficient that is not finite", self.model.objective.location)

    def _summand(self, node: Expression, weights: Array) -> None:
        if isinstance(node, Apply) and not (argument := self.read(node.argument)).nonlinear:
            _require_usable(node, weights)
            function, weight = node.function, compact(weights)
        elif found := smooth_summand(node, weights, self.read):
            function, argument, weight = found
        else:
            raise _unsupported(argument.nonlinear[0] if isinstance(node, Apply) else node)
        self.drafts.append(Draft(function, argument, term_label(node), node.location, weight))

    def _affine(self, expression: Expression) -> Affine:
        argument = self.read(expression)
        if argument.nonlinear:
            raise _unsupported(argument.nonlinear[0])
        return argument

    def constraints(self) -> None:
        groups: dict[Hashable, list[Constraint]] = {}
        for constraint in dict.fromkeys(self.model.constraints):
            by_entry = constraint.relation in (Relation.ZERO, Relation.NONPOSITIVE)
            key = (constraint.relation, signature(constraint.expression)) if by_entry else constraint
            groups.setdefault(key, []).append(constraint)
        for group in groups.values():
            for batch in [group] if self._worth_stacking(group) else [[constraint] for constraint in group]:
                try:
                    self._constraint(batch)
                except SplitcError as error:
                    raise error.at(batch[0].location) from None

    def _worth_stacking(self, group: list[Constraint]) -> bool:
        if len(group) < WORTH_STACKING or is_affine(group[0].expression):
            return len(group) >= WORTH_STACKING
        equality = group[0].relation is Relation.ZERO
        if not (equality or is_nonconvex(self.read(group[0].expression))):
            return True
        side = self.read(stack([rule.expression for rule in group]))  # known sets may not make one set together
        try:
            return as_nonconvex_set(side, equality, self.read, np.arange(side.size)) is not None
        except ModelError:
            return False  # taken one by one, the error finds its line

    def _constraint(self, batch: list[Constraint]) -> None:
        first, start = batch[0], self.dual_size
        for rule in batch:
            entry = (self.dual_size, rule.expression.shape, rule.name, rule.member, rule.lower_side, rule.location)
            self.entries[rule] = ConstraintEntry(*entry)
            self.dual_size += rule.expression.size
        expression = stack([rule.expression for rule in batch]) if len(batch) > 1 else first.expression
        if expression.size:
            function, argument, owners = self._set_of(first, expression, np.arange(start, self.dual_size))
            label = constraint_label(first, expression, len(batch))
            self.drafts.append(Draft(function, argument, label, first.location, owners=owners))

    def _set_of(self, rule: Constraint, expression: Expression, duals: Array) -> tuple[Function, Affine, Owners]:
        side, equality = self.read(expression), rule.relation is Relation.ZERO
        if side.nonlinear:
            inequality = rule.relation is Relation.NONPOSITIVE
            if inequality and (found := as_sublevel_set(side, self.read, duals)):
                return found
            if (equality or inequality) and (found := as_nonconvex_set(side, equality, self.read, duals)):
                return found
            if not inequality or is_nonconvex(side):
                raise ModelError("this constraint is not convex, and is not one of the known sets", hint=KNOWN_SETS)
        if rule.relation is Relation.NONPOSITIVE:
            argument = self._affine(expression)
            box = Box((argument.size,), -np.inf, 0.0 - argument.offset)
            return box, Affine(argument.size, argument.parts), Owners.both(duals)
        argument = self._affine(expression)
        if equality:
            return Origin((argument.size,)), argument, Owners.both(duals)
        if rule.within is not None:
            return rule.within, argument, Owners.both(duals, 1.0 if rule.within.discrete else -1.0)
        return SemidefiniteCones(expression.shape), argument, Owners.both(duals, -1.0)

    def attributes(self) -> None:
        least = np.full(self.width, -np.inf)
        for at in self.placements:
            block = at.block
            if block.nonneg:
                least[at.span] = 0
            if block.psd:
                cone = SemidefiniteCones(block.shape)
                self.drafts.append(Draft(cone, self.read(block), f"{block.name} psd", block.location, attribute=True))
            if block.orthonormal:
                frame, label = Orthonormal((*block.shape, 1, 1)[:2]), f"{block.name} orthonormal"
                self.drafts.append(Draft(frame, self.read(block), label, block.location, attribute=True))
        self._whole_numbers()
        if np.isfinite(least).any():
            whole = self.read.columns(range(self.width))
            box = Box((self.width,), compact(least), np.inf)
            self.drafts.append(Draft(box, whole, "nonneg", None, owners=Owners.nobody(self.width), attribute=True))

    def _whole_numbers(self) -> None:
        """One term for all integer and boolean blocks."""
        places = [at for at in self.placements if at.block.integer or at.block.boolean]
        if not places:
            return
        entries = np.concatenate([at.start + np.arange(at.width) for at in places])
        boolean = np.repeat([at.block.boolean for at in places], [at.width for at in places])
        lower, upper = compact(np.where(boolean, 0.0, -np.inf)), compact(np.where(boolean, 1.0, np.inf))
        span = range(int(entries[0]), int(entries[-1]) + 1)
        argument = self.read.columns(span)
        if entries.size < len(span):
            argument = argument.mapped(selection(entries - span.start, len(span)))
        label = listed(f"{at.block.name} {'boolean' if at.block.boolean else 'integer'}" for at in places)
        integers = Integers(entries.shape, lower=lower, upper=upper)
        self.drafts.append(Draft(integers, argument, label, places[0].block.location, attribute=True))

    def finish(self) -> tuple[Program, Readout]:
        terms = tuple(self._term(draft) for draft in self.drafts)
        entries = tuple(self.entries[constraint] for constraint in self.model.constraints)
        readout = Readout(tuple(self.placements), self.model.outputs, entries, self.dual_size, self.model.maximize)
        return Program(self.width, terms, self.linear, self.constant), readout

    def _term(self, draft: Draft) -> Term:
        offset = compact(draft.argument.offset)
        if not np.isfinite(filled(offset, 1)).all():
            raise ModelError("this holds a constant that is not finite", draft.location)
        operator = draft.argument.operator(self.width, {})
        return Term(
            draft.function, operator, offset, draft.weight, draft.label, draft.location, draft.owners, draft.attribute
        )


def _require_usable(node: Apply, weights: Array) -> None:
    """A term is used through its gradient, or else through its prox, which needs a weight of the right sign."""
    function = node.function
    if function.differentiable and function.full_domain:
        return
    if weights.min() < 0:
        kind = "is not smooth" if function.full_domain else "is not defined everywhere"
        wanted = "maximised" if function.negated else "minimised"
        hint = f"check its sign; a term with the other sign must be smooth everywhere, as {_smooth_like(function)} is"
        raise ModelError(f"'{term_label(node)}' {kind}, so it can only be {wanted}", node.location, hint)
    if not function.has_prox:
        hint = "give it a prox, or write it as a sum of a smooth term and a term that has one"
        raise ModelError(f"'{term_label(node)}' is not smooth and has no prox", node.location, hint)


def _smooth_like(function: Function) -> str:
    return "huber(x, M)" if function.full_domain else "cauchy(x, c)"


def _unsupported(node: Expression) -> ModelError:
    return ModelError(f"'{term_label(node)}' has no direct prox where it stands", node.location)
