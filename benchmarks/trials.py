"""Times one solver on one case, in a process that can be killed."""

import math
import multiprocessing
import os
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from statistics import median
from typing import Any, NamedTuple

from case import Case, Point, SplitcPoint

ACCURACY = 1e-4
_WARM_UP_SECONDS = 120  # numba compiles skglm anew in each process
_REPEAT_BELOW_SECONDS = 0.5

Solver = Callable[[Case, Any], Point]


class Trial(NamedTuple):
    seconds: float = math.inf  # to an accurate answer
    word: str = ""  # why there is no time
    objective: float = math.nan
    violation: float = math.nan
    phase: str = ""  # splitc's, that gave the answer


def accurate(objective: float, violation: float, optimum: float | None) -> bool:
    near = math.isfinite(objective) if optimum is None else abs(objective - optimum) <= ACCURACY * max(1, abs(optimum))
    return near and violation <= ACCURACY


def _serve(pipe: Any, other_end: Any, solver: Solver, case: Case, warm_up: Case | None, loosest: Any) -> None:
    """Solves at each tolerance that the pipe brings."""
    other_end.close()  # or this process would wait for ever once its parent is killed
    warnings.simplefilter("ignore")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # some solvers print from C
    with suppress(Exception):  # it will come again, where it is reported
        if warm_up:
            solver(warm_up, loosest)
    pipe.send(Trial())
    while True:
        tol = pipe.recv()
        try:
            started = time.perf_counter()
            point = solver(case, tol)
            seconds = time.perf_counter() - started
            phase = point.phase if isinstance(point, SplitcPoint) else ""
            pipe.send(Trial(seconds, "", *case.judge(point), phase))
        except ImportError:
            pipe.send(Trial(word="not installed"))
        except Exception as error:
            pipe.send(Trial(word="n/a" if "cannot solve this problem" in str(error) else "failed"))


def trial(
    solver: Solver,
    case: Case,
    warm_up: Case | None,
    tolerances: Sequence[Any],
    optimum: float | None,
    patience: float,
    to_beat: float = math.inf,
    repeat_below: float = _REPEAT_BELOW_SECONDS,
) -> Trial:
    """The time at the first tolerance that is accurate. All the tolerances together get `patience` seconds."""
    context = multiprocessing.get_context("fork")
    pipe, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, pipe, solver, case, warm_up, tolerances[0]), daemon=True)
    process.start()
    theirs.close()
    allowed = 1.2 * to_beat + 0.1

    def answer(seconds: float) -> Trial:
        if not pipe.poll(max(seconds, 0)):
            raise TimeoutError
        return pipe.recv()

    def attempt(tol: Any, seconds: float) -> Trial:
        pipe.send(tol)
        return answer(seconds)

    found, left = Trial(), patience
    try:
        answer(_WARM_UP_SECONDS)
        for tol in tolerances:
            found = attempt(tol, min(left, allowed))
            if found.word:
                return found
            if accurate(found.objective, found.violation, optimum):
                again = [attempt(tol, patience).seconds for _ in range(2 * (found.seconds < repeat_below))]
                return found._replace(seconds=median([found.seconds, *again]))
            left -= found.seconds
        word = "inaccurate"
    except TimeoutError:
        word = "slower" if allowed < left else "gave up"
    except (EOFError, OSError):
        word = "crashed"
    finally:
        process.kill()
        process.join()
    return found._replace(seconds=math.inf, word=word)
