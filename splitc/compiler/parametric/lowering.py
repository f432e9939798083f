"""Takes a model that holds parameters; gives its lowered program, with maps for as many of them as can be kept.

A pass that meets a mark and cannot follow it refuses its parameters. In case one did not, the maps are held against a
second lowering, at other values.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from splitc.compiler.lowering.lower import Lowering, lowering_of
from splitc.compiler.parametric.numbers import StructureChanged, lowered_at
from splitc.compiler.parametric.verify import near, same_lowering
from splitc.compiler.simplifying.sharding import place_shards
from splitc.errors import SplitcError
from splitc.linalg.types import Array
from splitc.model.expression import Block, Expression, Product, fold
from splitc.model.nodes import selected, with_arguments
from splitc.model.parameter import Parameter
from splitc.model.tracing import Trace
from splitc.model.types import is_sparse
from splitc.model.varying import Slot, Symbolic, VaryingConstant, VaryingFactor
from splitc.plan.parameter_map import Lowered, ParameterMap
from splitc.plan.solution_map import VariableSlice

_FAILURES = (SplitcError, StructureChanged, ArithmeticError, TypeError, ValueError)


class Parametric(NamedTuple):
    symbolic: Symbolic
    map: ParameterMap
    values: dict[str, Array]
    slots: Array


class _Refused(Exception):
    def __init__(self, names: set[str]) -> None:
        self.names = names


@dataclass
class Search:
    """For the parameters that can be kept. `build` gives the model with at least the named ones left in it."""

    build: Callable[[frozenset[str]], Symbolic]
    fixed: set[str] = field(default_factory=set)  # found to be so whatever the values
    eliminate: bool = False

    def among(self, names: frozenset[str]) -> Parametric | None:
        names -= self.fixed
        while names:
            try:
                return self._attempt(names)
            except _Refused as refusal:
                names -= refusal.names
            except _FAILURES:  # the plain model will tell if it is a mistake
                if (fewer := self._in_halves(names)) == names:
                    return None
                names = fewer
        return None

    def _in_halves(self, names: frozenset[str]) -> frozenset[str]:
        """Those that can be kept beside half of the others."""
        if len(names) == 1:
            self.fixed |= names
            return frozenset()
        ordered = sorted(names)
        halves = (self.among(frozenset(ordered[start::2])) for start in (0, 1))
        return frozenset(name for half in halves if half for name in half.values)

    def _attempt(self, names: frozenset[str]) -> Parametric:
        symbolic = self.build(names)
        by_name: dict[str, list[Parameter]] = {name: [] for name in names}
        for parameter in symbolic.parameters:
            by_name.get(parameter.name, []).append(parameter)
        self._refuse({name for name, found in by_name.items() if len(found) != 1 or is_sparse(found[0].sample)})
        kept = [parameter for parameter in symbolic.parameters if parameter.name in names]
        trace = Trace(symbolic.model, kept)
        parameter_map = self._map(trace)
        values = {parameter.name: np.array(parameter.sample) for parameter in kept}
        slots = parameter_map.slots(values)
        if slots is None or not near(slots, _slots_of(trace)):
            raise StructureChanged("a formula has another value on blocks than on numbers")
        nudged = Trace(symbolic.model, kept, nudged=True)
        if not same_lowering(lowered_at(parameter_map, _slots_of(nudged)), self._lowering(nudged)):
            raise StructureChanged("the maps miss a use of a parameter")
        return Parametric(symbolic, parameter_map, values, slots)

    def _refuse(self, names: set[str]) -> None:
        if names:
            self.fixed |= names
            raise _Refused(names)

    def _lowering(self, trace: Trace) -> Lowering:
        self._refuse(trace.refused)
        if trace.not_finite:
            raise _Refused(trace.not_finite)
        model, sharded = place_shards(trace.model)
        self._refuse({parameter.name for parameter in trace.blocks if sharded})
        lowering = lowering_of(model, self.eliminate and not sharded)
        lowering.with_losses_apart()
        self._refuse(lowering.refused)
        return lowering

    def _map(self, trace: Trace) -> ParameterMap:
        lowering = self._lowering(trace)
        places = {slot: VariableSlice(Block(slot.value.shape, "slot"), slot.span.start) for slot in trace.slots}
        own = lowering.solution_map
        outputs = {}
        for name, output in own.outputs.items():
            members = output if isinstance(output, list) else [output]
            unmarked = _unmarked(members, places)
            if any(new is not old for new, old in zip(unmarked, members, strict=True)):
                outputs[name] = unmarked if isinstance(output, list) else unmarked[0]
        objective = None if own.objective is None else _unmarked([own.objective], places)[0]
        objective = None if objective is own.objective else objective
        blank: dict[str, Expression | list[Expression]] = {name: [] for name in outputs}  # they hold the order
        rest = replace(own, outputs=own.outputs | blank, objective=own.objective if objective is None else None)
        meanings = _unmarked([each.meaning for each in own.eliminated], places)
        eliminated = (replace(each, meaning=new) for each, new in zip(own.eliminated, meanings, strict=True))
        rest = replace(rest, eliminated=tuple(eliminated))
        return ParameterMap(
            {parameter.name: block for parameter, block in trace.blocks.items()},
            tuple(slot.formula for slot in trace.slots),
            tuple(places.values()),
            Lowered(lowering.program, lowering.with_losses_apart(), rest, lowering.start),
            *lowering.objective_maps(),
            outputs,
            objective,
        )


def _slots_of(trace: Trace) -> Array:
    return np.concatenate([np.zeros(0), *(slot.value for slot in trace.slots)], axis=None)


def _unmarked(roots: list[Expression], places: dict[Slot, VariableSlice]) -> list[Expression]:
    """With each slot's block in the place of its numbers."""

    def rule(node: Expression, arguments: list[Expression]) -> Expression:
        if isinstance(node, VaryingConstant):
            return places[node.slot].block
        if isinstance(node, VaryingFactor):
            factor: Expression = places[node.slot].block
            return Product(selected(factor, node.entries, node.shape), arguments[0], False, node.shape)
        return with_arguments(node, arguments)

    return fold(roots, rule)
