"""Which family takes each block of cones."""

from collections.abc import Hashable

import numpy as np

from splitc.atoms.formulation import EXPONENTIAL, NONNEGATIVE, SECOND_ORDER, SEMIDEFINITE, ZERO, ConeBlock
from splitc.kernel import library
from splitc.linalg.operator import filled
from splitc.settings import Settings
from splitc.solvers.conic.cones import ConeFamily, Equalities, Orthant
from splitc.solvers.conic.native import NativeExponential, NativePower, NativeSecondOrder
from splitc.solvers.conic.nonsymmetric import ExponentialFamily, PowerFamily
from splitc.solvers.conic.second_order import SecondOrderFamily
from splitc.solvers.conic.semidefinite import SemidefiniteFamily


def family_key(block: ConeBlock, settings: Settings) -> Hashable:
    """Neighbouring blocks with one key make one family."""
    if block.kind == SECOND_ORDER:
        return block.kind, block.width > settings.conic.widest_dense_cone
    return block.kind, block.width


def family_of(blocks: list[ConeBlock], settings: Settings) -> ConeFamily:
    first = blocks[0]
    count = sum(block.count for block in blocks)
    native = library() is not None
    if first.kind in (ZERO, NONNEGATIVE):
        return Equalities(count) if first.kind == ZERO else Orthant(count)
    if first.kind == SEMIDEFINITE:
        return SemidefiniteFamily(count, first.order)
    if first.kind == SECOND_ORDER:
        widths = np.repeat([block.width for block in blocks], [block.count for block in blocks])
        expanded = first.width > settings.conic.widest_dense_cone
        return (NativeSecondOrder if native else SecondOrderFamily)(widths, expanded)
    if first.kind == EXPONENTIAL:
        return (NativeExponential if native else ExponentialFamily)(count, settings.conic.backtracking)
    alpha = np.concatenate([filled(block.alpha, block.count) for block in blocks])
    return (NativePower if native else PowerFamily)(alpha, settings.conic.backtracking)
