"""A scalar expression as a weighted sum of blocks and nonlinear nodes."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from splitc.linalg.types import Array
from splitc.model.expression import Add, Apply, Block, Concatenation, Constant, Expression, Linear, walk
from splitc.model.stacking import signature, stack

WORTH_STACKING = 5  # fewer expressions of one form keep their own structure and their own penalty


@dataclass
class Summands:
    constant: float = 0.0
    blocks: dict[Block, Array] = field(default_factory=dict)
    nodes: list[tuple[Expression, Array]] = field(default_factory=list)


def summands(root: Expression, weight: float) -> Summands:
    """Weights travel down through the adjoint of each linear map, so no operator is ever composed."""
    found, weights = Summands(), {root: np.array([weight])}

    def give(node: Expression, share: Array) -> None:
        weights[node] = weights[node] + share if node in weights else share

    for node in _parents_first(root):
        share = weights.pop(node)
        if isinstance(node, Linear):
            give(node.argument, node.operator.adjoint(share))
        elif isinstance(node, Add):
            for summand in node.summands:
                give(summand, share)
        elif isinstance(node, Concatenation):
            start = 0
            for part in node.parts:
                give(part, share[start : (start := start + part.size)])
        elif isinstance(node, Constant):
            found.constant += float(share @ node.array.ravel())
        elif isinstance(node, Block):
            found.blocks[node] = share
        else:
            found.nodes.append((node, share))
    return found


def batched(nodes: list[tuple[Expression, Array]], apart: bool = False) -> list[tuple[Expression, Array]]:
    """Atoms of one form, as a loop writes them, become one atom of the stacked arguments.

    With `apart`, smooth losses of different blocks stay separate terms, for the methods that treat each block alone.
    """
    if len(nodes) < WORTH_STACKING:
        return nodes
    groups: dict[Hashable, list[tuple[Expression, Array]]] = {}
    for node, weights in nodes:
        groups.setdefault((signature(node), bool(weights.min() < 0), apart and _home(node)), []).append((node, weights))
    result: list[tuple[Expression, Array]] = []
    for group in groups.values():
        merged = stack([node for node, _ in group]) if len(group) >= WORTH_STACKING else None
        result += [(merged, np.concatenate([w for _, w in group]))] if isinstance(merged, Apply) else group
    return result


def _home(node: Expression) -> frozenset[int]:
    if not (isinstance(node, Apply) and node.function.differentiable and node.size > 1):
        return frozenset()
    return frozenset(id(leaf) for leaf in walk([node]) if isinstance(leaf, Block))


def _parents_first(root: Expression) -> list[Expression]:
    """The linear part of the expression and its leaves, each node before its arguments, and left before right."""
    order, seen, pending = [], set(), [(root, False)]
    while pending:
        node, expanded = pending.pop()
        if expanded:
            order.append(node)
        elif id(node) not in seen:
            seen.add(id(node))
            pending.append((node, True))
            if isinstance(node, Linear | Add | Concatenation):
                pending.extend((argument, False) for argument in node.arguments)
    return order[::-1]
