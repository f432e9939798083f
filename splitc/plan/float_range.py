"""Python's floats raise an error where NumPy's become infinite. Either way, the model's scale is beyond float64."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from splitc.errors import ModelError


@contextmanager
def refusing_overflow() -> Iterator[None]:
    try:
        yield
    except (OverflowError, ZeroDivisionError) as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith("splitc."):  # the caller's own code
            raise
        message = "a number computed from this model is beyond the limit of floating point"
        raise ModelError(message, hint="rescale any coefficient above 1e150 or below 1e-150") from error
