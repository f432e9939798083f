"""What the loop needs of an iteration."""

from typing import NamedTuple

from splitc.check.iterate import Iterate, KKTResiduals
from splitc.linalg.types import Array
from splitc.runtime.state import State


class Drift(NamedTuple):
    """Where the point and each term's multiplier are heading. Without a solution, one tends to a certificate."""

    x: Array
    multipliers: dict[int, Array]


class Iteration:
    movement: float = 0.0  # a cheap norm of the last step, which tells the loop when a check may pass
    rho: float = 1.0  # one figure for the penalty, to show
    potential: float | None = None  # what the method's theorem says never rises
    ready: bool | None = None  # whether a check may pass, if the iteration knows better than its movement tells
    first_check: int = 1  # the iteration before which a check is not worth its cost
    exhausted: bool = False  # it gives up, and the loop pauses
    x: Array

    def step(self) -> None:
        raise NotImplementedError

    def candidate(self) -> Iterate:
        raise NotImplementedError

    def second_candidate(self, first: KKTResiduals) -> Iterate | None:
        """Another point worth checking, given how the first one failed."""
        return None

    def drift(self) -> Drift | None:
        return None

    def observe(self, assessment: KKTResiduals) -> None:
        """Hear the outcome of a check."""

    def state(self) -> State:
        """What `restore` needs, in arrays that later steps leave alone. With none, a resumed phase starts over."""
        return {}

    def restore(self, state: State) -> None:
        """Go on from the state of a like iteration."""
