"""The nodes that mark where a parameter entered a model. Each also holds the present numbers, as a plain node does."""

from dataclasses import dataclass
from typing import NamedTuple

from splitc.linalg.types import Array
from splitc.model.expression import Constant, Expression, Linear
from splitc.model.model import Model
from splitc.model.parameter import Parameter


class Symbolic(NamedTuple):
    """A model whose expressions still hold these parameters."""

    model: Model
    parameters: list[Parameter]


@dataclass(frozen=True, eq=False)
class Slot:
    """An expression of parameters alone. The slots' entries, end to end, are the numbers that a plan is affine in."""

    span: range
    value: Array
    formula: Expression  # with a block in the place of each parameter
    written: Expression  # as the user wrote it
    inverted: bool  # it is one over what was written
    names: frozenset[str]  # of its parameters


@dataclass(eq=False, repr=False)
class VaryingConstant(Constant):
    """A slot as a summand."""

    slot: Slot


@dataclass(eq=False, repr=False)
class VaryingFactor(Linear):
    """Its argument times a slot, entry by entry."""

    slot: Slot
    entries: Array  # of the slot, one for each of the argument's
