"""A plan as users hold it. Running it needs neither the model nor a front end."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from splitc.display import first_few, html_table, html_text, html_view
from splitc.errors import OptionError, printable
from splitc.linalg.shards import scatter
from splitc.parallel import pool_for
from splitc.plan.certificate import Certificate
from splitc.plan.options import Options
from splitc.plan.plan import PlanData
from splitc.report.progress import log_to_stderr
from splitc.report.provenance import Provenance
from splitc.report.result import Result
from splitc.solvers.monitor import Listener
from splitc.solvers.run import Outcome, run
from splitc.solvers.warm_start import WarmStart


class Plan:
    """A compiled problem."""

    def __init__(self, data: PlanData, defaults: Mapping[str, Any], compile_seconds: float = 0.0) -> None:
        self._data = data
        self._defaults = dict(defaults)
        self._compile_seconds = compile_seconds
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
        compiled = Options.merged(self._defaults)
        asked = Options.merged(self._defaults, given)
        method = self.certificate.method
        if asked.method not in (compiled.method, method):
            message = f"the plan was compiled for the method {method}, not {asked.method}"
            raise OptionError(message, hint="compile again to change the method")
        for name, value in asked.method_options.items():
            known = compiled.method_options
            if name not in known or not np.array_equal(np.asarray(value, object), known[name]):
                raise _not_a_run_option(name)

    def _run(
        self, given: Mapping[str, Any], warm: WarmStart | None, listener: Listener | None
    ) -> tuple[Result, Outcome]:
        options = Options.merged(self._defaults, given)
        scatter(self._data.program.shards)
        data = self._data
        with _blaming([file for file in (self._file, options.resume) if file]):
            if given and options.scheduling != Options.merged(self._defaults).scheduling:
                data = _scheduled(data, options)
            outcome = run(data, options, warm, listener or (log_to_stderr() if options.verbose else None))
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
            data.certificate,
            outcome.blocks,
            outcome.history,
            phases=outcome.phases,
            gap_proved=outcome.gap_proved,
            labels=self._data.solution_map.labels,
            _origin=Provenance(options.tol, self._file, compiled=(self._data.program, self._data.solution_map)),
        )
        return result, outcome


def load_plan(path: str | Path) -> Plan:
    """The plan in a file that `Plan.save` or `splitc compile` wrote. Reading it runs no code from the file."""
    from splitc.plan.files.plan_file import read_plan

    data, defaults = read_plan(path)
    if data.schedule is None:  # format 1 left it to the run
        with _blaming([str(path)]):
            data = _scheduled(data, Options.merged(defaults))
    plan = Plan(data, defaults)
    plan._file = str(path)
    return plan


def _scheduled(data: PlanData, options: Options) -> PlanData:
    from splitc.compiler.schedule import scheduled

    with np.errstate(all="ignore"):
        return scheduled(data, options)


@contextmanager
def _blaming(files: list[str]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        from splitc.plan.files.blame import blamed_on

        if files and (refusal := blamed_on(files, error)):
            raise refusal from error
        raise


def _not_a_run_option(name: str) -> OptionError:
    from splitc.compiler.methods.catalogue import METHODS
    from splitc.compiler.pipeline import unknown_option

    if name == "params" or any(name in method.options for method in METHODS.values()):
        return OptionError(f"'{name}' was fixed when the plan was compiled", hint="compile again to change it")
    return unknown_option(name)
