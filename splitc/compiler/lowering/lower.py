"""From a model to a program: each summand of the objective and each constraint becomes a term."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from splitc.atoms import (
    Box,
    ExponentialCones,
    Integers,
    OddPower,
    Orthonormal,
    RankBall,
    SecondOrderCones,
    SemidefiniteCones,
    ZeroCone,
)
from splitc.atoms.base import Function
from splitc.compiler.lowering.affine import Affine, AffineReader, stacked
from splitc.compiler.lowering.composite import is_smooth, smooth_summand
from splitc.compiler.lowering.direct_sets import LARGEST_STACKED_CONE, as_direct_set, batches
from splitc.compiler.lowering.rounding_rows import without_rounding_rows
from splitc.compiler.lowering.summands import WORTH_STACKING, batched, summands
from splitc.compiler.naming import constraint_label, listed, term_label
from splitc.errors import Location, ModelError, SplitcError
from splitc.linalg.algebra import selection
from splitc.linalg.operator import compact, filled
from splitc.linalg.types import Array, Scalars
from splitc.model.constraint import Batch, Constraint, Relation
from splitc.model.expression import Apply, Block, Expression, Product, walk
from splitc.model.labels import labels_of
from splitc.model.model import Model
from splitc.model.stacking import stack
from splitc.plan.program import DualMap, Program, Term
from splitc.plan.solution_map import ConstraintEntry, SolutionMap, VariableSlice


class Nested(Exception):
    """The model holds a nested expression, and must go through `interop.nested` first."""


@dataclass
class Draft:
    """A term whose width is not known yet, since later ones may add helper variables."""

    function: Function
    argument: Affine
    label: str
    location: Location | None
    weight: Scalars = 1.0
    dual_map: DualMap | None = None
    attribute: bool = False


def lower(model: Model, apart: bool = False, order: Array | None = None) -> tuple[Program, SolutionMap]:
    """`order` lists the blocks' numbers as they are to lie in the flat vector."""
    lowering = _Lowering(model, order)
    lowering.objective(apart)
    lowering.constraints()
    lowering.attributes()
    return lowering.finish()


class _Lowering:
    def __init__(self, model: Model, order: Array | None) -> None:
        self.model, self.width = model, 0
        self.slices: list[VariableSlice] = []
        for block in model.blocks if order is None else (model.blocks[number] for number in order):
            self.slices.append(VariableSlice(block, self.width))
            self.width += self.slices[-1].width
        self.read = AffineReader(self.slices)
        self.drafts: list[Draft] = []
        self.linear, self.constant = np.zeros(self.width), 0.0
        self.entries: dict[Constraint, ConstraintEntry] = {}
        self.dual_size = 0

    def objective(self, apart: bool) -> None:
        found = summands((self.model.unnested or self.model).objective, -1.0 if self.model.maximize else 1.0)
        self.constant = found.constant
        for block, weights in found.blocks.items():
            at = self.read.slices[block]
            self.linear[at.span] += np.bincount(at.mirror, weights) if at.triangular else weights
        for node, weights in batched(found.nodes, apart):
            if not np.isfinite(weights).all():
                raise ModelError("the weight of this term is not finite", node.location)
            if weights.any():
                self._summand(node, weights)
        if not (np.isfinite(self.linear).all() and np.isfinite(self.constant)):
            raise ModelError("the objective has a coefficient that is not finite", self.model.objective.location)

    def _summand(self, node: Expression, weights: Array) -> None:
        if self.model.unnested is None and _may_be_convex_nesting(node, self.read):
            raise Nested
        if isinstance(node, Apply) and not (argument := self.read(node.argument)).nonlinear:
            _require_usable(node, weights)
            function, weight = node.function, compact(weights)
        else:
            function, argument, weight = smooth_summand(node, weights, self.read)
        self.drafts.append(Draft(function, argument, term_label(node), node.location, weight))

    def constraints(self) -> None:
        unnested = self.model.unnested
        for batch in unnested.batches if unnested else batches(self.model.constraints, self.read):
            start = self.dual_size
            for rule in batch.members:
                entry = (self.dual_size, rule.expression.shape, rule.name, rule.member, rule.lower_side, rule.location)
                self.entries[rule] = ConstraintEntry(*entry)
                self.dual_size += rule.expression.size
            if batch.expression.size:
                self.drafts.append(self._constraint(batch, np.arange(start, self.dual_size)))
        if unnested:
            alone = (Batch([rule], rule.expression) for rule in unnested.helper_constraints)
            self.drafts += _joined_cones([self._constraint(each, np.full(each.expression.size, -1)) for each in alone])

    def _constraint(self, batch: Batch, duals: Array) -> Draft:
        first = batch.members[0]
        try:
            function, argument, owners = self._set_of(batch, duals)
        except SplitcError as error:
            raise error.at(first.location) from None
        label = constraint_label(first, batch.expression, len(batch.members))
        return Draft(function, argument, label, first.location, dual_map=owners)

    def _set_of(self, batch: Batch, duals: Array) -> tuple[Function, Affine, DualMap]:
        rule = batch.members[0]
        side = self.read(batch.expression)
        if side.nonlinear:
            if found := as_direct_set(side, rule.relation, self.read, duals):
                return found
            raise Nested
        if rule.relation in (Relation.NONPOSITIVE, Relation.ZERO):
            side = without_rounding_rows(side, batch, self.read)
        if rule.relation is Relation.NONPOSITIVE:
            return Box((side.size,), -np.inf, 0.0 - side.offset), Affine(side.size, side.parts), DualMap.both(duals)
        if rule.relation is Relation.ZERO:
            return ZeroCone((side.size,)), side, DualMap.both(duals)
        count = side.size // rule.expression.size
        if rule.within is not None:
            within = rule.within if count == 1 else replace(rule.within, shape=(side.size,))
            return within, side, DualMap.both(duals, 1.0 if within.discrete else -1.0)
        return SemidefiniteCones((count,) * (count > 1) + rule.expression.shape), side, DualMap.both(duals, -1.0)

    def attributes(self) -> None:
        least = np.full(self.width, -np.inf)
        for at in self.slices:
            block = at.block
            if block.nonneg:
                least[at.span] = 0
            if block.orthonormal:
                frame, label = Orthonormal((*block.shape, 1, 1)[:2]), f"{block.name} orthonormal"
                self.drafts.append(Draft(frame, self.read(block), label, block.location, attribute=True))
        self._semidefinite_blocks()
        self._whole_numbers()
        if np.isfinite(least).any():
            whole = self.read.columns(range(self.width))
            box = Box((self.width,), compact(least), np.inf)
            self.drafts.append(Draft(box, whole, "nonneg", None, dual_map=DualMap.nobody(self.width), attribute=True))

    def _semidefinite_blocks(self) -> None:
        """One term for many small blocks of one order, unless a limit on the rank may want to join one of them."""
        ranked = any(isinstance(draft.function, RankBall) for draft in self.drafts)
        groups: dict[Hashable, list[Block]] = {}
        for block in (block for block in self.model.blocks if block.psd):
            alone = ranked or block.shape[0] > LARGEST_STACKED_CONE
            groups.setdefault(id(block) if alone else block.shape, []).append(block)
        for group in groups.values():
            for blocks in [group] if len(group) >= WORTH_STACKING else ([block] for block in group):
                cones = SemidefiniteCones((len(blocks),) * (len(blocks) > 1) + blocks[0].shape)
                argument = self.read(stack(blocks) if len(blocks) > 1 else blocks[0])
                label = listed(f"{block.name} psd" for block in blocks)
                self.drafts.append(Draft(cones, argument, label, blocks[0].location, attribute=True))

    def _whole_numbers(self) -> None:
        """One term for all integer and boolean blocks."""
        places = [at for at in self.slices if at.block.integer or at.block.boolean]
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

    def finish(self) -> tuple[Program, SolutionMap]:
        terms = tuple(self._term(draft) for draft in self.drafts)
        entries = tuple(self.entries[constraint] for constraint in self.model.constraints)
        slices = tuple(self.read.slices[block] for block in self.model.blocks)
        solution_map = SolutionMap(slices, self.model.outputs, entries, self.dual_size, self.model.maximize)
        solution_map = replace(solution_map, labels=labels_of(self.model))
        if self.model.unnested and self.model.unnested.only_a_bound:
            solution_map = replace(solution_map, objective=self.model.objective)
        return Program(self.width, terms, self.linear, self.constant), solution_map

    def _term(self, draft: Draft) -> Term:
        offset = compact(draft.argument.offset)
        if not np.isfinite(filled(offset, 1)).all():
            raise ModelError("this holds a constant that is not finite", draft.location)
        operator = draft.argument.operator(self.width, {})
        return Term(
            draft.function, operator, offset, draft.weight, draft.label, draft.location, draft.dual_map, draft.attribute
        )


_CONCAVE_PENALTIES = {"sqrt": "lp(x, 0.5)", "log": "log_sum(x, eps)"}


def _require_usable(node: Apply, weights: Array) -> None:
    """A term is used through its gradient, or else through its prox, which needs a weight of the right sign."""
    function = node.function
    if function.differentiable and function.full_domain:
        return
    if weights.min() < 0:
        kind = "is not smooth" if function.full_domain else "is not defined everywhere"
        wanted = "maximised" if function.negated else "minimised"
        hint = f"check its sign; a term with the other sign must be smooth everywhere, as {_smooth_like(function)} is"
        if function.name in _CONCAVE_PENALTIES:
            hint = f"check its sign; as a penalty that favours zeros, write {_CONCAVE_PENALTIES[function.name]}"
        raise ModelError(f"'{term_label(node)}' {kind}, so it can only be {wanted}", node.location, hint)
    if not function.has_prox:
        hint = "give it a prox, or write it as a sum of a smooth term and a term that has one"
        raise ModelError(f"'{term_label(node)}' is not smooth and has no prox", node.location, hint)


def _smooth_like(function: Function) -> str:
    return "huber(x, M)" if function.full_domain else "cauchy(x, c)"


def _may_be_convex_nesting(node: Expression, read: AffineReader) -> bool:
    """Or else nesting that must be refused. A smooth term with a product in it is neither."""
    if isinstance(node, Apply) and not read(node.argument).nonlinear:
        return isinstance(node.function, OddPower)
    return not (is_smooth(node) and any(isinstance(inner, Product) for inner in walk([node])))


def _joined_cones(drafts: list[Draft]) -> list[Draft]:
    """Helpers' cones of one kind and size become one term, where atoms in a loop could not be stacked."""
    groups: dict[Hashable, list[Draft]] = {}
    for draft in drafts:
        joinable = isinstance(draft.function, SecondOrderCones | ExponentialCones)
        groups.setdefault((draft.function.name, draft.function.shape[1]) if joinable else id(draft), []).append(draft)
    result = []
    for group in groups.values():
        if len(group) < WORTH_STACKING:
            result += group
            continue
        argument, width = stacked([draft.argument for draft in group]), group[0].function.shape[1]
        cones = replace(group[0].function, shape=(argument.size // width, width))
        result.append(Draft(cones, argument, listed(dict.fromkeys(draft.label for draft in group)), group[0].location))
    return result
