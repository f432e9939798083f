"""Typesets a formula of the model language as MathML.

With its names replaced, a formula is a Python expression, so `ast` reads it. Nothing is run, and a plan's report needs
no model parser.
"""

import ast
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from splitc.report.html.markup import Content, Html, cut, joined, tag

_TOKEN = re.compile(r"""("[^"]*"|'[^']*')|((?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|((?:\w|[^\x00-\x7f\s])+)""")
_MOST_ITEMS, _LONGEST = 8, 20_000
_RELATION, _SUM, _BIG, _PRODUCT, _POWER, _ATOM = range(6)  # how tightly a formula binds
_RELATIONS = {ast.Eq: "=", ast.NotEq: "≠", ast.LtE: "≤", ast.GtE: "≥", ast.Lt: "<", ast.Gt: ">", ast.In: "∈"}
_INFIX = {ast.RShift: "⪰", ast.LShift: "⪯", ast.Mod: "mod"}
_NORMS = {"norm1": "1", "norm2": "2", "norm_inf": "∞", "norm_fro": "F", "norm_nuc": "∗", "card": "0"}
_GREEK_NAMES = "alpha beta gamma delta epsilon zeta eta theta kappa mu nu xi pi rho sigma tau phi chi psi omega"
_GREEK = {name: unicodedata.lookup(f"GREEK SMALL LETTER {name}") for name in _GREEK_NAMES.split()}
_GREEK |= {name.title(): letter.upper() for name, letter in _GREEK.items() if letter in "γδθσφψω"}
_GREEK |= {"lam": "λ", "lambda": "λ", "inf": "∞"}


class Symbol(NamedTuple):
    name: str
    unknown: bool = False  # a block, which is set in colour


class _Set(NamedTuple):
    markup: Html
    binding: int = _ATOM


def typeset(formula: str, symbols: Mapping[str, Symbol]) -> Html:
    """Pieces between which a line may break. What cannot be read is shown as it was written."""
    try:
        if len(formula) <= _LONGEST:
            pieces = _Typesetter(formula, symbols).pieces()
            return tag("span.formula", (tag("math", tag("mrow", piece), displaystyle="true") for piece in pieces))
    except (SyntaxError, ValueError, RecursionError, MemoryError):  # the last is the parser's word for too deep
        pass
    return tag("code", cut(formula, 400))


def _row(*contents: Content) -> Html:
    return tag("mrow", *contents)


def _operator(sign: str) -> Html:
    return tag("mo", sign, form="infix")


def _space(width: str = "0.17em") -> Html:
    return tag("mspace", width=width)


def _fenced(left: str, content: Content, right: str) -> Html:
    """Only a fraction or a sum makes its brackets grow; not every font can draw them well."""
    inner = joined(content)
    stretchy = "true" if "<mfrac" in inner or "<munder" in inner else "false"
    first, last = (tag("mo", sign, stretchy=stretchy, lspace="0", rspace="0") for sign in (left, right))
    return _row(first, inner, last)


def _commas(items: Iterable[Html]) -> Html:
    return _row(joined(tag("mo", ",") if k else None, item) for k, item in enumerate(items))


def _number(value: float) -> Html:
    mantissa, _, exponent = repr(value).removesuffix(".0").replace("inf", "∞").partition("e")
    if not exponent:
        return tag("mn", mantissa)
    power = tag("msup", tag("mn", "10"), tag("mn", str(int(exponent)).replace("-", "−")))
    return power if mantissa == "1" else _row(tag("mn", mantissa), _operator("×"), power)


class _Typesetter:
    def __init__(self, formula: str, symbols: Mapping[str, Symbol]) -> None:
        self._symbols, self._words = symbols, list[str]()
        self._tree = ast.parse("(" + _TOKEN.sub(self._stand_in, formula).replace("^", "**") + ")", mode="eval").body

    def _stand_in(self, token: re.Match[str]) -> str:
        """A model may use Python's keywords as names, and its strings have no escapes."""
        if token[2] or token[0] in ("for", "in"):
            return token[0]
        self._words.append(token[0])
        return f"n{len(self._words) - 1}"

    def _word(self, node: ast.expr | str) -> str:
        if isinstance(node, ast.expr):
            return self._word(node.id) if isinstance(node, ast.Name) else ""
        return self._words[int(node[1:])]

    def pieces(self) -> list[Html]:
        node, loops = self._tree, []
        if isinstance(node, ast.GeneratorExp):
            loops = [joined(_space("1.2em"), self._range(loop)) for loop in node.generators]
            node = node.elt
        if not isinstance(node, ast.Compare):
            return self._summands(node) + loops
        pieces = self._summands(node.left)
        for relation, side in zip(node.ops, node.comparators, strict=True):
            first, *rest = self._summands(side)
            pieces += [joined(_operator(_RELATIONS[type(relation)]), _row(first)), *rest]
        return pieces + loops

    def _summands(self, node: ast.expr) -> list[Html]:
        later = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            later.append(("+" if isinstance(node.op, ast.Add) else "−", node.right))
            node = node.left
        later.reverse()
        if len(later) > 2 * _MOST_ITEMS:
            later[_MOST_ITEMS:-1] = [("+", ast.Constant(...))]
        first = self._at(node, _SUM if later else _RELATION)
        return [first, *(joined(_operator(sign), self._at(term, _BIG)) for sign, term in later)]

    def _at(self, node: ast.expr, binding: int = _RELATION) -> Html:
        own = self._set(node)
        return own.markup if own.binding >= binding else _fenced("(", own.markup, ")")

    def _list(self, items: list[ast.expr]) -> Html:
        shown = items if len(items) <= _MOST_ITEMS else [*items[:3], ast.Constant(...), items[-1]]
        return _commas(map(self._at, shown))

    def _set(self, node: ast.expr) -> _Set:
        match node:
            case ast.Name():
                return _Set(self._symbol(self._word(node)))
            case ast.Constant(value=int() | float() as value):
                return _Set(_number(value), _PRODUCT if "e" in repr(value) else _ATOM)
            case ast.Constant():
                return _Set(tag("mi", "⋯"))
            case ast.UnaryOp(op=ast.USub()):
                return _Set(_row(tag("mo", "−", form="prefix"), self._at(node.operand, _BIG)), _SUM)
            case ast.UnaryOp():
                return self._set(node.operand)
            case ast.BinOp():
                return self._operation(node)
            case ast.Compare():
                pairs = zip(node.ops, node.comparators, strict=True)
                rest = (joined(_operator(_RELATIONS[type(sign)]), self._at(side, _SUM)) for sign, side in pairs)
                return _Set(_row(self._at(node.left, _SUM), rest), _RELATION)
            case ast.Call():
                return self._call(node)
            case ast.Subscript():
                keys = self._list(node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice])
                return _Set(tag("msub", self._at(node.value, _ATOM), keys))
            case ast.Slice():
                bounds = [self._at(bound) if bound else None for bound in (node.lower, node.upper, node.step)]
                return _Set(_row(bounds[0], tag("mo", ":"), bounds[1], bounds[2] and [tag("mo", ":"), bounds[2]]))
            case ast.Attribute() if self._word(node.attr) == "T":
                return _Set(tag("msup", self._at(node.value, _ATOM), tag("mi", "⊤")), _POWER)
            case ast.Attribute():
                return _Set(_row(self._at(node.value, _ATOM), tag("mtext", "." + self._word(node.attr))))
            case ast.List() | ast.Tuple() | ast.Set():
                signs = {ast.List: "[]", ast.Tuple: "()", ast.Set: "{}"}[type(node)]
                return _Set(_fenced(signs[0], self._list(node.elts), signs[1]))
        raise ValueError("not a formula of the language")

    def _symbol(self, word: str) -> Html:
        name, unknown = self._symbols.get(word, Symbol(word))
        kind = "mi.unknown" if unknown else "mi"
        parts = re.fullmatch(r"([^\W\d_]+)_?(\d+)", name)
        if parts and (len(parts[1]) == 1 or parts[1] in _GREEK):
            return tag("msub", tag(kind, _GREEK.get(parts[1], parts[1])), tag("mn", parts[2]))
        return tag(kind, _GREEK.get(name, cut(name, 40)))

    def _operation(self, node: ast.BinOp) -> _Set:
        left, right = node.left, node.right
        match node.op:
            case ast.Add() | ast.Sub():
                return _Set(_row(self._summands(node)), _SUM)
            case ast.Pow():
                return _Set(tag("msup", self._at(left, _ATOM), self._at(right)), _POWER)
            case ast.Div():
                return _Set(tag("mfrac", self._at(left), self._at(right)), _POWER)
            case ast.FloorDiv():
                return _Set(_fenced("⌊", tag("mfrac", self._at(left), self._at(right)), "⌋"))
            case ast.Mult() | ast.MatMult():
                return self._product(node)
        sign = _operator(_INFIX[type(node.op)])
        side = _POWER if isinstance(node.op, ast.Mod) else _SUM
        return _Set(_row(self._at(left, side), sign, self._at(right, side)), _RELATION)

    def _product(self, node: ast.BinOp) -> _Set:
        """Side by side means a matrix product or a multiple; what may be a product of entries gets a dot."""
        negated = isinstance(node.left, ast.UnaryOp) and self._set(node.left.operand).binding >= _PRODUCT
        left, right = self._at(node.left, _SUM if negated else _PRODUCT), self._set(node.right)
        fenced = right.binding < _BIG or right.binding == _PRODUCT
        factor = _fenced("(", right.markup, ")") if fenced else right.markup
        digit_next = bool(re.match(r"(<m(row|sup|frac)>)*<mn>", factor))
        plain = isinstance(node.op, ast.MatMult) or self._is_scalar(node.left) or self._is_scalar(node.right)
        between = _space() if plain and not digit_next else _operator("⋅")
        return _Set(_row(left, between, factor), _SUM if negated else _BIG if right.binding == _BIG else _PRODUCT)

    def _is_scalar(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Call):
            return self._word(node.func) in (*_NORMS, "sum", "sum_squares") and len(node.args + node.keywords) == 1
        return not any(isinstance(part, ast.Name | ast.List) for part in ast.walk(node))

    def _call(self, node: ast.Call) -> _Set:
        name, arguments = self._word(node.func), node.args
        if len(arguments) == 1 and not node.keywords and (special := self._notation(name, arguments[0])):
            return special
        if name == "×":
            return _Set(_row(self._at(arguments[0], _BIG), _operator("×"), self._at(arguments[1], _BIG)), _PRODUCT)
        named = (_row(tag("mi", self._word(k.arg or "")), _operator("="), self._at(k.value)) for k in node.keywords)
        inside = _commas([self._list(arguments), *named] if arguments else named)
        return _Set(_row(tag("mi", self._symbols.get(name, Symbol(name)).name), _fenced("(", inside, ")")))

    def _notation(self, name: str, argument: ast.expr) -> _Set | None:
        """The usual way to write a function of one argument, where there is one."""
        if isinstance(argument, ast.GeneratorExp):
            sign = tag("mo", "∑" if name == "sum" else name, movablelimits="false")
            signs = [self._over(sign, loop) for loop in argument.generators]
            return _Set(_row(signs, self._at(argument.elt, _BIG)), _BIG)
        if name == "sum":
            return _Set(_row(tag("mo", "∑", largeop="false"), self._at(argument, _BIG)), _BIG)
        if name in _NORMS:
            return _Set(tag("msub", _fenced("‖", self._at(argument), "‖"), tag("mn", _NORMS[name])))
        if name == "sum_squares":
            return _Set(tag("msup", _fenced("‖", self._at(argument), "‖"), tag("mn", "2")), _POWER)
        if name == "square":
            return _Set(tag("msup", self._at(argument, _ATOM), tag("mn", "2")), _POWER)
        if name == "abs":
            return _Set(_fenced("|", self._at(argument), "|"))
        return _Set(tag("msqrt", self._at(argument))) if name == "sqrt" else None

    def _ends(self, values: ast.expr) -> tuple[Html, Html] | None:
        """The first and the last value of a range that has no step."""
        if not (isinstance(values, ast.Call) and self._word(values.func) == "range" and len(values.args) in (1, 2)):
            return None
        start, stop = [ast.Constant(0), *values.args][-2:]
        whole = stop.value if isinstance(stop, ast.Constant) and isinstance(stop.value, int) else 0
        last = ast.Constant(whole - 1) if whole else ast.BinOp(stop, ast.Sub(), ast.Constant(1))
        return self._at(start), self._at(last)

    def _range(self, loop: ast.comprehension) -> Html:
        if ends := self._ends(loop.iter):
            return _row(self._at(loop.target), _operator("="), _commas([ends[0], tag("mi", "…"), ends[1]]))
        return _row(self._at(loop.target), _operator("∈"), self._at(loop.iter))

    def _over(self, sign: Html, loop: ast.comprehension) -> Html:
        if ends := self._ends(loop.iter):
            return tag("munderover", sign, _row(self._at(loop.target), _operator("="), ends[0]), ends[1])
        return tag("munder", sign, self._range(loop))
