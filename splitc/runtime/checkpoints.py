"""When a run's state is saved, and where a resumed run gets it."""

import logging
import time
from collections.abc import Callable
from contextlib import AbstractContextManager

from splitc.errors import OutputError, printable
from splitc.plan.files.checkpoint_file import (
    identity_of,
    read_checkpoint,
    require_writable,
    restoring,
    write_checkpoint,
)
from splitc.plan.options import Options
from splitc.plan.plan import PlanData
from splitc.runtime.state import State

_SHARE = 0.03  # of the run's time: the most that saving at intervals may take


class Checkpoints:
    def __init__(self, plan: PlanData, options: Options) -> None:
        self._options = options
        if options.checkpoint:
            require_writable(options.checkpoint)
        self._identity = identity_of(plan, options)
        self.saved, self.same_program = (
            read_checkpoint(options.resume, self._identity) if options.resume else ({}, True)
        )
        self.source: Callable[[], State] = dict  # of the state, once the run has begun
        self.failure: str | None = None  # of the latest save
        self._due = time.monotonic() + options.checkpoint_interval

    def restoring(self) -> AbstractContextManager[None]:
        return restoring(self._options.resume)

    def save_if_due(self, iterations: int) -> None:
        if time.monotonic() >= self._due:
            self.save(iterations)

    def save(self, iterations: int) -> None:
        """A failure is only a warning, since the answer is worth more than the checkpoint."""
        if not self._options.checkpoint:
            return
        started, known, self.failure = time.monotonic(), self.failure, None
        try:
            write_checkpoint(self._options.checkpoint, self._identity, self.source() | {"iterations": iterations})
        except OutputError as error:
            self.failure = f"the checkpoint was not saved: {error.message}"
            if self.failure != known:
                logging.getLogger("splitc").warning("warning: %s; any earlier one is whole", printable(self.failure))
        now = time.monotonic()
        self._due = now + max(self._options.checkpoint_interval, (now - started) / _SHARE)
