"""From text to the syntax tree."""

from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, Token, UnexpectedCharacters, UnexpectedToken

from splitc.errors import ModelError
from splitc.language import habits, mistakes
from splitc.language.builder import MisplacedArgument, TreeBuilder
from splitc.language.layout import with_statement_ends
from splitc.language.source import Source
from splitc.language.syntax import Formula, Statement


def parse_model(source: Source) -> list[Statement]:
    return _parse(source, one_value=False)


def parse_value(source: Source) -> Formula:
    return _parse(source, one_value=True)


def _grammar() -> str:
    """A wheel has the grammar inside the package; a checkout has it beside the package."""
    package = Path(__file__).resolve().parent.parent
    home = package if (package / "grammar").is_dir() else package.parent
    return (home / "grammar" / "admm.lark").read_text(encoding="utf-8")


@cache
def _parser() -> Lark:
    return Lark(
        _grammar(),
        parser="lalr",
        lexer="basic",
        transformer=TreeBuilder(),
        keep_all_tokens=True,
        maybe_placeholders=False,
    )


def _parse(source: Source, one_value: bool) -> Any:
    statement: list[Any] = []
    try:
        return _feed(source, one_value, statement)
    except ModelError as error:
        raise habits.explained(error, source, statement[0].start_pos if statement else None) from None


def _feed(source: Source, one_value: bool, statement: list[Token]) -> Any:
    """Keeps the tokens of the unfinished statement in `statement`."""
    run = _parser().parse_interactive(source.text)
    state = run.parser_state
    if one_value:
        state.feed_token(Token("VALUE", ""))
    try:
        for token in with_statement_ends(run.lexer_thread.lex(state), source, one_value):
            statement.append(token)
            state.feed_token(token)
            if token.type == "END":
                statement.clear()
        return state.feed_token(Token("$END", ""), True)
    except UnexpectedCharacters as error:
        raise mistakes.stray_character(source, error.pos_in_stream or 0) from None
    except UnexpectedToken as error:
        if not statement:
            raise source.error("expected an expression", 0) from None
        raise mistakes.unexpected(source, statement, set(error.expected)) from None
    except MisplacedArgument as error:
        raise source.error("an argument without a name cannot follow one with a name", error.argument) from None
