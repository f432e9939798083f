"""The labels of a block's entries: the column names of the tables that multiply it in one model."""

from collections import defaultdict

from splitc.model.columns import Labels
from splitc.model.expression import Block, walk
from splitc.model.model import Model


def labels_of(model: Model) -> dict[str, Labels]:
    """By the name of each output that is a block. Tables that disagree name nothing."""
    blocks = {name: output for name, output in model.outputs.items() if isinstance(output, Block)}
    if not any(block.ever_labeled for block in blocks.values()):  # spares most models a visit to every node
        return {}
    roots = [model.objective, *(constraint.expression for constraint in model.constraints)]
    for output in model.outputs.values():
        roots += output if isinstance(output, list) else [output]
    found: dict[Block, set[Labels]] = defaultdict(set)
    for node in walk(roots):
        for block, labels in node.labels:
            found[block].add(labels)
    return {name: next(iter(found[block])) for name, block in blocks.items() if len(found[block]) == 1}
