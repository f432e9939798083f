"""From a model to the programs that the methods split: canonicalise, lower, presolve."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from splitc.compiler.certifying.forms import MOST_PARTS
from splitc.compiler.lowering.gathering import order_by_role
from splitc.compiler.lowering.lower import lower
from splitc.compiler.simplifying.conditioning import conditioned
from splitc.compiler.simplifying.fold import fold
from splitc.compiler.simplifying.presolve import presolve
from splitc.compiler.simplifying.sharding import place_shards, with_sharded_loss
from splitc.linalg.types import Array
from splitc.model.model import Model
from splitc.plan.program import Program
from splitc.plan.solution_map import SolutionMap


class Flattened(NamedTuple):
    program: Program
    solution_map: SolutionMap
    unsharded: Program  # before the losses on row shards became one term

    def conditioned(self) -> Program | None:
        """The program in variables in which its raw data is well conditioned, if it has any."""
        better = conditioned(self.unsharded)
        if better is None or better.change is None or self.program is self.unsharded:
            return better
        better = with_sharded_loss(replace(better, change=replace(better.change, original=self.program)))
        same_rows = [term.rows for term in better.terms] == [term.rows for term in self.program.terms]
        return better if same_rows else None


class Programs:
    def __init__(self, model: Model, method: str) -> None:
        self.model = model
        self._method = method
        self.sharded = place_shards(model)

    @cached_property
    def joint(self) -> Flattened:
        """For the convex method: like terms of different blocks are one term."""
        return self._flatten(apart=False)

    @cached_property
    def by_block(self) -> Flattened:
        """For the methods that move one block at a time: each block keeps its own terms."""
        count = len(self.model.blocks)
        if count > MOST_PARTS:
            order = order_by_role(self.joint.unsharded, self.joint.solution_map)
            return self.joint if order is None else self._flatten(apart=False, order=order)
        fewest = 1 if self._method.startswith("consensus") else 2
        return self._flatten(apart=True) if count >= fewest else self.joint

    def _flatten(self, apart: bool, order: Array | None = None) -> Flattened:
        program, solution_map = lower(self.model, apart, order)
        staged = apart or not program.convex
        program = fold(presolve(program, keep_couplings=staged), keep_couplings=staged)
        return Flattened(with_sharded_loss(program) if self.sharded else program, solution_map, program)
