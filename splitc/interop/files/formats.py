"""The problem files of other solvers, known by their suffix."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from splitc.errors import ModelError
from splitc.interop.files.mps import read_mps
from splitc.interop.files.quadratic_program import QuadraticProgram
from splitc.interop.files.sdpa import SemidefiniteProgram, read_sdpa
from splitc.model.model import Model

Reader = Callable[[str | Path], QuadraticProgram | SemidefiniteProgram]
_READERS: dict[str, Reader] = {".mps": read_mps, ".qps": read_mps, ".dat-s": read_sdpa}


def reader_of(path: str | Path) -> Reader | None:
    return _READERS.get(Path(str(path).lower().removesuffix(".gz")).suffix)


def read_model(reader: Reader, path: str | Path, given: Mapping[str, Any]) -> Model:
    """`given` holds the data and params that the caller supplied, for which these formats have no place."""
    if given:
        raise ModelError(f"{path} has no data or param named '{next(iter(given))}'", hint="only .admm files have them")
    return reader(path).model()
