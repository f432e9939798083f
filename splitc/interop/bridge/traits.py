"""What is asked of each cvxpy node's class, answered once for the class: cvxpy's abstract bases make that slow."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import cvxpy as cp
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.atoms.elementwise.power import Power as CvxpyPower
from cvxpy.atoms.geo_mean import GeoMean
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.quad_form import QuadForm as CvxpyQuadForm
from cvxpy.expressions.leaf import Leaf

_BALLS = (cp.abs, cp.norm1, cp.norm_inf, cp.normNuc, cp.sigma_max, cp.quad_over_lin, CvxpyQuadForm, Pnorm)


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
    ball: bool  # a bound on it is a ball
    order_free: bool  # over all entries, its value does not depend on their order


def _traits(kind: type) -> Traits:
    return Traits(
        leaf=issubclass(kind, Leaf),
        variable=issubclass(kind, cp.Variable),
        parameter=issubclass(kind, cp.Parameter),
        affine=issubclass(kind, AffAtom) and kind is not cp.cumprod,
        product=issubclass(kind, (MulExpression, cp.kron, cp.conv, cp.convolve)),
        quotient=issubclass(kind, DivExpression),
        wrap=issubclass(kind, Wrap),
        power=issubclass(kind, CvxpyPower),
        pnorm=issubclass(kind, Pnorm),
        geo_mean=issubclass(kind, GeoMean),
        ball=issubclass(kind, _BALLS),
        order_free=issubclass(kind, (Sum, cp.norm1, cp.norm_inf, cp.quad_over_lin, Pnorm)),
    )


traits_of: Callable[[Any], Traits] = cache(_traits)
