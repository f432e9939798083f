"""The text of a model, and the way from offsets in it to locations."""

import re
from bisect import bisect_right
from itertools import accumulate
from typing import Protocol

from splitc.errors import Location, ModelError

_STRING_OR_COMMENT = re.compile(r"""("[^"\n]*"|'[^'\n]*')|#[^\n]*""")


class Span(Protocol):
    start: int
    end: int


class Source:
    def __init__(self, text: str, file: str) -> None:
        self.text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        self.file = file
        self._lines = self.text.split("\n")
        self._line_starts = [0, *accumulate(len(line) + 1 for line in self._lines)]

    def line_of(self, offset: int) -> int:
        return bisect_right(self._line_starts, offset)

    def between(self, start: int, end: int) -> Location:
        line, text = self.line_of(start), self.text[start:end]
        if "#" in text:
            text = _STRING_OR_COMMENT.sub(lambda match: match[1] or "", text)
        column = start - self._line_starts[line - 1] + 1
        return Location(self.file, line, column, self._lines[line - 1], " ".join(text.split()))

    def locate(self, span: Span) -> Location:
        return self.between(span.start, span.end)

    def error(self, message: str, place: Span | int, hint: str | None = None) -> ModelError:
        return ModelError(message, self.between(place, place) if isinstance(place, int) else self.locate(place), hint)
