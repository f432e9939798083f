"""The loops that a run has open, by name, so that a checkpoint can hold them and a resumed run reopen them."""

from splitc.runtime.loop import Loop
from splitc.runtime.state import State


class Phases:
    def __init__(self, saved: State) -> None:
        self._saved: State = dict(saved.get("phases", {}))
        self._open: dict[str, Loop] = {}

    def awaits(self, name: str) -> bool:
        """Whether the saved run was in this phase, and this run has yet to take it up."""
        return name in self._saved

    def open(self, name: str, loop: Loop) -> Loop:
        if name in self._saved:
            with loop.monitor.restoring():
                loop.restore(self._saved[name])
            del self._saved[name]
        self._open[name] = loop
        return loop

    def close(self, name: str) -> None:
        self._open.pop(name, None)
        self._saved.pop(name, None)

    def state(self) -> State:
        return {"phases": self._saved | {name: loop.state() for name, loop in self._open.items()}}
