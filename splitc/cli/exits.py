"""The ways in which the command ends."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum


class Exit(IntEnum):
    SUCCESS = 0
    NOT_SOLVED = 1
    BAD_INPUT = 2
    NOT_CERTIFIED = 3
    INTERRUPTED = 130


@contextmanager
def noting_ctrl_c() -> Iterator[None]:
    """Ends in KeyboardInterrupt after Ctrl-C, even if a library turned it into another error, as imports do."""
    pressed = False

    def note(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    usual = signal.getsignal(signal.SIGINT)
    # A background job ignores the signal and should go on doing so; only the main thread may set a handler.
    if usual is not signal.default_int_handler or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed:
            raise KeyboardInterrupt


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    usual = signal.getsignal(signal.SIGTERM)
    if usual is not signal.SIG_DFL or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)
