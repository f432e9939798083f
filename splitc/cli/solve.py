"""`splitc solve`."""

import sys
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any

from splitc.cli import terminal
from splitc.cli.destinations import check_destinations, inputs_of, outputs_of, protect_inputs, resumed_from
from splitc.cli.exits import Exit, sigterm_as_ctrl_c
from splitc.cli.flags import Display, Records, Settings, Source, Swept
from splitc.cli.live import LiveLine
from splitc.cli.loading import load_problem

if TYPE_CHECKING:
    from splitc.report.result import Result
    from splitc.report.sweep import Sweep


def solve(source: Source, swept: Swept, settings: Settings, records: Records, display: Display) -> Exit:
    """Compile a model and solve it."""
    options, sweep = settings.keywords(), swept.parsed(source)
    check_destinations(records)
    problem = load_problem(source, display)
    if records.verbose and problem.model.files:
        from splitc.display import wrapped
        from splitc.report.certificate import file_lines

        terminal.err("\n".join(map(wrapped, file_lines(problem.model.files))))
    outputs = outputs_of(records, problem.model.outputs, len(sweep[1]) if sweep else 0)
    protect_inputs(outputs, [*inputs_of(source.model, problem.model), *resumed_from(records)])
    if not sweep:
        return run_and_report(problem.solve, options, records, display)
    options = {"history": False} | options if records.report else options  # a sweep's page draws no iterations
    with sigterm_as_ctrl_c():  # between two solves, it would lose the results so far
        return run_and_report(partial(problem.sweep, *sweep), options, records, display)


def run_and_report(
    run: Callable[..., "Result | Sweep"], options: dict[str, Any], records: Records, display: Display
) -> Exit:
    given = {name: getattr(records, name) for name in ("checkpoint", "checkpoint_interval", "resume")}
    options = options | {name: value for name, value in given.items() if value is not None}
    if records.history:
        options = options | {"history": True}
    if records.report:
        options = {"history": True} | options  # for its curves
    if records.verbose:
        options = options | {"verbose": True}
    watched = terminal.is_terminal(sys.stderr) and not (display.quiet or records.verbose)
    with LiveLine() if watched else nullcontext() as listener:
        result = run(listener=listener, **options)
    try:
        _save(result, records)
    finally:  # a full disk should not cost the user the answer
        _show(result, display)
    if result.interrupted if isinstance(result, list) else result.status == "interrupted":
        return Exit.INTERRUPTED
    return Exit.SUCCESS if result.solved else Exit.NOT_SOLVED


def _save(result: "Result | Sweep", records: Records) -> None:
    from splitc.report.files import save_history

    if records.output:
        result.save(records.output)
    if records.history:
        save_history(result, records.history)
    if records.report:
        result.report(records.report)


def _show(result: "Result | Sweep", display: Display) -> None:
    if display.json:
        terminal.out_json(result.to_json())
    elif not display.quiet:
        terminal.out_verdict(str(result), result.solved)
