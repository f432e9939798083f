"""Solves a cone program by Clarabel, with none of splitc's solvers."""

import clarabel
import numpy as np
import scipy.sparse as sp

CONES = {
    "zero": lambda block, alpha: clarabel.ZeroConeT(1),
    "nonnegative": lambda block, alpha: clarabel.NonnegativeConeT(1),
    "second-order": lambda block, alpha: clarabel.SecondOrderConeT(block.width),
    "exponential": lambda block, alpha: clarabel.ExponentialConeT(),
    "power": lambda block, alpha: clarabel.PowerConeT(alpha),
    "semidefinite": lambda block, alpha: clarabel.PSDTriangleConeT(block.order),
}


def by_clarabel(program):
    """Its point, its cones' multipliers and its value."""
    size = program.q.size
    half = program.half_P.to_sparse((size, size))
    G = program.G.to_sparse((program.h.size, size))
    cones = [CONES[b.kind](b, alpha) for b in program.cones for alpha in np.broadcast_to(b.alpha, b.count)]
    options = clarabel.DefaultSettings()
    options.verbose = False
    options.chordal_decomposition_enable = False
    options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = 1e-10
    P = sp.csc_matrix(sp.triu(half + half.T))
    solution = clarabel.DefaultSolver(P, program.q, sp.csc_matrix(-G), program.h, cones, options).solve()
    assert str(solution.status) in ("Solved", "AlmostSolved")
    return np.array(solution.x), np.array(solution.z), solution.obj_val + program.constant
