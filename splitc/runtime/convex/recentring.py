"""Moves the origin to the current point when that makes the program's constants far smaller.

Starting penalties and the interior point's units are guessed from the constants, and every iterate carries their
rounding. Around a point near the solution both are as in a model that was written around it. Near rounding, this is
iterative refinement of the whole method.
"""

import math

import numpy as np

from splitc.check.iterate import KKTResiduals
from splitc.linalg.operator import filled
from splitc.plan.equilibration import constants_of
from splitc.plan.program import Program

RECENTRE = "recentre"
MOST_RECENTRINGS = 4
_FAR = 1e4  # how much smaller the constants must become
_NEARLY_ROUNDING = 1e9  # the same, where the rows have no lengths and only their residuals are left


def is_far_from_origin(program: Program, near: KKTResiduals) -> bool:
    """Whether the terms' constants are far larger than their lengths at this point."""
    by_length, by_residual = [], []
    for term, z in zip(program.terms, near.copies, strict=True):
        constants = constants_of(term)
        if not (used := constants > 0).any():
            continue
        lengths = filled(term.function.lengths(z), term.rows)[used]
        residuals = np.abs(term.argument(near.x) - z)[used]
        shares = np.maximum(lengths, residuals) / constants[used]
        if lengths.any():
            by_length.append(float(np.median(shares[lengths > 0])))
        else:
            by_residual.append(float(np.median(shares)))
    if by_length:
        return math.exp(np.mean(np.log(by_length))) < 1 / _FAR
    return bool(by_residual) and max(by_residual) < 1 / _NEARLY_ROUNDING
