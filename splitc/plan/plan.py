"""Everything that a run needs."""

from dataclasses import dataclass

from splitc.linalg.types import Array
from splitc.plan.certificate import Certificate
from splitc.plan.program import Program
from splitc.plan.readout import Readout
from splitc.plan.staged import StagedSplit
from splitc.plan.two_block import TwoBlockSplit


@dataclass(frozen=True, eq=False)
class PlanData:
    program: Program
    readout: Readout
    split: TwoBlockSplit | StagedSplit
    certificate: Certificate
    start: Array | None = None
    conditioned: Program | None = None  # the program in the variables of the split, if they are not the user's
