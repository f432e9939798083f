"""Errors that both splitc's and cvxpy's users catch."""

from collections.abc import Iterator
from contextlib import contextmanager

from cvxpy.error import DCPError, ParameterError, SolverError

from splitc.errors import ModelError


class UnsolvedError(ModelError, SolverError):
    """cvxpy accepts the model, and splitc cannot solve it."""


class NotDcpError(ModelError, DCPError):
    """The model breaks the rules of disciplined convex programming."""


class NoValueError(ModelError, ParameterError):
    """A parameter has no value."""


@contextmanager
def in_cvxpy_terms() -> Iterator[None]:
    """Make our refusals of a model into errors that cvxpy's users catch."""
    try:
        yield
    except (UnsolvedError, NotDcpError, NoValueError):
        raise
    except ModelError as error:
        raise UnsolvedError(error.message, hint=error.hint) from None
