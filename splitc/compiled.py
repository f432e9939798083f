"""A plan as users hold it. Nothing here needs the compiler."""

from collections.abc import Mapping
from typing import Any

from splitc.plan.certificate import Certificate
from splitc.plan.options import Options
from splitc.plan.plan import PlanData
from splitc.report.progress import log_to_stderr
from splitc.report.result import Result
from splitc.runtime.monitor import Listener
from splitc.runtime.run import Outcome, run
from splitc.runtime.two_block import WarmStart


class Plan:
    """A compiled problem."""

    def __init__(self, data: PlanData, defaults: Mapping[str, Any], compile_seconds: float = 0.0) -> None:
        self._data, self._defaults, self._compile_seconds = data, dict(defaults), compile_seconds

    @property
    def certificate(self) -> Certificate:
        return self._data.certificate

    def run(self, *, listener: Listener | None = None, **options: Any) -> Result:
        """Run from the plan's starting point. The options given here win over those given when compiling."""
        return self._run(options, None, listener)[0]

    def _run(
        self, given: Mapping[str, Any], warm: WarmStart | None, listener: Listener | None
    ) -> tuple[Result, Outcome]:
        options = Options.merged(self._defaults, given)
        outcome = run(self._data, options, warm, listener or (log_to_stderr() if options.verbose else None))
        result = Result(
            outcome.status,
            outcome.message,
            outcome.objective,
            outcome.iterations,
            outcome.method,
            outcome.guarantee,
            outcome.workers,
            outcome.residuals,
            {"compile": self._compile_seconds, "solve": outcome.seconds},
            outcome.values,
            outcome.duals,
            self.certificate,
            outcome.blocks,
            outcome.history,
        )
        return result, outcome
