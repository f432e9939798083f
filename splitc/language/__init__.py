"""The front end for .admm files: text, then a syntax tree, then closures that build a Model."""

from splitc.language.script import Script

__all__ = ["Script"]
