"""A request to stop, which inner solves can see without being handed the monitor."""

from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Interruption:
    requested: bool = False
    cut_short: bool = False  # an inner solve gave way, so the step that holds it is not the method's

    def cuts(self) -> bool:
        """Asked by an inner solve that will stop if so."""
        if self.requested:
            self.cut_short = True
        return self.requested


CURRENT: ContextVar[Interruption | None] = ContextVar("interruption", default=None)
