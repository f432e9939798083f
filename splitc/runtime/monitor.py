"""The limits of a run and its record, shared by all of its phases."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING, NamedTuple

from splitc.check.iterate import KKTResiduals
from splitc.plan.options import Options
from splitc.runtime.interruption import CURRENT, Interruption

if TYPE_CHECKING:
    from splitc.runtime.checkpoints import Checkpoints


class Row(NamedTuple):
    """One iteration. The objective and the residuals are NaN where the iteration was not checked."""

    iteration: int
    objective: float
    primal: float
    dual: float
    rho: float
    potential: float


Listener = Callable[[Row], None]


class Monitor:
    def __init__(self, options: Options, sign: float = 1.0, listener: Listener | None = None) -> None:
        self.options, self.count = options, 0
        self.rows: list[Row] = []
        self._sign, self._listener, self.interruption = sign, listener, Interruption()
        self.checkpoints: Checkpoints | None = None
        self._aside = False
        self._deadline = time.perf_counter() + (options.time_limit or math.inf)

    @property
    def limit_reached(self) -> str | None:
        if self.interruption.requested:
            return "interrupted"
        if self.count >= self.options.max_iter:
            return "iteration_limit"
        return "time_limit" if time.perf_counter() > self._deadline else None

    def record(self, rho: float, potential: float | None, assessment: KKTResiduals | None) -> None:
        figures = (math.nan,) * 3
        if assessment is not None:
            figures = (self._sign * assessment.objective, assessment.primal, assessment.dual)
        self.rows.append(Row(self.count, *figures, rho, math.nan if potential is None or self._aside else potential))
        if assessment is not None and self._listener:
            self._listener(self.rows[-1])

    def save_if_due(self) -> None:
        if self.checkpoints:
            self.checkpoints.save_if_due(self.count)

    def restoring(self) -> AbstractContextManager[None]:
        """Within it, a fault is blamed on the checkpoint."""
        return self.checkpoints.restoring() if self.checkpoints else nullcontext()

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Iterations on a stand-in problem count, but their potential is not the method's."""
        before, self._aside = self._aside, True
        try:
            yield
        finally:
            self._aside = before

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Ctrl-C or SIGTERM ends the run after the current iteration; a second one acts as it usually does."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        usual = {number: handler for number, handler in usual.items() if handler not in (None, signal.SIG_IGN)}

        def interrupt(number: int, _: object) -> None:
            self.interruption.requested = True
            signal.signal(number, usual[signal.Signals(number)])

        for number in usual:
            signal.signal(number, interrupt)
        token = CURRENT.set(self.interruption)
        try:
            yield
        finally:
            CURRENT.reset(token)
            for number, handler in usual.items():
                signal.signal(number, handler)
