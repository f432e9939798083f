"""The last line of defence against a file whose parts each pass their checks, and still do not work together."""

import sys
import traceback

from splitc.errors import DataError

_FAULTS = (ArithmeticError, AssertionError, AttributeError, LookupError, RuntimeError, TypeError, ValueError)
_OWN_AND_BELOW = {"splitc", "numpy", "scipy", "qdldl", *sys.stdlib_module_names}


def blamed_on(files: list[str], error: Exception) -> DataError | None:
    """A refusal of the files that a failed run started from. An error from the caller's own code stays as it is."""
    frames = traceback.walk_tb(error.__traceback__)
    packages = {frame.f_globals.get("__name__", "").split(".")[0] for frame, _ in frames}
    if not isinstance(error, _FAULTS) or not packages <= _OWN_AND_BELOW:
        return None
    message = f"the run from {' and '.join(files)} failed ({type(error).__name__}: {str(error)[:200]})"
    return DataError(message, hint="an edited file must be written afresh; otherwise this is a fault in splitc")
