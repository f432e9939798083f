"""The rules for line ends and brackets: says where each statement of a stream of tokens ends."""

import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any

from lark import Token

from splitc.errors import ModelError
from splitc.language import limits
from splitc.language.mistakes import STATEMENT_WORDS, keyword_hint, stray_character
from splitc.language.source import Source

_CLOSER_OF = {"(": ")", "[": "]", "{": "}"}
_CLOSERS = frozenset(_CLOSER_OF.values())
_CONTINUING = frozenset({"COMPARE", "SIGN", "TIMES", "POWER", "COMMA", "COLON", "FOR", "IN"})


def with_statement_ends(tokens: Iterable[Any], source: Source, one_value: bool = False) -> Iterator[Token]:
    """The same tokens, with an END after each statement. `one_value` reads a lone expression instead."""
    opened: list[Any] = []
    previous: Any = None
    under_heading = False
    for token in tokens:
        word = token.value
        if under_heading and previous.value == "subject":
            _check_heading(previous, token, source)
        if not one_value and (previous is None or token.line != previous.line):
            if word in STATEMENT_WORDS:
                if opened:
                    raise _unclosed(opened[-1], source)
                if previous is not None:
                    yield _end_after(previous)
                under_heading = word == "subject"
            elif previous is None:
                hint = keyword_hint(word) or "a statement starts with a keyword such as data, param, block or minimize"
                raise source.error(f"'{word}' does not start a statement", token.start_pos, hint)
            elif under_heading and not opened and previous.type not in _CONTINUING:
                yield _end_after(previous)
        if word in _CLOSER_OF:
            opened.append(token)
            if len(opened) > limits.NESTING:
                raise source.error(limits.TOO_DEEP, token.start_pos)
        elif word in _CLOSERS:
            _close(opened, token, source)
        elif token.type == "NAME" and not word.isascii():
            token.value = _identifier(token, source)
        yield token
        previous = token
    if opened:
        raise _unclosed(opened[-1], source)
    if previous is not None:
        yield _end_after(previous)


def _end_after(token: Any) -> Token:
    return Token("END", "", token.end_pos, token.line, end_pos=token.end_pos)


def _check_heading(subject: Any, following: Any, source: Source) -> None:
    if following.value != "to" or following.line != subject.line:
        raise source.error("'subject' must be followed by 'to'", subject.start_pos)


def _close(opened: list[Any], closer: Any, source: Source) -> None:
    if not opened:
        raise source.error(f"this '{closer}' closes no bracket", closer.start_pos, "remove it, or open one before it")
    opener = opened.pop()
    if _CLOSER_OF[opener] != closer:
        place = source.between(opener.start_pos, opener.start_pos)
        hint = f"the '{opener}' that opened on line {place.line}, column {place.column} is still open"
        raise source.error(f"expected '{_CLOSER_OF[opener]}', not '{closer}'", closer.start_pos, hint)


def _unclosed(opener: Any, source: Source) -> ModelError:
    hint = f"the bracket that opened on line {opener.line} needs a '{_CLOSER_OF[opener]}'"
    return source.error(f"this '{opener}' is never closed", opener.start_pos, hint)


def _identifier(token: Any, source: Source) -> str:
    """One spelling for each name, whether the editor saved an accent apart from its letter or not."""
    for offset, character in enumerate(token):
        if not (f"_{character}" if offset else character).isidentifier():
            raise stray_character(source, token.start_pos + offset)
    return unicodedata.normalize("NFC", token)
