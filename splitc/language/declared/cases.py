"""A formula with branches, as a list of cases that each have none."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import TypeAlias

import sympy

from splitc.errors import ModelError
from splitc.language.declared.symbolic import Root, Symbolic

_MOST_CASES = 256
_LARGEST_FORMULA = 150  # operations in one case
_LARGEST_EXPONENT = 100
_DEEPEST_CALL = 8  # of exp, log, roots and the like, one inside the other; each level swells the derivatives
_LONGEST_NUMBER = 10_000  # bits; powers of powers would grow without bound
_ANY_SIGN = frozenset({-1, 0, 1})
RELATIONS = {"<": {-1}, "<=": {-1, 0}, "==": {0}, "!=": {-1, 1}, ">=": {0, 1}, ">": {1}}


@dataclass(frozen=True, eq=False)
class Case:
    value: Symbolic
    signs: dict[Symbolic, frozenset[int]] = field(default_factory=dict)  # that each switch has where the case holds
    needs: tuple[tuple[str, Symbolic], ...] = ()  # the arguments of each "log", "root" and "division"


Cases: TypeAlias = list[Case]


def plain(value: Symbolic) -> Cases:
    return [Case(sympy.Integer(value) if isinstance(value, int) else value)]


def _then(cases: Cases, follow: Callable[[Symbolic], Cases]) -> Cases:
    """Each case, continued by the cases that follow from its value."""
    result = []
    for case in cases:
        for later in follow(case.value):
            shared = {switch: signs & case.signs.get(switch, _ANY_SIGN) for switch, signs in later.signs.items()}
            if all(shared.values()):
                result.append(Case(later.value, case.signs | shared, tuple(dict.fromkeys(case.needs + later.needs))))
            if len(result) > _MOST_CASES or sympy.count_ops(later.value) > _LARGEST_FORMULA:
                limit = f"{_MOST_CASES} cases of {_LARGEST_FORMULA} operations"
                raise ModelError(f"this function is too large to analyse: the limit is {limit}")
            if any(max(abs(each.p), each.q) >> _LONGEST_NUMBER for each in later.value.atoms(sympy.Rational)):
                raise ModelError(f"an exact number in this function is over the limit of {_LONGEST_NUMBER:,} bits")
            if _nesting(later.value) > _DEEPEST_CALL:
                raise ModelError(f"this function nests calls deeper than the limit of {_DEEPEST_CALL}")
    return result


def _nesting(value: Symbolic) -> int:
    return value.is_Function + max(map(_nesting, value.args), default=0)


def _mapped(operation: Callable[[Symbolic], Symbolic], need: str = "") -> Callable[[Cases], Cases]:
    return lambda x: _then(x, lambda value: [Case(operation(value), needs=((need, value),) if need else ())])


def add(x: Cases, y: Cases) -> Cases:
    return _then(x, lambda first: _mapped(lambda second: first + second)(y))


def multiply(x: Cases, y: Cases) -> Cases:
    return _then(x, lambda first: _mapped(lambda second: first * second)(y))


def subtract(x: Cases, y: Cases) -> Cases:
    return add(x, negate(y))


def divide(x: Cases, y: Cases) -> Cases:
    return multiply(x, _mapped(lambda value: 1 / value, "division")(y))


def power(x: Cases, y: Cases) -> Cases:
    def raised(exponent: Symbolic) -> Cases:
        if not exponent.is_Rational:
            return exp(multiply(plain(exponent), log(x)))
        if abs(exponent) > _LARGEST_EXPONENT:
            raise ModelError(f"an exponent in a declared function is over the limit of {_LARGEST_EXPONENT}")
        if exponent < 0:
            return divide(plain(1), raised(-exponent))
        if exponent.is_Integer:
            return _mapped(lambda base: base**exponent)(x)
        return _mapped(lambda base: Root(base, exponent) if base != 0 else base, "root")(x)

    return _then(y, raised)


def compare(relation: str, x: Cases, y: Cases) -> Cases:
    """One where the relation holds, and zero elsewhere."""

    def decided(switch: Symbolic) -> Cases:
        signs = frozenset(RELATIONS[relation])
        if switch.is_Rational:
            return plain(int(int(sympy.sign(switch)) in signs))
        if switch.could_extract_minus_sign():
            switch = -switch
            signs = frozenset(-sign for sign in signs)
        return [Case(sympy.S.One, {switch: signs}), Case(sympy.S.Zero, {switch: _ANY_SIGN - signs})]

    return _then(subtract(x, y), decided)


def where(condition: Cases, a: Cases, b: Cases) -> Cases:
    return _then(compare("!=", condition, plain(0)), lambda holds: a if holds else b)


def _extreme(relation: str) -> Callable[..., Cases]:
    def of_two(x: Cases, y: Cases) -> Cases:
        return where(compare(relation, x, y), x, y)

    return lambda x, y, *others: reduce(of_two, others, of_two(x, y))


negate = _mapped(lambda value: -value)
exp = _mapped(sympy.exp)
log = _mapped(sympy.log, "log")
maximum = _extreme(">=")

OPERATORS = {"+": add, "-": subtract, "*": multiply, "/": divide, "^": power, "**": power}
FUNCTIONS: dict[str, Callable[..., Cases]] = {
    "abs": lambda x: where(compare(">=", x, plain(0)), x, negate(x)),
    "sign": lambda x: subtract(compare(">", x, plain(0)), compare("<", x, plain(0))),
    "pos": lambda x: maximum(x, plain(0)),
    "neg": lambda x: maximum(negate(x), plain(0)),
    "maximum": maximum,
    "minimum": _extreme("<="),
    "where": where,
    "power": power,
    "square": lambda x: power(x, plain(2)),
    "sqrt": lambda x: power(x, plain(sympy.S.Half)),
    "exp": exp,
    "log": log,
    "sin": _mapped(sympy.sin),
    "cos": _mapped(sympy.cos),
    "atan": _mapped(sympy.atan),
    "sinh": _mapped(lambda x: (sympy.exp(x) - sympy.exp(-x)) / 2),
    "cosh": _mapped(lambda x: (sympy.exp(x) + sympy.exp(-x)) / 2),
    "tanh": _mapped(lambda x: 1 - 2 / (1 + sympy.exp(2 * x))),
    "sigmoid": _mapped(lambda x: 1 / (1 + sympy.exp(-x))),
    "logistic": _mapped(lambda x: sympy.log(1 + sympy.exp(x))),
}
