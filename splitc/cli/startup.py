"""Imports make many objects and no garbage, so collecting during them, or over them at exit, only costs time."""

import atexit
import gc


def pause_collector() -> None:
    gc.disable()
    atexit.register(gc.freeze)


def resume_collector() -> None:
    """Call once the imports are done, and before any large array is made."""
    if not gc.isenabled():
        gc.freeze()
        gc.enable()
