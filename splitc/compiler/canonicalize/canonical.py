"""What canonicalisation gives to lowering."""

from typing import NamedTuple

import numpy as np

from splitc.atoms import Box
from splitc.atoms.base import Function
from splitc.compiler.canonicalize.affine import Affine, AffineReader, as_map
from splitc.compiler.canonicalize.summands import Summands
from splitc.errors import Location
from splitc.model.constraint import Constraint
from splitc.model.model import Model
from splitc.plan.eliminated import Eliminated
from splitc.plan.program import DualMap
from splitc.plan.term_map import TermMap


class Membership(NamedTuple):
    """The argument lies in the indicator's set. The dual map counts from this constraint's first entry."""

    indicator: Function
    argument: Affine
    dual_map: DualMap | None
    label: str = ""  # of a user's constraint, it is given `later`, for the term to hold
    location: Location | None = None
    varying: TermMap | None = None  # how the set follows the parameters; the argument has its own motion


def nonpositive(side: Affine, dual_map: DualMap) -> Membership:
    """The offset becomes the upper side of a box."""
    box = Box((side.size,), -np.inf, 0.0 - side.offset)
    varying = TermMap(upper=as_map(side.motion.times(-1.0))) if side.motion else None
    return Membership(box, Affine(side.size, side.stored), dual_map, varying=varying)


class ConstraintGroup(NamedTuple):
    """Constraints of the user's that became one."""

    members: list[Constraint]
    membership: Membership | None  # None if they have no entries, or were eliminated


class Canonical(NamedTuple):
    model: Model  # the user's, with the auxiliary variables added to its blocks and to its start
    objective: Summands  # to be minimised; each node is an atom of an affine argument, or is smooth
    only_a_bound: bool  # the objective holds auxiliary variables, so it equals the user's only at a solution
    constraints: list[ConstraintGroup]
    auxiliary: list[Membership]  # what holds the auxiliary variables
    read: AffineReader  # it has placed all blocks, and remembers the nodes that it has read
    eliminated: tuple[Eliminated, ...] = ()  # their constraints are the first group
