"""A plan as users hold it. Running it needs no compiler."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from splitc.display import first_few, html_table, html_text, html_view
from splitc.errors import OptionError, did_you_mean, printable
from splitc.linalg.shards import scatter
from splitc.parallel import pool_for
from splitc.plan.certificate import Certificate
from splitc.plan.options import COMMON, Options
from splitc.plan.plan import PlanData
from splitc.report.origin import Origin
from splitc.report.progress import log_to_stderr
from splitc.report.result import Result
from splitc.runtime.convex.two_block import WarmStart
from splitc.runtime.monitor import Listener
from splitc.runtime.run import Outcome, run


class Plan:
    """A compiled problem."""

    def __init__(self, data: PlanData, defaults: Mapping[str, Any], compile_seconds: float = 0.0) -> None:
        self._data, self._defaults, self._compile_seconds = data, dict(defaults), compile_seconds
        self._client: Any = None  # no option, so that no file can name a cluster to connect to
        self._file: str | None = None  # that it was loaded from

    @property
    def certificate(self) -> Certificate:
        return self._data.certificate

    def run(self, *, listener: Listener | None = None, client: Any = None, **options: Any) -> Result:
        """Run from the plan's starting point. The options given here win over those given when compiling."""
        self._refuse_changes_of_method(options)
        with pool_for(Options.merged(self._defaults, options).workers, self._client if client is None else client):
            return self._run(options, None, listener)[0]

    def save(self, path: str | Path) -> None:
        """Write the plan, with its data, options and certificate, to one file that `load_plan` reads."""
        from splitc.plan.files.plan_file import write_plan

        write_plan(path, self._data, self._defaults)

    def __repr__(self) -> str:
        return f"<Plan {printable(self.certificate.headline)}, values: {self._names()}>"

    def _repr_html_(self) -> str:
        options = ", ".join(f"{name} = {value}" for name, value in self._defaults.items()) or "the defaults"
        facts = html_table([("values", self._names()), ("options", options)])
        return html_view(f"Plan, {self.certificate.headline}", facts, html_text(str(self.certificate), "certificate"))

    def _names(self) -> str:
        return printable(first_few(list(self._data.solution_map.outputs), 8))

    def _refuse_changes_of_method(self, given: Mapping[str, Any]) -> None:
        """The method and its own settings shaped the steps and the certificate."""
        compiled, asked, method = (
            Options.merged(self._defaults),
            Options.merged(self._defaults, given),
            self.certificate.method,
        )
        if asked.method not in (compiled.method, method):
            message = f"the plan was compiled for the method {method}, not {asked.method}"
            raise OptionError(message, hint="compile again to change the method")
        for name, value in asked.settings.items():
            if name not in compiled.settings or not np.array_equal(np.asarray(value, object), compiled.settings[name]):
                raise _not_a_run_option(name)

    def _run(
        self, given: Mapping[str, Any], warm: WarmStart | None, listener: Listener | None
    ) -> tuple[Result, Outcome]:
        options = Options.merged(self._defaults, given)
        scatter(self._data.program.shards)
        try:
            outcome = run(self._data, options, warm, listener or (log_to_stderr() if options.verbose else None))
        except Exception as error:
            from splitc.plan.files.blame import blamed_on

            if (files := list(filter(None, [self._file, options.resume]))) and (refusal := blamed_on(files, error)):
                raise refusal from error
            raise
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
            gap_proved=outcome.gap_proved,
            labels=self._data.solution_map.labels,
            _origin=Origin(options.tol, self._file, compiled=(self._data.program, self._data.solution_map)),
        )
        return result, outcome


def load_plan(path: str | Path) -> Plan:
    """The plan in a file that `Plan.save` or `splitc compile` wrote. Reading it runs no code from the file."""
    from splitc.plan.files.plan_file import read_plan

    plan = Plan(*read_plan(path))
    plan._file = str(path)
    return plan


def _not_a_run_option(name: str) -> OptionError:
    from splitc.compiler.methods.catalogue import STAGED

    settings = {setting for method in STAGED.values() for setting in method.settings}
    if name in settings or name == "params":
        return OptionError(f"'{name}' was fixed when the plan was compiled", hint="compile again to change it")
    return OptionError(f"unknown option '{name}'", hint=did_you_mean(name, [*COMMON, *sorted(settings)]))
