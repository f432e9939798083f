"""The nodes of an expression. `arithmetic` and `functions` build them, and check shapes as they do."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from splitc.atoms.base import Function
from splitc.errors import Location
from splitc.linalg.operator import Operator
from splitc.linalg.types import Array, Shape


class Expression:
    """An array of at most two dimensions that depends on blocks. Its entries are ordered row by row."""

    shape: Shape
    location: Location | None = None

    @property
    def arguments(self) -> tuple["Expression", ...]:
        return ()

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __hash__(self) -> int:
        return id(self)


@dataclass(eq=False, repr=False)
class Constant(Expression):
    """A dense constant: a summand, or a part of a stack. Constant factors live in a Linear's operator."""

    array: Array

    def __post_init__(self) -> None:
        self.shape = self.array.shape


@dataclass(eq=False, repr=False)
class Block(Expression):
    """An unknown scalar, vector or matrix."""

    shape: Shape = ()
    name: str = ""
    nonneg: bool = field(default=False, kw_only=True)
    symmetric: bool = field(default=False, kw_only=True)
    psd: bool = field(default=False, kw_only=True)


@dataclass(eq=False, repr=False)
class Linear(Expression):
    """A fixed linear map of one argument: scaling, indexing, reshaping, sums, products with constants, stencils."""

    operator: Operator
    argument: Expression
    shape: Shape

    @property
    def arguments(self) -> tuple[Expression, ...]:
        return (self.argument,)


@dataclass(eq=False, repr=False)
class Add(Expression):
    """The sum of expressions that all have this node's size."""

    summands: tuple[Expression, ...]
    shape: Shape

    @property
    def arguments(self) -> tuple[Expression, ...]:
        return self.summands


@dataclass(eq=False, repr=False)
class Concatenation(Expression):
    """The entries of the parts, one part after another."""

    parts: tuple[Expression, ...]
    shape: Shape

    @property
    def arguments(self) -> tuple[Expression, ...]:
        return self.parts


@dataclass(eq=False, repr=False)
class Apply(Expression):
    """An atom. The argument has as many entries as `function.shape`, and this node one for each piece."""

    function: Function
    argument: Expression
    shape: Shape

    @property
    def arguments(self) -> tuple[Expression, ...]:
        return (self.argument,)


@dataclass(eq=False, repr=False)
class Product(Expression):
    """A product of two expressions that both depend on blocks: entry by entry (equal sizes), or as matrices."""

    left: Expression
    right: Expression
    matrix: bool
    shape: Shape

    @property
    def arguments(self) -> tuple[Expression, ...]:
        return self.left, self.right


def walk(roots: Iterable[Expression]) -> Iterator[Expression]:
    """Each node once, after its arguments. No recursion, so depth costs nothing."""
    seen: set[int] = set()
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        node, expanded = pending.pop()
        if expanded:
            yield node
        elif id(node) not in seen:
            seen.add(id(node))
            pending.append((node, True))
            pending.extend((argument, False) for argument in reversed(node.arguments))
