"""Variables that the compiler took out of a model, and how they and their constraints get values and duals."""

from dataclasses import dataclass

import numpy as np

from splitc.linalg.operator import are_indices, filled, one_or_each
from splitc.linalg.types import Array, Scalars
from splitc.model.expression import Block, Expression
from splitc.plan.term_map import AffineMap
from splitc.records import record


@record("plan.Eliminated", "block", "meaning", "cost", "owners", "entries", "slopes", "shares")
@dataclass(frozen=True, eq=False)
class Eliminated:
    """The Lagrangian is stationary in the block: for each entry, its rows' slopes times their duals add up to its cost.

    The terms' multipliers give a part of those duals. What is then missing of the cost goes to the rows by `shares`.
    """

    block: Block
    meaning: Expression  # of the blocks that were left when it was taken out, and of the slots' blocks
    cost: AffineMap | Scalars
    owners: Array  # each row's place in the flat duals
    entries: Array  # the entry of the block that each row holds
    slopes: Array
    shares: Array

    def cost_at(self, slots: Array) -> Array:
        return filled(self.cost(slots) if isinstance(self.cost, AffineMap) else self.cost, self.block.size)

    def complete(self, duals: Array, cost: Scalars) -> None:
        missing = cost - np.bincount(self.entries, self.slopes * duals[self.owners], self.block.size)
        np.add.at(duals, self.owners, self.shares * missing[self.entries])

    def is_consistent(self, dual_size: int) -> bool:
        size = self.block.size
        same_rows = all(each.shape == self.owners.shape for each in (self.entries, self.slopes, self.shares))
        costs = (
            self.cost.operator.shape[0] in (1, size)
            if isinstance(self.cost, AffineMap)
            else one_or_each(size, self.cost)
        )
        places = are_indices(self.owners, dual_size) and are_indices(self.entries, size)
        return same_rows and costs and places and self.meaning.size == size
