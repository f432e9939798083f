"""The width of every report."""

import textwrap

from splitc.errors import printable

WIDTH = 80


def wrapped(line: str) -> str:
    """Safe to print, and folded under its own indentation. Paths and names stay whole, so that they can be copied."""
    indent = " " * (len(line) - len(line.lstrip(" ")) + 4)
    line = printable(line)
    return textwrap.fill(line, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
