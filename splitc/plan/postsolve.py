"""The values of the eliminated variables, and the duals of their constraints, from those of a run."""

import numpy as np

from splitc.linalg.types import Array
from splitc.model.evaluation import evaluate
from splitc.model.expression import Block
from splitc.plan.plan import PlanData


def restore_eliminated(plan: PlanData, blocks: dict[Block, Array], duals: Array, with_costs: bool) -> None:
    """Adds to `blocks` and `duals`. The duals of a proof of infeasibility balance no cost."""
    kept = plan.parameters
    slots = np.zeros(0) if kept is None else kept.slots
    point = blocks | ({} if kept is None else {at.block: at.read(slots) for at in kept.map.places})
    for each in reversed(plan.solution_map.eliminated):
        blocks[each.block] = point[each.block] = evaluate([each.meaning], point)[0].copy()
        each.complete(duals, each.cost_at(slots) if with_costs else 0.0)
