"""A loop may declare blocks of several roles in turn. Side by side, those of one role can move as one block."""

from dataclasses import replace

import numpy as np

from splitc.linalg.pattern import reached_columns, with_columns_at
from splitc.linalg.types import Array
from splitc.plan.program import Program
from splitc.plan.solution_map import SolutionMap


def order_by_role(program: Program, solution_map: SolutionMap) -> Array | None:
    """The blocks' numbers, with those that the same terms touch together. None if they are together already."""
    stops = np.array([at.start + at.width for at in solution_map.slices])
    roles = np.zeros(stops.size, dtype=int)
    count = 1
    for term in program.terms:
        touched = np.unique(np.searchsorted(stops, reached_columns(term.operator), "right"))
        former, places = np.unique(roles[touched], return_inverse=True)
        roles[touched] = count + places
        count += former.size
    _, firsts, places = np.unique(roles, return_index=True, return_inverse=True)
    leaders = firsts[places]
    return np.argsort(leaders, kind="stable") if (np.diff(leaders) < 0).any() else None


def reordered(program: Program, solution_map: SolutionMap, order: Array) -> tuple[Program, SolutionMap]:
    """The same terms, with the blocks of these numbers laid one after another."""
    slices = list(solution_map.slices)
    places = np.empty(program.size, dtype=int)
    start = 0
    for number in order:
        at = slices[number]
        places[at.span] = np.arange(start, start + at.width)
        slices[number] = replace(at, start=start)
        start += at.width
    terms = tuple(replace(term, operator=with_columns_at(term.operator, places)) for term in program.terms)
    linear = program.linear[np.argsort(places)]
    return replace(program, terms=terms, linear=linear), replace(solution_map, slices=tuple(slices))
