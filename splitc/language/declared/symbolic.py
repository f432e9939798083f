"""SymPy's part: derivatives, factored forms that make intervals tight, and the zeros of conditions.

Only differentiation and the factoring of small rational functions are used, since their effort is bounded.
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import sympy

from splitc.atoms.formula import UNARY, Formula
from splitc.errors import ModelError

Symbolic: TypeAlias = Any

T = sympy.Symbol("t", real=True)
_MOST_MONOMIALS = 30_000  # that the degree and the number of unknowns allow, in what is factored
_HIGHEST_DEGREE = 40


class Root(sympy.Function):
    """A fractional power of a nonnegative base. SymPy's own is complex, and its derivative divides by the base."""

    def fdiff(self, argindex: int = 1) -> Symbolic:
        base, exponent = self.args
        return exponent * Root(base, exponent - 1)


def number(value: float) -> Symbolic:
    """The simple fraction that was meant, so that 0.1 * 10 cancels."""
    if not math.isfinite(value):
        raise ModelError(f"a declared function is finite everywhere, so it cannot hold {value}")
    simple = Fraction(value).limit_denominator(10**6)
    return sympy.Rational(simple if float(simple) == value else Fraction(repr(float(value))))


def parameter(index: int) -> Symbolic:
    return sympy.Symbol(f"p{index}", real=True)


def formula_of(expression: Symbolic) -> Formula:
    if expression.is_Rational or expression.is_NumberSymbol:
        return float(expression)
    if expression.is_Symbol:
        return ("t",) if expression == T else ("parameter", int(expression.name[1:]))
    parts = tuple(map(formula_of, expression.args))
    name = type(expression).__name__
    if expression.is_Add or expression.is_Mul:
        return ("+" if expression.is_Add else "*", *parts)
    if name in ("Pow", "Root") and expression.args[1].is_Rational:
        return ("^", *parts)
    if name not in UNARY:
        raise ModelError("this function is undefined: it divides by zero, or takes a root or log of a negative number")
    if name == "log" and (inner := expression.args[0]).is_Add:  # log(1 + exp(u)) = u + log(exp(-u) + 1)
        larger = [factor for term in inner.args for factor in sympy.Mul.make_args(term) if factor.func is sympy.exp]
        shifted = [(each.args[0], sympy.Add(*(term / each for term in inner.args))) for each in larger]
        others = [("+", formula_of(shift), ("log", formula_of(rest))) for shift, rest in shifted]
        return _either([(name, *parts), *others])
    return (name, *parts)


@lru_cache(maxsize=1024)
def forms_of(expression: Symbolic) -> Formula:
    """The expression as written, and factored in terms of its exponentials and of their reciprocals."""
    forms = [expression]
    for direction in (1, -1) if expression.has(sympy.exp) else (1,):
        forms.append(_factored(expression, direction))
    return _either(list(map(formula_of, forms)))


def derivative(expression: Symbolic, order: int) -> Formula:
    """A sum is also factored term by term, since the whole may be too large, or mix growths that no one form suits."""
    terms = sympy.Add.make_args(expression)
    for _ in range(order):
        terms = [slope for term in terms if (slope := term.diff(T)) != 0]
    whole = forms_of(sympy.Add(*terms))
    parts = [forms_of(term) for term in terms]
    several_forms = any(isinstance(part, tuple) and part[0] == "either" for part in parts)
    return ("either", whole, ("+", *parts)) if len(parts) > 1 and several_forms else whole


def zeros_of(switch: Symbolic) -> list[tuple[Formula, ...]]:
    """Coefficients (a, b, c) of quadratics a t^2 + b t + c whose zeros include those of the switch."""
    if not switch.has(T) or switch.func is sympy.exp:
        return []
    if switch.is_Mul:
        return [quadratic for factor in switch.args for quadratic in zeros_of(factor)]
    if switch.func in (sympy.Pow, Root):
        return zeros_of(switch.args[0]) if switch.args[1] > 0 else []
    if has_degree(switch, 2):
        return [tuple(formula_of(part.subs(T, 0)) for part in (switch.diff(T, 2) / 2, switch.diff(T), switch))]
    constant, rest = switch.as_independent(T, as_Add=True)
    scale, core = rest.as_independent(T, as_Add=False)
    level = -constant / scale
    if core.func is sympy.log:
        return zeros_of(core.args[0] - sympy.exp(level))
    if core.func is sympy.exp:
        return zeros_of(core.args[0] - sympy.log(level)) if not level.is_nonpositive else []
    if core.func in (sympy.Pow, Root):
        root = Root(level, 1 / core.args[1]) if core.args[1] != -1 else 1 / level  # evaluated on the magnitude
        return zeros_of(core.args[0] - root) + zeros_of(core.args[0] + root)
    if (factored := _factored(switch, 1)).is_Mul and all(
        part.is_polynomial(T) or part.is_Pow for part in factored.args
    ):
        factors = [part.as_base_exp() for part in factored.args]
        if all(has_degree(base, 2) for base, exponent in factors if exponent > 0):
            return zeros_of(factored)
    hint = "write the condition on the argument itself, as in where(abs(t) <= 2, a, b)"
    raise ModelError("cannot find exactly where this function changes from one piece to the next", hint=hint)


def has_degree(expression: Symbolic, most: int) -> bool:
    """Whether it is a polynomial in t of at most this degree."""
    return not expression.diff(T, most).has(T) and bool(expression.is_polynomial(T))


def _either(forms: list[Formula]) -> Formula:
    distinct = list(dict.fromkeys(forms))
    return distinct[0] if len(distinct) == 1 else ("either", *distinct)


def _factored(expression: Symbolic, direction: int) -> Symbolic:
    """Factors it as a rational function in which each exponential, root and other function is an unknown."""
    unknowns: dict[Symbolic, Symbolic] = {}

    def unknown(meaning: Symbolic) -> Symbolic:
        return unknowns.setdefault(meaning, sympy.Symbol(f"u{len(unknowns)}"))

    rates: dict[Symbolic, Symbolic] = {}  # exp(2 u) and exp(-3 u) are powers of one unknown
    for node in expression.atoms(sympy.exp):
        rate, shape = _rate_and_shape(node)
        rates[shape] = sympy.gcd(rates.get(shape, abs(rate)), rate)

    def rational(node: Symbolic) -> Symbolic:
        if node.is_Symbol or node.is_Rational:
            return node
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            return node.func(*map(rational, node.args))
        if node.func is sympy.exp:
            rate, shape = _rate_and_shape(node)
            return unknown(sympy.exp(direction * rates[shape] * shape)) ** (direction * rate / rates[shape])
        if node.func is Root:
            base, exponent = node.args
            return rational(base) ** (exponent // 1) * unknown(Root(base, exponent % 1))
        return unknown(node)

    ratio = sympy.together(rational(expression))
    degree = _degree(ratio)
    count = len(ratio.free_symbols)
    if degree > _HIGHEST_DEGREE or math.comb(degree + count, count) > _MOST_MONOMIALS:
        return expression
    return sympy.factor(ratio).xreplace({symbol: meaning for meaning, symbol in unknowns.items()})


def _rate_and_shape(exponential: Symbolic) -> tuple[Symbolic, Symbolic]:
    rate, shape = exponential.args[0].as_content_primitive()
    return (-rate, -shape) if shape.could_extract_minus_sign() else (rate, shape)


def _degree(node: Symbolic) -> int:
    """Of the largest polynomial that factoring has to expand."""

    def total(part: Symbolic) -> int:
        if part.is_Pow:
            return abs(int(part.exp)) * total(part.base)
        return (max if part.is_Add else sum)(map(total, part.args)) if part.args else int(part.is_Symbol)

    return max(total(factor.as_base_exp()[0]) for factor in sympy.Mul.make_args(node))
