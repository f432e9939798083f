"""Makes `A @ x` reach an expression when A's class would not hand the product over.

NumPy and scipy.sparse give way to an operand that they do not know. The `@` of pandas and of matrix-free operators
converts it to an array instead, and has no hook to prevent that, so their method is wrapped.
"""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any

_unwrapped = {
    "pandas": ("DataFrame", "Series"),
    "scipy.sparse.linalg": ("LinearOperator",),
    "pylops": ("LinearOperator",),
}


def claim_products(claimant: type) -> None:
    """Have the libraries imported so far decline `@` with a claimant on the right. Nothing else changes for them."""
    for module in [name for name in _unwrapped if name in sys.modules]:
        for name in _unwrapped.pop(module, ()):
            owner: Any = getattr(sys.modules[module], name, None)
            if hasattr(owner, "__matmul__"):
                owner.__matmul__ = _declining(owner.__matmul__, claimant)


def _declining(product: Callable[[Any, Any], Any], claimant: type) -> Callable[[Any, Any], Any]:
    @wraps(product)
    def matmul(left: Any, right: Any) -> Any:
        return NotImplemented if isinstance(right, claimant) else product(left, right)

    return matmul
