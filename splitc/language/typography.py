"""Reads the signs that come with text pasted from a paper, a web page or a word processor."""

import re
from collections.abc import Iterator

PRODUCT_SIGNS = "×·⋅∙"  # on paper, each of these may also be a matrix product or an inner product

_SIGNS = {
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),  # hyphens, dashes and the minus sign
    **dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u2060\ufeff", ""),  # these have no width
    **dict.fromkeys(PRODUCT_SIGNS + "∗", "*"),
    **dict.fromkeys("÷∕", "/"),
    **dict.fromkeys("≤⩽≦", "<="),
    **dict.fromkeys("≥⩾≧", ">="),
    **dict.fromkeys("⪰≽", ">>"),
    **dict.fromkeys("⪯≼", "<<"),
    **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("“”„", '"'),
    **{chr(ord(sign) + 0xFEE0): sign for sign in "()[]{},.:;+-*/@^<>="},  # full-width, from East Asian keyboards
    "≠": "!=",
    "ˆ": "^",
    "∞": "inf",
    "∈": "in",
}
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_PIECE = re.compile(
    rf"""
    "[^"\n]*" | '[^'\n]*' | \#[^\n]*
    | (?P<quoted> ["“”„][^"“”\n]*["“”] | (?<![\w)\].])['‘’][^'‘’\n]*['‘’] )
    | (?P<raised> ⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]++ ) (?![ ]*(?:[.^]|\*\*))  # what follows here would bind to the exponent alone
    | (?P<sign> [{"".join(_SIGNS)}] )
    """,
    re.VERBOSE,
)


def replacements(text: str) -> Iterator[tuple[int, int, str]]:
    """The start, the end and the plain spelling of each pasted sign outside strings and comments."""
    if text.isascii():
        return
    for match in _PIECE.finditer(text):
        start, end = match.span()
        if match["quoted"]:
            quote = '"' if text[start] in '"“”„' else "'"
            yield start, start + 1, quote
            yield end - 1, end, quote
        elif match["raised"] or match["sign"]:
            plain = _SIGNS[match[0]] if match["sign"] else "^" + match[0].translate(_RAISED)
            # A word or an exponent must not grow together with its neighbours.
            before = " " if _would_join(text[start - 1 : start], plain[:1]) else ""
            after = " " if _would_join(plain[-1:], text[end : end + 1]) else ""
            yield start, end, before + plain + after


def _would_join(left: str, right: str) -> bool:
    return all(side.isalnum() or side == "_" or _SIGNS.get(side) == "" for side in (left, right))
