"""Terms in the user's own words: the source text where there is one, else a formula made from the model."""

from collections.abc import Iterable
from itertools import islice

from splitc.model.constraint import Constraint
from splitc.model.expression import Apply, Block, Expression, walk

_LONGEST = 70
_LISTED = 4


def term_label(node: Expression) -> str:
    if node.location and node.location.text:
        return _cut(node.location.text)
    return f"{node.function.name if isinstance(node, Apply) else 'product'} of {_blocks_in(node)}"


def constraint_label(constraint: Constraint, expression: Expression, count: int) -> str:
    written = constraint.location.text if constraint.location else ""
    label = constraint.name or _cut(written) or f"'{constraint.relation.value}' constraint on {_blocks_in(expression)}"
    return label + f" ({count:,} of them)" * (count > 1)


def listed(names: Iterable[str]) -> str:
    first = list(islice(names, _LISTED + 1))
    return ", ".join(first[:_LISTED]) + ", ..." * (len(first) > _LISTED)


def _blocks_in(expression: Expression) -> str:
    return listed(node.name for node in walk([expression]) if isinstance(node, Block)) or "constants"


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST else text[: _LONGEST - 3] + "..."
