"""Helper blocks that stand for convex atoms, each held above its atom by rows or cones."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from splitc import atoms
from splitc.atoms.base import Function
from splitc.atoms.declared import Declared
from splitc.atoms.powers import Monomial
from splitc.compiler.lowering.affine import AffineReader
from splitc.compiler.lowering.epigraphs import as_epigraph, positive_sums
from splitc.compiler.naming import term_label
from splitc.errors import ModelError
from splitc.model.constraint import Constraint, Relation
from splitc.model.curvature import Analysis
from splitc.model.expression import Add, Apply, Block, Concatenation, Constant, Expression, Linear
from splitc.model.nodes import concatenated, negated, positions, reshaped, selected
from splitc.plan.solution_map import VariableSlice


def has_conic_form(node: Expression) -> bool:
    if not isinstance(node, Apply) or isinstance(node.function, atoms.OddPower):
        return True
    return not isinstance(node.function, Declared) and type(node.function).to_cvxpy is not Function.to_cvxpy


class Bounds:
    """Its methods take expressions that are proved convex, where a larger helper can only be worse."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.known, self.read = Analysis(), AffineReader(())
        self.blocks: list[Block] = []
        self.constraints: list[Constraint] = []
        self.meanings: dict[Block, Expression] = {}  # what a helper equals where its bound is tight
        self._affine: dict[Expression, Expression] = {}
        self._width = 0
        self._label = cache(term_label)
        self._place(blocks)

    def affine(self, expression: Expression) -> Expression:
        """The expression with a helper in the place of each atom."""
        return _rebuilt(expression, self._affine, self._inputs, self._bound)

    def with_affine_argument(self, node: Expression) -> Expression:
        function = self.known.convex_atom(node)
        assert function is not None
        kept = Apply(function, self.affine(node.arguments[0]), node.shape)
        kept.location = node.location
        return kept

    def with_affine_arguments(self, expression: Expression) -> Expression:
        """The expression with helpers inside its outermost atoms."""

        def build(node: Expression, inputs: list[Expression]) -> Expression:
            return self.with_affine_argument(node) if isinstance(node, Apply) else _with_arguments(node, inputs)

        return _rebuilt(expression, {}, lambda node: () if isinstance(node, Apply) else node.arguments, build)

    def _inputs(self, node: Expression) -> tuple[Expression, ...]:
        if _is_sum_of_squares(node):
            return node.arguments[0].arguments
        return node.arguments if isinstance(node, Linear | Add | Concatenation) or self.known.convex_atom(node) else ()

    def _bound(self, node: Expression, inputs: list[Expression]) -> Expression:
        if _is_sum_of_squares(node):
            return self._above(_with_arguments(node, [_with_arguments(node.arguments[0], inputs)]), node)
        if isinstance(node, Linear | Add | Concatenation | Block | Constant):
            return _with_arguments(node, inputs)
        function = self.known.convex_atom(node)
        if function is None:  # the proof passed over it, so it has the weight zero
            return Constant(np.zeros(node.shape))
        if not has_conic_form(node):
            hint = "apply it to an affine expression in the objective, or write it with built-in functions"
            message = f"'{term_label(node)}' is a declared function, and has no conic form, which this use needs"
            raise ModelError(message, node.location, hint)
        return self._atom(function, inputs[0], node)

    def _atom(self, function: Function, argument: Expression, node: Expression) -> Expression:
        if isinstance(function, atoms.SquaredPos):
            excess = self._helper(node)
            self.meanings[excess] = Apply(atoms.Pos(function.shape), node.arguments[0], node.shape)
            self._require(_gap(argument, excess), node)  # the least square of such numbers is that of the positive part
            function, argument = atoms.Square(function.shape), excess
        elif isinstance(function, Monomial) and np.all(function.exponent > 1):
            self._require(negated(argument), node)
            function = atoms.AbsPower(function.shape, function.exponent)
        elif isinstance(function, Monomial) and function.negated:
            return self._root(function, argument, node)
        atom = Apply(function, argument, node.shape)
        if as_epigraph(self.read(atom), self.read, np.arange(atom.size)) is not None:
            return self._above(atom, node)
        return self._through_cvxpy(function, argument, node)

    def _root(self, function: Monomial, argument: Expression, node: Expression) -> Expression:
        """|t| <= v^p cuts off only values of t that are of no use."""
        helper, count = self._helper(node), node.size
        columns = concatenated([argument, np.ones(count), helper], (3, count))
        rows = selected(columns, positions((3, count)).T.ravel(), (count, 3))
        self._add(Constraint(Relation.MEMBER, rows, atoms.PowerCones((count, 3), function.exponent)), node)
        return helper

    def _through_cvxpy(self, function: Function, argument: Expression, node: Expression) -> Expression:
        import cvxpy as cp

        from splitc.interop.bridge.translate import Translator

        variable = cp.Variable(function.shape)
        translator = Translator(known={variable.id: reshaped(argument, function.shape)})
        bound = translator.epigraph(function.to_cvxpy(cp, variable))
        for block in translator.blocks:
            self._adopt(block, node)
        for constraint in translator.constraints:
            self._add(constraint, node)
        return reshaped(bound, node.shape)

    def _above(self, direct: Expression, node: Expression) -> Block:
        helper = self._helper(node)
        self._require(_gap(direct, helper), node)
        return helper

    def _helper(self, node: Expression) -> Block:
        helper = Block(node.shape)
        self._adopt(helper, node)
        self.meanings[helper] = node
        return helper

    def _adopt(self, helper: Block, node: Expression) -> None:
        helper.name, helper.location = f"helper of {self._label(node)}", node.location
        self.blocks.append(helper)
        self._place([helper])

    def _place(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            at = self.read.slices[block] = VariableSlice(block, self._width)
            self._width += at.width

    def _require(self, nonpositive: Expression, node: Expression) -> None:
        self._add(Constraint(Relation.NONPOSITIVE, nonpositive), node)

    def _add(self, constraint: Constraint, node: Expression) -> None:
        self.constraints.append(replace(constraint, name=f"bound on {self._label(node)}", location=node.location))


def _gap(smaller: Expression, larger: Expression) -> Expression:
    return Add((smaller, negated(larger)), larger.shape)


def _is_sum_of_squares(node: Expression) -> bool:
    """It takes one cone, and not one for each square."""
    if not (isinstance(node, Linear) and isinstance(node.argument, Apply) and 0 < node.size < node.argument.size):
        return False
    return isinstance(node.argument.function, atoms.Square) and positive_sums(node.operator) is not None


def _rebuilt(
    root: Expression,
    done: dict[Expression, Expression],
    inputs_of: Callable[[Expression], tuple[Expression, ...]],
    build: Callable[[Expression, list[Expression]], Expression],
) -> Expression:
    """Builds each node once, from what became of its inputs, without recursion."""
    pending = [root]
    while pending:
        node = pending[-1]
        if node in done:
            pending.pop()
        elif missing := [each for each in inputs_of(node) if each not in done]:
            pending += reversed(missing)
        else:
            done[pending.pop()] = build(node, [done[each] for each in inputs_of(node)])
    return done[root]


def _with_arguments(node: Expression, arguments: list[Expression]) -> Expression:
    if all(new is old for new, old in zip(arguments, node.arguments, strict=True)):
        return node
    if isinstance(node, Linear | Apply):
        return replace(node, argument=arguments[0])
    return (Add if isinstance(node, Add) else Concatenation)(tuple(arguments), node.shape)
