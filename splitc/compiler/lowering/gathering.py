"""A loop may declare blocks of several roles in turn. Side by side, those of one role can move as one block."""

import numpy as np

from splitc.linalg.pattern import reached_columns
from splitc.linalg.types import Array
from splitc.plan.program import Program
from splitc.plan.solution_map import SolutionMap


def order_by_role(program: Program, solution_map: SolutionMap) -> Array | None:
    """The blocks' numbers, with those that the same terms touch together. None if they are together already."""
    stops = np.array([at.start + at.width for at in solution_map.slices])
    roles, count = np.zeros(stops.size + 1, dtype=int), 1  # the last entry stands for the helper variables
    for term in program.terms:
        touched = np.unique(np.searchsorted(stops, reached_columns(term.operator), "right"))
        former, places = np.unique(roles[touched], return_inverse=True)
        roles[touched], count = count + places, count + former.size
    _, firsts, places = np.unique(roles[:-1], return_index=True, return_inverse=True)
    leaders = firsts[places]
    return np.argsort(leaders, kind="stable") if (np.diff(leaders) < 0).any() else None
