"""C structures that keep their arrays alive, and the matrix of `matrix.h`."""

import ctypes
from typing import Any

import numpy as np

from splitc.kernel.arguments import INDEX, Array, address, compressed

_LEAST_RUN = 3  # the mean length from which runs beat an index for each entry


def layout(*groups: tuple[Any, str]) -> list[tuple[str, Any]]:
    """Fields in the order of the C structure, as groups of a type and names."""
    return [(name, kind) for kind, names in groups for name in names.split()]


class Structure(ctypes.Structure):
    def hold(self, **members: "Array | Structure") -> None:
        """Points each named field at a checked array, or copies a structure into it."""
        held = self.__dict__.setdefault("held", {})
        for name, member in members.items():
            held[name] = member
            setattr(self, name, address(member) if isinstance(member, np.ndarray) else member)


class Matrix(Structure):
    _fields_ = layout((ctypes.c_int32, "lines by_runs"), (ctypes.c_void_p, "starts indices offsets values"))

    @classmethod
    def of(cls, matrix: Any, lines: int, width: int) -> "Matrix":
        """From the rows of a CSR matrix, or the columns of a CSC one."""
        starts, indices, values = compressed(matrix, lines, width)
        opens_run = np.ones(indices.size + 1, dtype=bool)
        opens_run[1:-1] = np.diff(indices) != 1
        opens_run[starts] = True
        offsets = np.flatnonzero(opens_run).astype(INDEX)
        own = cls(lines, _LEAST_RUN * offsets.size <= indices.size)
        if own.by_runs:
            starts = np.searchsorted(offsets, starts).astype(INDEX)
            indices = indices[offsets[:-1]]
        own.hold(starts=starts, indices=indices, offsets=offsets, values=values)
        return own

    def squared(self) -> "Matrix":
        own = Matrix(self.lines, self.by_runs)
        own.hold(**self.held | {"values": self.held["values"] ** 2})
        return own
