"""The text of a model, and the way from offsets in it to locations."""

import re
from bisect import bisect_right
from itertools import accumulate
from typing import Protocol

from splitc.errors import Location, ModelError
from splitc.language.typography import replacements

_STRING_OR_COMMENT = re.compile(r"""("[^"\n]*"|'[^'\n]*')|#[^\n]*""")
_LINE_END = re.compile("\r\n?|[\v\u2028\u2029]")  # the last three come from word processors


class Span(Protocol):
    start: int
    end: int


class Source:
    """Offsets count in `text`, where pasted signs are spelt plainly. Locations show the line as it was written."""

    def __init__(self, text: str, file: str) -> None:
        self.file = file
        self._written = _LINE_END.sub("\n", text.removeprefix("\ufeff"))
        self._lines = self._written.split("\n")
        self._line_starts = [0, *accumulate(len(line) + 1 for line in self._lines)]
        # The pieces of `text` are in turn kept and replaced; each has a start there, and one in the written text.
        pieces = []
        self._origins = [0]
        for start, end, plain in replacements(self._written):
            pieces += [self._written[self._origins[-1] : start], plain]
            self._origins += [start, end]
        self._starts = [0, *accumulate(map(len, pieces))]
        self.text = "".join(pieces) + self._written[self._origins[-1] :]

    def _origin(self, offset: int) -> int:
        piece = bisect_right(self._starts, offset) - 1
        return self._origins[piece] + (0 if piece % 2 else offset - self._starts[piece])

    def written_at(self, offset: int) -> str:
        """The character that the user has at this place."""
        return self._written[self._origin(offset)]

    def line_of(self, offset: int) -> int:
        return bisect_right(self._line_starts, self._origin(offset))

    def between(self, start: int, end: int) -> Location:
        origin = self._origin(start)
        text = self.text[start:end]
        if "#" in text:
            text = _STRING_OR_COMMENT.sub(lambda match: match[1] or "", text)
        line = bisect_right(self._line_starts, origin)
        column = origin - self._line_starts[line - 1] + 1
        return Location(self.file, line, column, self._lines[line - 1], " ".join(text.split()))

    def offset_of(self, location: Location) -> int:
        origin = self._line_starts[location.line - 1] + location.column - 1
        piece = bisect_right(self._origins, origin) - 1
        return self._starts[piece] + origin - self._origins[piece]

    def locate(self, span: Span) -> Location:
        return self.between(span.start, span.end)

    def error(self, message: str, place: Span | int, hint: str | None = None) -> ModelError:
        return ModelError(message, self.between(place, place) if isinstance(place, int) else self.locate(place), hint)
