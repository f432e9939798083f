"""Convex multi-block ADMM with a small dual step (Luo, 2012): in turn, linearised, or all at once and damped.

The paper's threshold for the dual step is not computable. Ours is, where Q = diag(mu) + rho E'E is positive definite.
"""

import math
from functools import partial

import numpy as np
import scipy.linalg

from splitc.compiler.certifying.assumptions import convexity, lipschitz_gradients, separability, unverified_assumptions
from splitc.compiler.certifying.constants import ProblemConstants
from splitc.compiler.methods.base import DERIVED, RECIPE, Method, MethodOptions, Proposal, all_hold, refusal
from splitc.compiler.splitting.forms import IMAGES, WRITTEN
from splitc.compiler.splitting.heuristic_penalties import plain_penalty
from splitc.option_values import positive
from splitc.plan.block_splitting import BlockSubproblem
from splitc.plan.certificate import Assumption, TheoremCheck
from splitc.plan.staged import Penalties, RhoPolynomial, SmallDualStep, StagedSplit, Step

_SOURCE = f"Luo 2012, {DERIVED}"
_CONCLUSIONS = ("the residual vanishes and every limit point is optimal, if a KKT point exists (taken as given)",)
_HEURISTIC = "the run halves alpha until it makes progress, which no theorem covers"
_DENSE_ORDER = 1200
_SINGULAR = 1e-10  # the least eigenvalue of Q, against the largest


def propose(constants: ProblemConstants, settings: MethodOptions, variant: str) -> Proposal:
    form = constants.form
    blocks = [form.local((part,)) for part in range(len(form.parts))]
    assumptions = [convexity(form.program), separability(*blocks)]
    assumptions += [lipschitz_gradients(*blocks)] * (variant == "linearized")
    assumptions += [Assumption("coupling", False, "no constraint couples the blocks")] * (not form.rows)
    if not all_hold(assumptions):
        return refusal(_SOURCE, *assumptions)
    rho, parallel = settings["rho"] or plain_penalty(form), variant == "jacobi"
    if variant == "linearized":
        alpha, detail = 0.0, "no dual step is known to be small enough for linearised steps"
        steps = [
            _linearized_step(constants, block, 2.02 if settings.get("recipe") == "paper" else 1.0) for block in blocks
        ]
    else:
        alpha, detail = _computable_step(constants, blocks, rho, parallel)
        steps = [Step(block) for block in blocks]
    remedy = None if alpha else _HEURISTIC if variant == "linearized" else f"add a square of each block; {_HEURISTIC}"
    assumptions.append(Assumption("computable_step", alpha > 0, detail, form.coupling.location, remedy))
    split = StagedSplit(
        form,
        (tuple(steps),) if parallel else tuple((step,) for step in steps),
        Penalties(rho, rho / 1.02, rho) if alpha else Penalties(rho),  # the step holds for this penalty only
        damping=1 / len(blocks) if parallel else 1.0,
        small_dual_step=SmallDualStep(settings.get("alpha"), alpha / rho),
    )
    bounds = {"rho": 0.0, "alpha": alpha, "at_rho": rho} if alpha else {}
    return Proposal(
        TheoremCheck((*assumptions, *unverified_assumptions(constants)), bounds, _CONCLUSIONS, _SOURCE), split
    )


def _linearized_step(constants: ProblemConstants, block: BlockSubproblem, factor: float) -> Step:
    weight = RhoPolynomial(factor * constants.smooth(block).lipschitz, factor * constants.coupling_square(block))
    return Step(block, weight, weight, linearize_terms=True, linearize_coupling=True)


def _computable_step(
    constants: ProblemConstants, blocks: list[BlockSubproblem], rho: float, parallel: bool
) -> tuple[float, str]:
    """The bound on alpha, or zero, and why."""
    form, moduli = constants.form, [constants.strong_convexity(block) for block in blocks]
    if max(form.program.size, form.rows) <= _DENSE_ORDER and math.isfinite(form.coupling.operator.nonzeros):
        c = _exact_constant(blocks, moduli, rho, parallel)
    elif least := min(moduli):
        squares = np.array([constants.coupling_square(block) for block in blocks])
        off_diagonal = math.sqrt((squares.sum() ** 2 - squares @ squares) / (1 if parallel else 2))
        c = math.sqrt(squares.sum() / least) + math.sqrt(rho) * off_diagonal / least
    else:
        c = math.inf
    if c == math.inf:
        return 0.0, "diag(mu) + rho E'E was not shown to be positive definite"
    alpha = 1 / (2 * c * c * (len(blocks) if parallel else 1))
    return alpha, f"diag(mu) + rho E'E is positive definite, so any alpha below {alpha:.6g} will do at rho = {rho:.6g}"


def _exact_constant(blocks: list[BlockSubproblem], moduli: list[float], rho: float, parallel: bool) -> float:
    matrix = blocks[0].form.coupling.operator.to_dense()
    owner = np.repeat(np.arange(len(blocks)), [block.size for block in blocks])
    gram = matrix.T @ matrix
    q = np.diag(np.asarray(moduli)[owner]) + rho * gram
    eigenvalues = np.linalg.eigvalsh(q)
    if eigenvalues[0] <= _SINGULAR * eigenvalues[-1]:
        return math.inf
    whole, by_block = (np.linalg.cholesky(each) for each in (q, q * (owner[:, None] == owner)))
    apart = gram * (owner[:, None] != owner if parallel else owner[:, None] < owner)
    below = partial(scipy.linalg.solve_triangular, lower=True)
    parts = below(by_block, matrix.T), below(whole, matrix.T), below(by_block, below(whole, apart).T)
    first, second, third = (float(np.linalg.norm(part, 2)) for part in parts)
    return (first + rho * second * third) * (1 + 1e-5)


METHODS = tuple(
    Method(name, (WRITTEN, IMAGES), partial(propose, variant=name.partition("-")[2]), {**RECIPE, "alpha": positive})
    for name in ("multiblock", "multiblock-linearized", "multiblock-jacobi")
)
