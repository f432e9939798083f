"""What every view shares: lines folded for a terminal, and escaped HTML for a notebook."""

import re
import textwrap
from collections.abc import Sequence

from splitc.errors import printable

WIDTH = 80
_LABEL = re.compile(r" +\S{1,12}  +")


def wrapped(line: str, width: int = WIDTH) -> str:
    """Safe to print, and folded under its label or its indentation. Paths and names stay whole, to be copied."""
    label = _LABEL.match(line)
    indent = " " * (label.end() if label else len(line) - len(line.lstrip(" ")) + 4)
    line = printable(line)
    return textwrap.fill(line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def first_few(items: Sequence[str], most: int) -> str:
    return ", ".join([*items[:most], *["..."][: len(items) > most]])
