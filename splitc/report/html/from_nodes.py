"""The statement of a model that has no text: one from Python, cvxpy or a standard format, or a plan's program.

Their constants have no names, so each array gets a letter here.
"""

from collections.abc import Iterator
from itertools import count, groupby
from typing import Any

import numpy as np

from splitc import atoms
from splitc.linalg.matrices import AlongAxis, Dense, Diagonal, Selection
from splitc.linalg.operator import Operator
from splitc.linalg.stencils import Difference
from splitc.model.constraint import Constraint, Relation
from splitc.model.expression import ATTRIBUTES, Add, Apply, Block, Concatenation, Constant, Expression, Linear, Product
from splitc.model.model import Model
from splitc.model.nodes import scaled
from splitc.plan.program import Program, Term
from splitc.plan.readout import Readout
from splitc.report.html.markup import extent
from splitc.report.html.mathml import Symbol
from splitc.report.html.statement import MOST_LINES, Statement, space_of

_MOST_PARTS, _MOST_NODES = 6, 120  # of one sum or stack; of one formula, whose graph may share nodes without end
_MOST_CONSTANTS = 16
_SUMMED = {"square": "sum_squares", "abs": "norm1", "card": "card"}
_SIGNS = {Relation.ZERO: "==", Relation.NONPOSITIVE: "<=", Relation.SEMIDEFINITE: ">>"}


def stated_model(model: Model) -> Statement:
    writer = _Writer(model.blocks)
    statement = writer.statement
    if not isinstance(model.objective, Constant):
        statement.objective, statement.maximize = writer.formula(model.objective), model.maximize
    for _, run in groupby(model.constraints, _likeness):
        first, *rest = run
        if len(statement.constraints) >= MOST_LINES:
            statement.constraints += [("", "")] * (1 + len(rest))  # only counted
        elif len(rest) > 2:
            remark = ", ".join(filter(None, [first.name, f"and {len(rest):,} more of this shape"]))
            statement.constraints.append((writer.constraint(first), remark))
        else:
            statement.constraints += [(writer.constraint(each), each.name or "") for each in (first, *rest)]
    statement.note = writer.legend()
    return statement


def stated_program(program: Program, readout: Readout) -> Statement:
    writer = _Writer([placement.block for placement in readout.placements])
    statement = writer.statement
    spans = {(at.start, at.width): writer.block(at.block) for at in readout.placements if not at.triangular}
    whole = spans.get((0, program.size)) if readout.placements[0].block.ndim < 2 else None
    stack = whole or writer.symbol(writer.fresh("v"), unknown=True)
    merged: list[str] = []

    def argument(term: Term) -> str:
        text = None
        if term.direct is not None and term.rows and (np.diff(entries := term.direct.indices()) == 1).all():
            text = spans.get((int(entries[0]), term.rows))
            text = text and writer.scaled(term.direct.scale, text)
        text = text or f"{writer.constant('A', term.operator)} @ {stack}"
        return text + writer.shift(np.asarray(term.offset))

    def cost(term: Term) -> str:
        if term.function.name:
            text = writer.atom(term.function, argument(term))
        else:  # the compiler made it of several
            merged.append(f"{(letter := writer.fresh('f'))} stands for {term.label}.")
            text = f"{writer.symbol(letter)}({argument(term)})"
        if np.ndim(term.weight):
            return f"{writer.named('w', np.asarray(term.weight))}.T @ {text}"
        return writer.scaled(term.weight, _total(term.function, text))

    costs = [term for term in program.terms if not term.function.indicator]
    summands = [*map(cost, costs[:_MOST_PARTS]), *["..."][: len(costs) > _MOST_PARTS]]
    summands += [f"{writer.named('c', program.linear)}.T @ {stack}"] if program.linear.any() else []
    statement.objective = _sum(summands) + writer.shift(np.asarray(program.constant)) if summands else None
    for k, term in enumerate(term for term in program.terms if term.function.indicator):
        statement.constraints.append((writer.within(term.function, argument(term)) * (k < MOST_LINES), term.label))
    notes = ["A plan holds the compiled form of its model."]
    notes += ["The model maximizes the negative of this objective."] * readout.maximize
    notes += [f"{statement.symbols[stack].name} stacks all unknowns."] * (whole is None)
    statement.note = " ".join([*notes, *merged, writer.legend()])
    return statement


def _likeness(constraint: Constraint) -> tuple[Any, ...]:
    return constraint.relation, constraint.name, constraint.expression.shape


def _sum(summands: list[str]) -> str:
    return " + ".join(summands).replace("+ -", "- ")


def _total(function: atoms.Function, call: str) -> str:
    """The sum over the pieces of a call of the function."""
    if function.piece_count == 1:
        return call
    if function.name in _SUMMED and call.startswith(f"{function.name}("):
        return _SUMMED[function.name] + call.removeprefix(function.name)
    return f"sum({call})"


def _is_sum(operator: Operator) -> bool:
    return type(operator) is Dense and operator.shape[0] == 1 and bool((operator.matrix == 1).all())


class _Writer:
    """Users' names may hold anything, so formulas hold stand-ins for them."""

    def __init__(self, blocks: list[Block]) -> None:
        self.statement, self._budget = Statement(), 0
        self._taken = {block.name for block in blocks}
        self._numbers: dict[str, Iterator[int]] = {}
        self._words: dict[int, tuple[str, Any]] = {}  # with the object, so that its id is not used again
        self._constants: list[str] = []
        for k, block in enumerate(blocks):
            formula = f"{self.block(block)} in {space_of(list(map(str, block.shape)))}" if k < MOST_LINES else ""
            self.statement.unknowns.append((formula, ", ".join(name for name in ATTRIBUTES if getattr(block, name))))

    def symbol(self, name: str, unknown: bool = False) -> str:
        word = f"symbol{len(self.statement.symbols)}"
        self.statement.symbols[word] = Symbol(name, unknown)
        return word

    def fresh(self, letter: str) -> str:
        numbers = self._numbers.setdefault(letter, count(1))
        return next(name for k in numbers if (name := letter + str(k) * (k > 1)) not in self._taken)

    def block(self, block: Block) -> str:
        if id(block) not in self._words:
            self._words[id(block)] = self.symbol(block.name, unknown=True), block
        return self._words[id(block)][0]

    def constant(self, letter: str, value: Any) -> str:
        if isinstance(value, np.ndarray | np.number) and value.size and value.min() == value.max():
            return f"{value.min() + 0.0:.6g}"
        return self.named(letter, value)

    def named(self, letter: str, value: Any) -> str:
        if id(value) not in self._words:
            name = self.fresh(letter)
            self._constants.append(f"{name} ({extent(value.shape)})")
            self._words[id(value)] = self.symbol(name), value
        return self._words[id(value)][0]

    def legend(self) -> str:
        names = ", ".join(self._constants[:_MOST_CONSTANTS]) + ", …" * (len(self._constants) > _MOST_CONSTANTS)
        return f"The letters for constants and linear maps are this page's own: {names}." if names else ""

    def scaled(self, scale: Any, text: str) -> str:
        factor = self.constant("d", np.asarray(scale))
        return text if factor == "1" else f"-({text})" if factor == "-1" else f"{factor} * ({text})"

    def shift(self, offset: np.ndarray) -> str:
        """An array is written as subtracted, as in a residual; its letter stands for whatever makes that true."""
        if not offset.any():
            return ""
        return _sum(["", self.constant("b", offset)]) if np.ptp(offset) == 0 else f" - {self.named('b', offset)}"

    def atom(self, function: atoms.Function, argument: str, held: bool = True) -> str:
        """Unless `held`, without the minus sign of an atom that is held negated."""
        if type(function) is not atoms.REGISTRY.get(function.name):  # the user's own, whose fields are no arguments
            return f"{self.symbol(function.name or 'f')}({argument})"
        settings = [
            "axis=" * (name == "axis") + self.constant("P", value if hasattr(value, "shape") else np.asarray(value))
            for name, value in function.parameters().items()
            if isinstance(value, int | float | np.ndarray | Operator) and not isinstance(value, bool)
        ]
        return "-" * (function.negated and held) + f"{function.name}({', '.join([argument, *settings])})"

    def within(self, function: atoms.Function, argument: str) -> str:
        if isinstance(function, atoms.Origin):
            return f"{argument} == 0"
        if isinstance(function, atoms.FiniteSet):
            return f"{argument} in {self._choices(function)}"
        if isinstance(function, atoms.Box):
            lower, upper = np.asarray(function.lower), np.asarray(function.upper)
            left = f"{self.constant('l', lower)} <= " if np.isfinite(lower).any() else ""
            return left + argument + (f" <= {self.constant('u', upper)}" if np.isfinite(upper).any() else "")
        return f"{argument} in {self.symbol(function.name.replace('_', ' ') or 'a set')}"

    def _choices(self, function: atoms.FiniteSet) -> str:
        return "{" + ", ".join(f"{choice:.6g}" for choice in function.choices) + "}"

    def constraint(self, constraint: Constraint) -> str:
        node = constraint.expression
        if constraint.within is not None:
            return self.within(constraint.within, self.formula(node))
        sign = _SIGNS[constraint.relation]
        if isinstance(node, Add) and len(node.summands) > 1:
            *first, last = node.summands
            left = Add(tuple(first), node.shape)
            if isinstance(last, Constant):
                return f"{self.formula(left)} {sign} {self.constant('b', -last.array)}"
            if len(first) == 1:
                return f"{self.formula(left)} {sign} {self.formula(scaled(last, -1.0))}"
        return f"{self.formula(node)} {sign} 0"

    def formula(self, node: Expression) -> str:
        self._budget = _MOST_NODES
        return self._text(node)

    def _parts(self, parts: tuple[Expression, ...]) -> list[str]:
        if len(parts) <= _MOST_PARTS:
            return list(map(self._text, parts))
        return [*map(self._text, parts[:2]), "...", self._text(parts[-1])]

    def _text(self, node: Expression) -> str:
        self._budget -= 1
        if self._budget < 0:
            return "..."
        match node:
            case Block():
                return self.block(node)
            case Constant():
                return self.constant("b", node.array)
            case Add():
                varying = tuple(part for part in node.summands if not isinstance(part, Constant))
                fixed = [part.array.ravel() for part in node.summands if isinstance(part, Constant)]
                offset = sum(fixed[1:], fixed[0]) if fixed else np.zeros(1)
                return _sum(self._parts(varying)) + self.shift(offset) if varying else self.constant("b", offset)
            case Apply(function=atoms.GradientLengths(), argument=Concatenation(parts=(Linear() as across, _))):
                return f"tv({self._text(across.argument)})"
            case Apply():
                return self.atom(node.function, self._text(node.argument))
            case Product():
                return f"({self._text(node.left)}) {'@' if node.matrix else '*'} ({self._text(node.right)})"
            case Linear():
                return self._linear(node)
        return f"[{', '.join(self._parts(node.arguments))}]"

    def _linear(self, node: Linear) -> str:
        operator, inner = node.operator, node.argument
        if isinstance(operator, Diagonal):
            scale = operator.scale
            if isinstance(inner, Apply) and inner.function.negated:
                return self.scaled(-scale, self.atom(inner.function, self._text(inner.argument), held=False))
            return self.scaled(scale, self._text(inner))
        text = self._text(inner)
        if _is_sum(operator):
            return _total(inner.function, text) if isinstance(inner, Apply) else f"sum({text})"
        if isinstance(operator, Selection) and (picked := _picked(operator.entries, inner, node, text)):
            return self.scaled(operator.scale, picked)
        if isinstance(operator, Difference):
            return f"diff({text}, {operator.order}" + f", axis={operator.axis}" * (len(operator.grid) > 1) + ")"
        if isinstance(operator, AlongAxis):
            if _is_sum(operator.inner):
                return f"sum({text}, axis={operator.axis})"
            matrix = self.constant("A", operator.inner)
            return f"({text}) @ {matrix}.T" if operator.axis else f"{matrix} @ ({text})"
        return f"{self.constant('A', operator)} @ " + (f"vec({text})" if inner.ndim == 2 else f"({text})")


def _picked(entries: np.ndarray, inner: Expression, node: Expression, text: str) -> str | None:
    """A selection as broadcasting, an entry, a slice or a transpose, where it is one."""
    if inner.size == 1 or not entries.size:
        return text if entries.size else None
    if entries.size == 1:
        return f"({text})[{', '.join(map(str, np.unravel_index(entries[0], inner.shape)))}]"
    if inner.ndim == 1:
        return f"({text})[{entries[0]}:{entries[-1] + 1}]" if (np.diff(entries) == 1).all() else None
    transposed = np.arange(inner.size).reshape(inner.shape).T
    return f"({text}).T" if node.shape == transposed.shape and (entries == transposed.ravel()).all() else None
