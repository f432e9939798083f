"""A declared function during one build of a model: it can be called, or be a part of a later declaration."""

import inspect
import keyword
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from splitc.atoms.declared import Declared
from splitc.errors import Location, ModelError
from splitc.language.declared.analysis import Findings, FunctionAnalysis
from splitc.language.declared.cases import Cases, plain
from splitc.language.declared.partition import Switches
from splitc.language.declared.symbolic import Symbolic, T, number, parameter
from splitc.language.values import Value, dense, numeric
from splitc.linalg.operator import compact
from splitc.linalg.types import Array
from splitc.model.constants import common_shape, require_finite
from splitc.model.nodes import DenseOperand, applied, as_dense_operand, broadcast, per_entry

Template: TypeAlias = Callable[[list[Cases]], Cases]  # the formula, of whatever stands for its arguments


@dataclass(eq=False)
class DeclaredFunction:
    name: str
    arguments: list[str]
    smooth: bool
    body: Template
    lipschitz: Template | None
    exponents: set[int]  # the arguments that reach an exponent, and so must be numbers before differentiation
    location: Location
    _derived: dict[tuple[float, ...], tuple[Cases, Switches, Symbolic]] = field(default_factory=dict)
    _analyzed: dict[bytes, Findings] = field(default_factory=dict)

    def __post_init__(self) -> None:
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        names = map(_python_name, self.arguments)
        self.__signature__ = inspect.Signature([inspect.Parameter(name, kind) for name in names])

    def __call__(self, /, *values: Value, **named: Value) -> DenseOperand:
        named = {_python_name(name): value for name, value in named.items()}
        x, *others = self.__signature__.bind(*values, **named).args
        x = as_dense_operand(numeric(x))
        arrays = []
        shape = x.shape
        for name, value in zip(self.arguments[1:], others, strict=True):
            what = f"the argument {name} of {self.name}"
            arrays.append(np.asarray(dense(value, what), dtype=float))
            require_finite(arrays[-1], what)
            shape = common_shape(shape, arrays[-1].shape, self.name)
        if 0 in shape:
            return broadcast(x, shape)
        columns = np.broadcast_arrays(*(np.atleast_1d(per_entry(array, shape)) for array in arrays))
        table = np.zeros((0, 1))
        row = np.zeros(1, dtype=int)
        if columns:
            table, row = np.unique(np.array(columns), axis=1, return_inverse=True)
        function = Declared(shape, self.name, *self.analyzed(table), compact(row.astype(float)))
        return applied(function, broadcast(x, shape))

    def analyzed(self, table: Array) -> Findings:
        """For parameter values with a row for each parameter."""
        key = table.tobytes()
        if key not in self._analyzed:
            try:
                cases, switches, lipschitz = self._derive(table)
                analysis = FunctionAnalysis(self.name, self.arguments[0], cases, switches, table)
                self._analyzed[key] = analysis.findings(self.smooth, lipschitz)
            except ModelError as error:
                if table.shape[1] == 1 and table.size:
                    given = (f"{name} = {value:g}" for name, value in zip(self.arguments[1:], table[:, 0], strict=True))
                    error.message += f" (with {', '.join(given)})"
                raise error.at(self.location) from None
        return self._analyzed[key]

    def _derive(self, table: Array) -> tuple[Cases, Switches, Symbolic]:
        fixed = {i: float(row[0]) for i, row in enumerate(table) if i + 1 in self.exponents}
        for index in fixed:
            if np.ptp(table[index]):
                raise ModelError(f"{self.arguments[index + 1]} is in an exponent, so it must be a single number")
        key = tuple(fixed.values())
        if key not in self._derived:
            symbols = [T, *(number(fixed[i]) if i in fixed else parameter(i) for i in range(len(table)))]
            arguments = list(map(plain, symbols))
            cases = self.body(arguments)
            claims = self.lipschitz(arguments) if self.lipschitz else []
            if len(claims) > 1:
                raise ModelError("a lipschitz constant is a formula without abs, maximum, minimum or where")
            self._derived[key] = cases, Switches(cases), claims[0].value if claims else None
        return self._derived[key]


def _python_name(name: str) -> str:
    """`lambda` is a usual name for an argument, and Python's keywords cannot be in a signature."""
    return f"{name}_" if keyword.iskeyword(name) else name
