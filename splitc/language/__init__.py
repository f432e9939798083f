"""The front end for .admm files: text, then a syntax tree, then closures that build a Model."""

from splitc.language.script import Script
from splitc.language.supplied import constant_from_text

__all__ = ["Script", "constant_from_text"]
