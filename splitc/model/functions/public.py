"""The functions as Python callers get them. Type checkers read public.pyi, which docs/generate.py writes."""

from splitc.model.call_sites import with_call_site
from splitc.model.functions import FUNCTIONS

__all__ = list(FUNCTIONS)

globals().update({name: with_call_site(function) for name, function in FUNCTIONS.items()})
