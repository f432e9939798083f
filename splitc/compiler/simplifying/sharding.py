"""Decides where shards are read, and turns the smooth losses of row shards into one term with a copy for each."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from splitc.atoms import Elementwise
from splitc.atoms.shard_loss import Loss
from splitc.atoms.sharded import Losses, ShardedLoss
from splitc.compiler.naming import listed
from splitc.display import counted
from splitc.errors import SplitcError
from splitc.linalg.algebra import columns_of, place, rows_of, selection
from splitc.linalg.composite import BlockEntry, BlockOperator
from splitc.linalg.operator import compact, picked
from splitc.linalg.pattern import reached_columns
from splitc.linalg.shards import any_shards, at_hand, every_shard_in, scatter, shards_in
from splitc.model.expression import Expression, Linear, walk
from splitc.model.model import Model
from splitc.parallel import current_pool
from splitc.plan.program import Program, Term

_SMALL = 16_000_000  # entries in all; so few are faster to solve as plain data, where there is no cluster


def place_shards(model: Model) -> bool:
    """Have each product with a shard read here, or else by a worker. True if shards remain."""
    if not any_shards():
        return False
    nodes = list(walk(_roots(model)))
    products: list[Linear] = [node for node in nodes if isinstance(node, Linear) and node.unread]
    shards = [shard for node in products for shard in every_shard_in(node.unread)]
    kept = current_pool().remote or sum({shard.matrix.token: shard.work for shard in shards}.values()) > _SMALL
    for node in products:
        try:
            node.operator = node.unread if kept else at_hand(node.unread)
        except SplitcError as error:
            raise error.at(node.location) from None
    for each in nodes if products else []:
        each.known_signature = None
    scatter(shards)
    return kept and bool(shards)


def _roots(model: Model) -> list[Expression]:
    outputs = (each for out in model.outputs.values() for each in (out if isinstance(out, list) else [out]))
    return [model.objective, *(rule.expression for rule in model.constraints), *outputs]


def has_column_shards(program: Program) -> bool:
    """Whether shards remain side by side in one term, after those of row shards have become one."""
    return any_shards() and any(len(shards_in(term.operator)) > 1 for term in program.terms)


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
    if not (isinstance(operator, BlockOperator) and isinstance(function, Elementwise)):
        return []
    far = sorted((cell for cell in operator.cells if shards_in(cell.operator)), key=lambda cell: cell.row)
    edges = [0, *(cell.rows.stop for cell in far)]
    if edges != [*(cell.row for cell in far), term.rows] or any(len(shards_in(cell.operator)) > 1 for cell in far):
        return []
    others = [cell for cell in operator.cells if not shards_in(cell.operator)]
    pieces = []
    for own, (top, bottom) in zip(far, pairwise(edges), strict=True):
        cells, rows = [own._replace(row=0)], np.arange(top, bottom)
        for cell in others:
            if (shared := np.arange(max(top, cell.row), min(bottom, cell.rows.stop))).size:
                cells.append(BlockEntry(int(shared[0]) - top, cell.column, rows_of(cell.operator, shared - cell.row)))
        part = place(rows.size, operator.width, cells)
        offset, weight = picked(term.offset, rows), picked(term.weight, rows)
        pieces.append(Term(function.restricted(rows), part, offset, weight, term.label, term.location))
    return pieces
