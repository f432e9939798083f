"""The optional native kernel: a C99 library with no Python in it, and the modules that bind its functions."""

from splitc.kernel.library import description, library

__all__ = ["description", "library"]
