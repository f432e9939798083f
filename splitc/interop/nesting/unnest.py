"""Takes a model with nested expressions; gives one in which only those parts have become helper blocks and cones."""

from dataclasses import replace

import numpy as np

from splitc.atoms import OddPower
from splitc.compiler.lowering.composite import is_smooth
from splitc.compiler.lowering.direct_sets import as_direct_set, batches
from splitc.compiler.lowering.summands import batched, summands
from splitc.errors import SplitcError
from splitc.interop.nesting.bounds import Bounds, has_conic_form
from splitc.interop.nesting.errors import broken_constraint, broken_term
from splitc.linalg.matrices import Dense
from splitc.linalg.types import Array
from splitc.model.constraint import Batch, Relation
from splitc.model.evaluation import evaluate
from splitc.model.expression import Add, Apply, Constant, Expression, Linear, walk
from splitc.model.model import Model, Unnested
from splitc.model.nodes import is_affine

Summand = tuple[Expression, Array]


@np.errstate(all="ignore")
def unnested(model: Model) -> Model:
    rewriter = _Rewriter(model)
    bounds, objective = rewriter.bounds, rewriter.objective()
    only_a_bound = bool(bounds.blocks)
    sides = [new for batch in batches(model.constraints, bounds.read) for new in rewriter.constraints(batch)]
    start = dict(model.start)
    if start:
        point = {block: np.zeros(block.shape) for block in model.blocks} | start
        values = zip(bounds.meanings, evaluate(bounds.meanings.values(), point), strict=True)
        start |= {helper: np.where(np.isfinite(value), value, 0.0) for helper, value in values}
    form = Unnested(objective, only_a_bound, sides, bounds.constraints)
    return replace(model, blocks=[*model.blocks, *bounds.blocks], start=start, unnested=form)


class _Rewriter:
    def __init__(self, model: Model) -> None:
        self.model, self.bounds = model, Bounds(model.blocks)
        self.known, self.read = self.bounds.known, self.bounds.read

    def objective(self) -> Expression:
        sign = -1.0 if self.model.maximize else 1.0
        found = summands(self.model.objective, sign)
        kept: list[Summand] = [*found.blocks.items()]
        nested: list[Summand] = []
        for node, weights in found.nodes:
            direct = isinstance(node, Apply) and is_affine(node.argument) and not isinstance(node.function, OddPower)
            (kept if direct or not weights.any() else nested).append((node, weights))
        convex = all(self._proved(*term) for term in nested) and all(
            node.function.convex and weights.min() >= 0
            for node, weights in kept
            if isinstance(node, Apply) and weights.any()
        )
        conic: list[Summand] = []
        for node, weights in nested:
            # Where no optimum can be proved anyway, a gradient serves the nonconvex methods better than cones do.
            if is_smooth(node) and not (convex and all(map(has_conic_form, walk(node.arguments)))):
                kept.append((node, weights))
            elif self._proved(node, weights):
                conic.append((node, weights))
            else:
                raise broken_term(node, weights, self.known)
        kept += [(self.bounds.with_affine_argument(node), weights) for node, weights in batched(conic)]
        parts = (Linear(Dense(sign * weights[None, :]), node, ()) for node, weights in kept)
        return Add((Constant(np.array(sign * found.constant)), *parts), ())

    def _proved(self, node: Expression, weights: Array) -> bool:
        return bool(weights.min() >= 0 and self.known(node).convex[weights > 0].all())

    def constraints(self, batch: Batch) -> list[Batch]:
        first, expression = batch.members[0], batch.expression
        try:
            if not expression.size or self._is_direct(expression, first.relation):
                return [batch]
            known = self.known(expression)
            if known.convex.all() and (first.relation is Relation.NONPOSITIVE or known.concave.all()):
                return [Batch(batch.members, self._flattened(expression, first.relation))]
            if len(batch.members) == 1:
                raise broken_constraint(first, self.known)
        except SplitcError as error:
            raise error.at(first.location) from None
        return [new for rule in batch.members for new in self.constraints(Batch([rule], rule.expression))]

    def _is_direct(self, expression: Expression, relation: Relation) -> bool:
        side = self.read(expression)
        return not side.nonlinear or as_direct_set(side, relation, self.read, np.arange(side.size)) is not None

    def _flattened(self, expression: Expression, relation: Relation) -> Expression:
        """A lone outer atom stays, if that makes a direct set."""
        outer, *others = self.read(expression).nonlinear
        if not others and relation is Relation.NONPOSITIVE and self.known.convex_atom(outer):
            shallow = self.bounds.with_affine_arguments(expression)
            if self._is_direct(shallow, relation):
                return shallow
        return self.bounds.affine(expression)
