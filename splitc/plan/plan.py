"""Everything that a run needs."""

from dataclasses import dataclass

from splitc.linalg.types import Array
from splitc.plan.certificate import Certificate
from splitc.plan.parameter_map import ParameterValues
from splitc.plan.program import Program
from splitc.plan.schedule import Schedule
from splitc.plan.solution_map import SolutionMap
from splitc.plan.staged import StagedSplit
from splitc.plan.two_block import TwoBlockSplit
from splitc.records import record


@record(
    "plan.PlanData",
    *("program", "readout", "split", "certificate", "start", "conditioned", "schedule", "parameters", "fixed_params"),
)
@dataclass(frozen=True, eq=False)
class PlanData:
    program: Program
    solution_map: SolutionMap
    split: TwoBlockSplit | StagedSplit
    certificate: Certificate
    start: Array | None = None
    conditioned: Program | None = None  # the program in the variables of the split, if they are not the user's
    schedule: Schedule | None = None  # format 1 had none
    parameters: ParameterValues | None = None  # those that it keeps
    fixed_params: tuple[str, ...] = ()  # the others
