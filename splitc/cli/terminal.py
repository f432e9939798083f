"""The two standard streams, whatever they lead to: a terminal, a file, or a pipe whose reader has gone."""

import json
import os
import sys
from contextlib import suppress
from typing import Any, TextIO

from splitc.errors import OutputError


def out(text: str) -> None:
    try:
        _write(sys.stdout, text + "\n")
    except BrokenPipeError:
        pass  # the reader has seen enough
    except OSError as error:
        raise OutputError(f"cannot write to standard output: {error.strerror}") from None


def out_json(value: Any) -> None:
    out(json.dumps(value, allow_nan=False))


def out_verdict(text: str, good: bool) -> None:
    """A report that opens with `verdict:`, which is coloured on a terminal."""
    if is_terminal(sys.stdout) and not os.environ.get("NO_COLOR"):
        from rich.style import Style

        verdict, colon, rest = text.partition(":")
        text = Style(color="green" if good else "yellow", bold=True).render(verdict) + colon + rest
    out(text)


def err(text: str, end: str = "\n") -> None:
    with suppress(OSError):  # there is nowhere left to say so
        _write(sys.stderr, text + end)


def is_terminal(stream: TextIO | None) -> bool:
    """Whether a person is watching, on a device that knows colours and can redraw a line."""
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:  # closed before the program began
        return
    if not text.isascii():
        encoding = stream.encoding or "utf-8"
        text = text.encode(encoding, "backslashreplace").decode(encoding)
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        with open(os.devnull, "wb") as sink:  # or Python would try the buffer again at exit, and complain
            os.dup2(sink.fileno(), stream.fileno())
        raise
