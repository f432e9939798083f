"""Makes `A @ x` reach an expression when A's class has no way to hand the product over.

NumPy, scipy.sparse and pandas's other operators defer through the protocols that `Expression` implements. The `@` of
pandas and of matrix-free operators consults none, and takes any operand for an array. So that one method is wrapped,
once, when both its library and splitc have been imported. This module imports neither NumPy nor those libraries.
"""

import sys
from collections.abc import Callable
from functools import wraps
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_CLASSES = {
    "pandas": ("DataFrame", "Series"),
    "scipy.sparse.linalg": ("LinearOperator",),
    "pylops": ("LinearOperator",),
}


class TakesProducts:
    """On the right of `@`, an instance gets the product through its `__rmatmul__`."""


def defer_products() -> None:
    """Wraps the libraries that are imported already, and the others when they are."""
    for name in _CLASSES:
        if module := sys.modules.get(name):
            _wrap(module)
    sys.meta_path.insert(0, _Finder())


def _wrap(module: ModuleType) -> None:
    for name in _CLASSES[module.__name__]:
        owner: Any = getattr(module, name, None)
        if hasattr(owner, "__matmul__"):
            owner.__matmul__ = _deferring(owner.__matmul__)


def _deferring(product: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    @wraps(product)
    def matmul(left: Any, right: Any) -> Any:
        return NotImplemented if isinstance(right, TakesProducts) else product(left, right)

    return matmul


class _Finder:
    """A post-import hook. It leaves the search to the finders after it."""

    def find_spec(self, name: str, path: Any = None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in _CLASSES:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if hasattr(finder, "find_spec") and (spec := finder.find_spec(name, path, target)):
                spec.loader = spec.loader and _Loader(spec.loader)  # type: ignore[assignment]
                return spec
        return None


class _Loader:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader  # the library sees only its own loader
        self._loader.exec_module(module)
        _wrap(module)
