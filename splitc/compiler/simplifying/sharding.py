"""Decides where shards are read, and turns the smooth losses of row shards into one term with a copy for each."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from splitc.atoms.shard_loss import Loss
from splitc.atoms.sharded import Losses, ShardedLoss
from splitc.compiler.naming import listed
from splitc.display import counted
from splitc.errors import SplitcError
from splitc.linalg.algebra import columns_of, place, rows_of, selection
from splitc.linalg.composite import BlockEntry
from splitc.linalg.operator import compact, picked
from splitc.linalg.pattern import reached_columns
from splitc.linalg.shards import Shard, at_hand, scatter, shards_in
from splitc.model.expression import Expression, Linear, walk
from splitc.model.model import Model
from splitc.model.nodes import with_arguments
from splitc.model.stacking import signature
from splitc.parallel import current_pool
from splitc.plan.program import Program, Term

_SMALL = 16_000_000  # entries in all; so few are faster to solve as plain data, where there is no cluster


def place_shards(model: Model) -> tuple[Model, bool]:
    """The model with its shards read here, or else as it is, for workers to read them. True if shards remain."""
    shards = _shards_under(_roots(model))
    if not shards:
        return model, False
    if current_pool().remote or sum(shard.work for shard in shards_in(*shards)) > _SMALL:
        scatter(shards)
        return model, True
    return _read_here(model), False


def _shards_under(roots: list[Expression]) -> list[Shard]:
    """A product with shards shares its signature with nothing, so one node stands for all that a loop wrote."""
    shards: list[Shard] = []
    seen: set[Hashable] = set()
    pending = roots[::-1]
    while pending:
        node = pending.pop()
        if (form := signature(node)) not in seen:
            seen.add(form)
            shards += node.operator.shards if isinstance(node, Linear) else ()
            pending += reversed(node.arguments)
    return shards


def _read_here(model: Model) -> Model:
    copies: dict[Expression, Expression] = {}
    for node in walk(_roots(model)):
        copy = with_arguments(node, [copies[argument] for argument in node.arguments])
        if isinstance(copy, Linear) and copy.operator.shards:
            try:
                copy = replace(copy, operator=at_hand(copy.operator))
            except SplitcError as error:
                raise error.at(node.location) from None
            copy.location = node.location
        copies[node] = copy
    rules = {rule: replace(rule, expression=copies[rule.expression]) for rule in model.constraints}
    outputs = {
        name: [copies[each] for each in output] if isinstance(output, list) else copies[output]
        for name, output in model.outputs.items()
    }
    constraints = [rules[rule] for rule in model.constraints]
    return replace(model, objective=copies[model.objective], constraints=constraints, outputs=outputs)


def _roots(model: Model) -> list[Expression]:
    outputs = (each for out in model.outputs.values() for each in (out if isinstance(out, list) else [out]))
    return [model.objective, *(rule.expression for rule in model.constraints), *outputs]


def has_column_shards(program: Program) -> bool:
    """Whether shards remain side by side in one term, after those of row shards have become one."""
    return any(len(shards_in(term.operator)) > 1 for term in program.terms)


def with_sharded_loss(program: Program) -> Program:
    cut = {term: pieces for term in program.terms if term.smooth and (pieces := _by_shard(term))}
    if not cut:
        return program
    pieces = [piece for group in cut.values() for piece in group]
    columns = [reached_columns(piece.operator) for piece in pieces]
    losses = Losses(
        tuple(
            Loss(piece.function, columns_of(piece.operator, own), piece.offset, compact(piece.weight))
            for piece, own in zip(pieces, columns, strict=True)
        )
    )
    entries = np.concatenate(columns)
    squares, diagonal, response = map(np.concatenate, zip(*losses.ask("survey"), strict=True))
    heights = np.repeat([piece.rows for piece in pieces], [own.size for own in columns])
    scale = np.sqrt(np.bincount(entries, squares)[entries] / np.bincount(entries, heights)[entries])
    scale[scale == 0] = 1.0
    function = ShardedLoss(entries.shape, losses, scale, diagonal / scale**2, np.sqrt(response) / scale)
    label = f"{listed(dict.fromkeys(term.label for term in cut))} on {counted(len(pieces), 'shard')}"
    whole = Term(function, selection(entries, program.size, scale), label=label, location=pieces[0].location)
    return replace(program, terms=(whole, *(term for term in program.terms if term not in cut)))


def _by_shard(term: Term) -> list[Term]:
    """The term as a sum of terms with one shard each; none if it is no such sum."""
    operator, function = term.operator, term.function
    if (count := len(shards_in(operator))) <= 1:
        return [term] * count
    if not function.separable:
        return []
    far = sorted((cell for cell in operator.blocks if cell.operator.shards), key=lambda cell: cell.row)
    edges = [0, *(cell.rows.stop for cell in far)]
    if edges != [*(cell.row for cell in far), term.rows] or any(len(shards_in(cell.operator)) > 1 for cell in far):
        return []
    others = [cell for cell in operator.blocks if not cell.operator.shards]
    pieces = []
    for own, (top, bottom) in zip(far, pairwise(edges), strict=True):
        cells, rows = [own._replace(row=0)], np.arange(top, bottom)
        for cell in others:
            if (shared := np.arange(max(top, cell.row), min(bottom, cell.rows.stop))).size:
                cells.append(BlockEntry(int(shared[0]) - top, cell.column, rows_of(cell.operator, shared - cell.row)))
        part = place(rows.size, operator.shape[1], cells)
        offset, weight = picked(term.offset, rows), picked(term.weight, rows)
        pieces.append(Term(function.restricted(rows), part, offset, weight, term.label, term.location))
    return pieces
