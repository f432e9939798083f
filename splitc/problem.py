"""A problem as users hold it: check it, compile it, solve it, and solve it again."""

import gc
import logging
import time
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from splitc.compiled import Plan
from splitc.compiler.pipeline import Purpose, compile_model
from splitc.errors import OptionError
from splitc.model.constraint import Constraint
from splitc.model.model import Model
from splitc.model.parameter import Parameter
from splitc.model.written import Maximize, Minimize, Written
from splitc.parallel import Pool, pool_for
from splitc.plan.certificate import Certificate
from splitc.plan.options import PATHS, Options
from splitc.report.result import Result
from splitc.report.sweep import Sweep
from splitc.solvers.duals import dual_of
from splitc.solvers.messages import require_certificate
from splitc.solvers.monitor import Listener
from splitc.solvers.warm_start import WarmStart

if TYPE_CHECKING:
    from splitc.report.outline import Outline


@contextmanager
def _without_collection() -> Iterator[None]:
    """A long loop makes millions of nodes and no garbage, and the cycle collector would double its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _Read:
    """A problem from a file. Its model is made anew only when its params change."""

    def __init__(
        self,
        build: Callable[[Mapping[str, Any]], Model],
        params: Mapping[str, Any] | None,
        hold_data: Callable[[bool], None],
    ) -> None:
        self._build, self._params, self.hold_data = build, dict(params or {}), hold_data
        self._model: Model | None = build(self._params)  # now, so that errors come early
        self.options = self._model.options

    def build(self, changes: Mapping[str, Any]) -> Model:
        if changes or self._model is None:
            self._model = self._build(self._params | dict(changes))
            self._params |= changes
        return self._model

    @contextmanager
    def restoring(self, name: str) -> Iterator[None]:
        former = {name: self._params[name]} if name in self._params else {}
        try:
            yield
        finally:
            self.hold_data(False)
            self._params.pop(name, None)
            self._params |= former
            self._model = None


@contextmanager
def _restoring(parameter: Parameter) -> Iterator[None]:
    former = parameter.value
    try:
        yield
    finally:
        parameter.value = former


def _listed(values: Iterable[Any]) -> list[Any]:
    try:
        listed = [] if isinstance(values, str | bytes | Mapping) else list(values)
    except TypeError:
        listed = []
    if not listed:
        raise OptionError("a sweep needs a list of one or more values")
    return listed


class Problem:
    """An objective and constraints. With no objective, it is a feasibility problem.

    Each method takes the solve options as keywords (`tol`, `max_iter`, `time_limit`, `method`, ...), and `params`,
    a mapping from the names of parameters to new values, which then stay. `client` runs the blocks on a Dask
    cluster: a `distributed.Client`, a scheduler's address, or "local".
    """

    def __init__(self, objective: Minimize | Maximize | None = None, constraints: Iterable[Constraint] = ()) -> None:
        self._source: Written | _Read = Written(objective, constraints)
        self._warm: WarmStart | None = None
        self._reading_seconds = 0.0

    @classmethod
    @_without_collection()
    def _from_builder(
        cls,
        build: Callable[[Mapping[str, Any]], Model],
        params: Mapping[str, Any] | None,
        hold_data: Callable[[bool], None] = lambda held: None,
    ) -> "Problem":
        problem, started = cls.__new__(cls), time.perf_counter()
        problem._source, problem._warm = _Read(build, params, hold_data), None
        problem._reading_seconds = time.perf_counter() - started
        return problem

    @property
    def model(self) -> Model:
        return self._source.build({})

    def check(self, *, params: Mapping[str, Any] | None = None, client: Any = None, **options: Any) -> Certificate:
        """The split, and each method's assumptions and bounds. Nothing is solved."""
        with self._pool(options, client):
            return self._compile(params, options, Purpose.CHECK)[1].certificate

    def compile(self, *, params: Mapping[str, Any] | None = None, client: Any = None, **options: Any) -> Plan:
        """A plan, which keeps the given options as its defaults."""
        with self._pool(options, client):
            plan = self._compile(params, options, Purpose.KEEP)[1]
        plan._client = client
        if Options.merged(plan._defaults).require_certificate:
            require_certificate(plan.certificate)
        return plan

    def solve(
        self,
        *,
        params: Mapping[str, Any] | None = None,
        warm_start: bool = True,
        listener: Listener | None = None,
        client: Any = None,
        **options: Any,
    ) -> Result:
        """Solve, from the last solve's point and factors unless `warm_start` is false."""
        self._doubt_the_data()
        with self._pool(options, client):
            return self._run(*self._compile(params, options, Purpose.RUN), warm_start, listener)

    def sweep(
        self,
        parameter: str | Parameter,
        values: Iterable[Any],
        *,
        params: Mapping[str, Any] | None = None,
        warm_start: bool = True,
        listener: Listener | None = None,
        client: Any = None,
        **options: Any,
    ) -> Sweep:
        """Solve at each value in turn, each from the last one's point; then give the parameter its former value.

        An interrupt ends the sweep with the results so far.
        """
        if any(options.get(name) is not None for name in PATHS):
            hint = "solve each value by itself, with a checkpoint of its own"
            raise OptionError("a sweep takes neither checkpoint nor resume: a checkpoint holds one solve", hint=hint)
        values, source, others = _listed(values), self._source, dict(params or {})
        if isinstance(source, Written):
            own = source.parameter(parameter)
            name, restoring = own.name, _restoring(own)
        else:
            name = unicodedata.normalize("NFC", parameter.name if isinstance(parameter, Parameter) else str(parameter))
            restoring = source.restoring(name)
        if name in others:
            raise OptionError(f"'{name}' is both swept and set", hint="leave it out of params")
        results, shapes = Sweep(name), None
        self._doubt_the_data()
        with restoring, self._pool(options, client):
            try:
                for value in values:
                    if isinstance(source, Written):
                        own.value = value
                        model, plan = self._compile(others, options, Purpose.RUN)
                        taken = own.value
                    else:
                        model, plan = self._compile(others | {name: value}, options, Purpose.RUN)
                        taken = model.params[name]
                        source.hold_data(True)
                    others, before, shapes = {}, shapes, [block.shape for block in model.blocks]
                    result = self._run(model, plan, warm_start and before in (None, shapes), listener)
                    origin = (results[0] if results else result)._origin  # one model's data is enough to keep
                    results.append(replace(result, params={name: taken}, _origin=origin))
                    if result.status == "interrupted":
                        raise KeyboardInterrupt
            except KeyboardInterrupt:
                if not results:
                    raise
                results.interrupted = True
        return results

    def __repr__(self) -> str:
        return f"<Problem: {self._outline().headline}>"

    def __str__(self) -> str:
        return self._outline().text()

    def _repr_html_(self) -> str:
        return self._outline().html()

    def _outline(self) -> "Outline":
        from splitc.report.outline import Outline

        if isinstance(source := self._source, Written):  # its parameters need no values yet
            return Outline(source.objective.maximize, source.objective.expression, source.constraints, source.blocks)
        model = self.model
        return Outline(model.maximize, model.objective, model.constraints, model.blocks)

    def _pool(self, options: Mapping[str, Any], client: Any) -> AbstractContextManager[Pool]:
        own = self._source.options if isinstance(self._source, _Read) else {}
        asked = Options.merged({"workers": own.get("workers")}, {"workers": options.get("workers")})
        return pool_for(asked.workers, client)

    def _doubt_the_data(self) -> None:
        """Arrays may have been changed in place since the last solve."""
        self._warm = self._warm and replace(self._warm, program=None)

    def _run(self, model: Model, plan: Plan, warm_start: bool, listener: Listener | None) -> Result:
        restarted = any(block.start is not None for block in model.blocks)
        result, outcome = plan._run({}, self._warm if warm_start and not restarted else None, listener)
        self._warm = outcome.warm
        for block, value in result.blocks.items():
            block.take_solution(value)
        for constraint, entry in zip(model.constraints, plan._data.solution_map.constraints, strict=True):
            own = constraint if constraint.origin is None else constraint.origin
            own.dual_value = dual_of(entry, outcome.flat_duals)[()]
        return replace(result, _origin=result._origin.with_model(model))

    @_without_collection()
    def _compile(
        self, params: Mapping[str, Any] | None, options: Mapping[str, Any], purpose: Purpose
    ) -> tuple[Model, Plan]:
        started = time.perf_counter()
        model = self._source.build(params or {})
        for name in PATHS:
            if name in model.options:
                raise OptionError(f"a model's options may not set '{name}'", hint=f"give --{name} FILE, or {name}=")
        given = model.options | {name: value for name, value in options.items() if value is not None}
        data = compile_model(model, Options.merged(given), purpose)
        seconds, self._reading_seconds = self._reading_seconds + time.perf_counter() - started, 0.0
        return model, Plan(data, given, seconds)


def load(path: str | Path, data: Mapping[str, Any] | None = None, params: Mapping[str, Any] | None = None) -> Problem:
    """The problem in a model file. `data` supplies or replaces its constants, as values or as paths of files."""
    return _with_warnings_logged(read_problem(path, data, params))


def read_problem(path: str | Path, data: Mapping[str, Any] | None, params: Mapping[str, Any] | None) -> Problem:
    """As `load`, for a caller that shows the model's warnings itself."""
    from splitc.interop.files.formats import read_model, reader_of

    if reader := reader_of(path):
        return Problem._from_builder(lambda values: read_model(reader, path, {**(data or {}), **values}), params)
    from splitc.language import Script

    script = Script.read(path)
    return Problem._from_builder(lambda values: script.build(data, values), params, script.hold_data)


def parse(text: str, data: Mapping[str, Any] | None = None, params: Mapping[str, Any] | None = None) -> Problem:
    """As `load`, for a model in a string. Its files are relative to the working directory."""
    from splitc.language import Script

    script = Script(text)
    problem = Problem._from_builder(lambda values: script.build(data, values), params, script.hold_data)
    return _with_warnings_logged(problem)


def _with_warnings_logged(problem: Problem) -> Problem:
    for warning in problem.model.warnings:
        logging.getLogger("splitc").warning("%s", warning.render("warning"))
    return problem
