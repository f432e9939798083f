"""What is asked of each cvxpy node's class, answered once for the class: cvxpy's abstract bases make that slow."""

from functools import cache
from typing import NamedTuple

import cvxpy as cp
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.geo_mean import GeoMean
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.expressions.leaf import Leaf


class Traits(NamedTuple):
    leaf: bool
    variable: bool
    parameter: bool
    affine: bool  # an atom that is linear in each argument
    product: bool
    quotient: bool
    wrap: bool
    power: bool
    pnorm: bool
    geo_mean: bool
    order_free: bool  # over all entries, its value does not depend on their order


@cache
def traits_of(kind: type) -> Traits:
    return Traits(
        leaf=issubclass(kind, Leaf),
        variable=issubclass(kind, cp.Variable),
        parameter=issubclass(kind, cp.Parameter),
        affine=issubclass(kind, AffAtom) and kind is not cp.cumprod,
        product=issubclass(kind, (MulExpression, cp.kron, cp.conv, cp.convolve)),
        quotient=issubclass(kind, DivExpression),
        wrap=issubclass(kind, Wrap),
        power=issubclass(kind, Power),
        pnorm=issubclass(kind, Pnorm),
        geo_mean=issubclass(kind, GeoMean),
        order_free=issubclass(kind, (Sum, cp.norm1, cp.norm_inf, cp.quad_over_lin, Pnorm)),
    )
