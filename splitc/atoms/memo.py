"""The one piece of state that a frozen atom may hold, behind a `cached_property`."""

from collections.abc import Callable
from copy import copy
from typing import Any, Generic, TypeVar

import numpy as np

Result = TypeVar("Result")


class LastResult(Generic[Result]):
    """Keeps a result for as long as it is asked for with the same number or array."""

    def __init__(self) -> None:
        self._last: tuple[Any, Result] | None = None  # one object, so that another thread never sees half of it

    def at(self, argument: Any, compute: Callable[[Any], Result]) -> Result:
        last = self._last
        if last is None or not np.array_equal(last[0], argument):
            own = copy(argument)
            last = self._last = own, compute(own)
        return last[1]
