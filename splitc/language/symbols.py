"""What each name means at each point of a model. It is all known before anything is evaluated."""

from collections.abc import Iterable
from dataclasses import dataclass

from splitc.errors import ModelError, did_you_mean
from splitc.language.source import Source
from splitc.language.syntax import Name, Word
from splitc.language.values import BUILT_IN_CONSTANTS
from splitc.model.functions import FUNCTIONS

_FUNCTION_NAMES = frozenset({*FUNCTIONS, "load"})
_HABITS = {
    "norm": "write norm1, norm2, norm_inf, norm_fro or norm_nuc",
    "multiply": "'*' multiplies entry by entry",
    "dot": "'@' is the matrix product",
    "transpose": "the transpose is written A.T",
    "np": "functions are written without a prefix",
    "cp": "functions are written without a prefix",
    "None": "reshape(x, n, 1) makes a column of a vector",
}


@dataclass(frozen=True)
class Symbol:
    kind: str  # data, param, block, let or function
    line: int
    constant: bool
    reads: frozenset[str]  # the names in its definition


class Symbols:
    def __init__(self, source: Source, declared: dict[str, Word] | None = None) -> None:
        self._source = source
        self._declared = declared or {}  # anywhere in the file, to tell a name used too early from a misspelt one
        self.defined: dict[str, Symbol] = {}
        self.loop_variables: list[str] = []  # outermost first; a position is the variable's slot in Run.turn
        self.masked: set[str] = set()  # constants that reach isnan, and so may hold NaN

    def define(self, name: Word, kind: str, reads: frozenset[str] = frozenset()) -> None:
        if name.text in self.defined:
            message = f"'{name.text}' is already defined on line {self.defined[name.text].line}"
            raise self._source.error(message, name, "each name is defined once")
        constant = kind in ("data", "param", "function") or (kind == "let" and self.are_constant(reads))
        self.defined[name.text] = Symbol(kind, self._source.line_of(name.start), constant, reads)

    def knows(self, name: str) -> bool:
        return name in self.defined or name in BUILT_IN_CONSTANTS

    def is_function(self, name: str) -> bool:
        """Whether the model declares a function of this name."""
        return name in self.defined and self.defined[name].kind == "function" and name not in self.loop_variables

    def among(self, names: Iterable[str], source: Source) -> "Symbols":
        """The constants among these names, for an expression in another text."""
        symbols = Symbols(source)
        symbols.defined = {name: self.defined[name] for name in names if self.defined[name].constant}
        return symbols

    def of_kind(self, kind: str) -> list[str]:
        return [name for name, symbol in self.defined.items() if symbol.kind == kind]

    def slot(self, name: str) -> int:
        """Of the innermost loop variable with this name."""
        return max(slot for slot, variable in enumerate(self.loop_variables) if variable == name)

    def are_constant(self, names: frozenset[str]) -> bool:
        """Whether an expression of these names is free of blocks and the same in each turn of a loop."""
        defined = self.defined
        return names.isdisjoint(self.loop_variables) and all(defined[n].constant for n in names if n in defined)

    def note_masked(self, names: frozenset[str]) -> None:
        pending = list(names)
        for name in pending:
            if name in self.defined and name not in self.masked:
                self.masked.add(name)
                pending += self.defined[name].reads

    def unknown_name(self, name: Name | Word) -> ModelError:
        text = name.text
        if text in self._declared and text not in self.defined:
            line = self._source.line_of(self._declared[text].start)
            return self._source.error(f"'{text}' is used before its definition on line {line}", name)
        if text in _FUNCTION_NAMES or self.is_function(text):
            return self._source.error(f"'{text}' is a function", name, f"call it: {text}(...)")
        hint = _HABITS.get(text) or did_you_mean(text, [*BUILT_IN_CONSTANTS, *self.defined, *self.loop_variables])
        return self._source.error(f"unknown name '{text}'", name, hint)

    def check_function(self, name: Word) -> None:
        text = name.text
        if self.is_function(text):
            return
        if text in self.defined or text in self.loop_variables:
            symbol = None if text in self.loop_variables else self.defined[text]
            meaning = f"the {symbol.kind} of line {symbol.line}" if symbol else "a loop variable"
            hint: str | None = f"write {text}[i] for an entry, or {text} * (...) for a product"
            if text in _FUNCTION_NAMES:
                hint = f"it hides the built-in function {text}: give it another name"
            raise self._source.error(f"'{text}' is {meaning}, not a function", name, hint)
        if text not in _FUNCTION_NAMES:
            if text in self._declared:
                raise self.unknown_name(name)
            hint = _HABITS.get(text) or did_you_mean(text, sorted([*_FUNCTION_NAMES, *self.of_kind("function")]))
            raise self._source.error(f"unknown function '{text}'", name, hint)
