"""Constraints."""

from dataclasses import dataclass
from enum import Enum

from splitc.atoms.base import Function
from splitc.errors import Location
from splitc.model.expression import Expression


class Relation(Enum):
    ZERO = "=="  # left - right == 0
    NONPOSITIVE = "<="  # smaller - larger <= 0
    SEMIDEFINITE = ">>"  # the symmetric part of larger - smaller has no negative eigenvalue
    MEMBER = "in"  # the expression lies in the set of an indicator function


@dataclass(eq=False, repr=False)
class Constraint:
    relation: Relation
    expression: Expression
    within: Function | None = None  # the set, for MEMBER
    name: str | None = None
    location: Location | None = None
    member: int | None = None  # its turn in the loop that wrote it; the duals of one name then form a list
    lower_side: bool = False  # of a chain a <= x <= b, whose dual is the upper side's minus the lower side's
