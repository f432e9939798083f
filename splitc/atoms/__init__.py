"""The functions and sets that models are made of. Importing this package fills REGISTRY."""

from splitc.atoms.base import REGISTRY, Elementwise, Function, Monotonicity
from splitc.atoms.cones import SecondOrderCones, SemidefiniteCones
from splitc.atoms.exponentials import Exp, KlDiv, Logistic, LogSumExp, NegEntropy, NegLog
from splitc.atoms.families import AlongLines
from splitc.atoms.norms import GroupNorms, Max, NegMin, Norm2, NormInf, SumLargest
from splitc.atoms.piecewise import Abs, Free, Huber, Neg, Pos, Quantile, Square, SquaredPos
from splitc.atoms.powers import AbsPower, InvPos, NegRoot, NegSqrt, Power
from splitc.atoms.quadratic import QuadForm
from splitc.atoms.sets import Ball1, Ball2, Box, NuclearBall, Origin, Simplex, SpectralBall
from splitc.atoms.spectral import LambdaMax, NegLogDet, NormNuc, SigmaMax

__all__ = [
    "REGISTRY",
    "Abs",
    "AbsPower",
    "AlongLines",
    "Ball1",
    "Ball2",
    "Box",
    "Elementwise",
    "Exp",
    "Free",
    "Function",
    "GroupNorms",
    "Huber",
    "InvPos",
    "KlDiv",
    "LambdaMax",
    "LogSumExp",
    "Logistic",
    "Max",
    "Monotonicity",
    "Neg",
    "NegEntropy",
    "NegLog",
    "NegLogDet",
    "NegMin",
    "NegRoot",
    "NegSqrt",
    "Norm2",
    "NormInf",
    "NormNuc",
    "NuclearBall",
    "Origin",
    "Pos",
    "Power",
    "QuadForm",
    "Quantile",
    "SecondOrderCones",
    "SemidefiniteCones",
    "SigmaMax",
    "Simplex",
    "SpectralBall",
    "Square",
    "SquaredPos",
    "SumLargest",
]
