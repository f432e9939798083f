"""The operators and relations, for every front end.

Each takes expressions, parameters or constants. On constants alone, an operator returns a NumPy or SciPy value.
"""

from splitc.model.constants import as_constant
from splitc.model.indexing import index, transpose
from splitc.model.nodes import as_expression
from splitc.model.powers import power
from splitc.model.products import divide, matmul, multiply
from splitc.model.relations import at_least, at_most, equal, semidefinite
from splitc.model.sums import add, add_all, negate, subtract

__all__ = [
    "add",
    "add_all",
    "as_constant",
    "as_expression",
    "at_least",
    "at_most",
    "divide",
    "equal",
    "index",
    "matmul",
    "multiply",
    "negate",
    "power",
    "semidefinite",
    "subtract",
    "transpose",
]
