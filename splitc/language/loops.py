"""Unrolls `for` clauses, within the limit on turns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from splitc.errors import Location, ModelError
from splitc.language import limits
from splitc.language.run import Evaluator, Run
from splitc.language.values import Value, described
from splitc.model.constants import as_integer


@dataclass(frozen=True)
class Clause:
    slot: int
    values: Evaluator
    fixed: bool  # the same values in each turn of the loops around it
    location: Location


def lazy_range(*bounds: Value) -> range:
    """A loop's `range` is never stored, so that its length can be refused before it costs anything."""
    if not 1 <= len(bounds) <= 3:
        raise ModelError(f"range takes 1 to 3 arguments, not {len(bounds)}", hint="range(start, stop, step)")
    whole = [as_integer(bound, "an argument of range") for bound in bounds]
    if whole[2:] == [0]:
        raise ModelError("the step of a range cannot be 0")
    return range(*whole)[: limits.LOOP_TURNS + 1]  # enough to be refused, and not too long for `len`


def turns(clauses: Sequence[Clause], run: Run) -> Iterator[int]:
    """Sets the loop variables for each turn, and yields its number. All turns are counted before the first is taken."""
    if not clauses:
        yield 0
        return
    outside = run.repeats
    slots = [clause.slot for clause in clauses]
    settings: list[tuple[Value, ...]] = [()]
    for clause in clauses:
        choices, count = [], 0
        for setting in settings:
            run.turn.update(zip(slots, setting, strict=False))
            values = _sequence(clause, run)
            choices.append(values)
            count += len(values)
            _check_limit(run.turns_taken + (len(settings) * len(values) if clause.fixed else count), clause)
        settings = [(*setting, value) for setting, values in zip(settings, choices, strict=True) for value in values]
    repeats = len(settings) * (outside if all(clause.fixed for clause in clauses) else 1)
    _check_limit(repeats, clauses[-1])
    run.turns_taken += len(settings)
    run.repeats = repeats
    for number, setting in enumerate(settings):
        run.turn.update(zip(slots, setting, strict=True))
        yield number
    run.repeats = outside


def _sequence(clause: Clause, run: Run) -> Sequence[Value]:
    values = clause.values(run)
    if isinstance(values, range | list):
        return values
    if isinstance(values, np.ndarray):
        _check_limit(len(values), clause)
        return values.tolist() if values.ndim == 1 else list(values)
    hint = f"write range({clause.location.text})" if isinstance(values, int | float) else None
    message = f"a loop runs over a range, a constant array or a family, not {described(values)}"
    raise ModelError(message, clause.location, hint)


def _check_limit(count: int, clause: Clause) -> None:
    if count > limits.LOOP_TURNS:
        message = f"this loop takes the model over the limit of {limits.LOOP_TURNS:,} loop turns"
        raise ModelError(message, clause.location, "write it with whole vectors and slices, as in x[1:] - x[:-1]")
