"""Names the algorithm behind an answer, so that no other algorithm's figure passes for ADMM's."""

from typing import Any

NO_PHASE = "none"  # the compiler settled the problem, or the run has no answer


def answering_phase(result: Any) -> str:
    phases = result.phases if result is not None else []
    return next((phase.algorithm for phase in phases if phase.gave_answer), NO_PHASE)
