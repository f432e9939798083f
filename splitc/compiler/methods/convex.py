"""Two-block ADMM for convex models (Eckstein and Bertsekas, 1992). Every positive penalty converges."""

from splitc.compiler.certifying.assumptions import claims, convexity
from splitc.compiler.naming import listed
from splitc.plan.certificate import Assumption, StepView, TheoremCheck
from splitc.plan.program import Program, Term
from splitc.plan.solution_map import SolutionMap
from splitc.plan.staged import ON_SHARDS
from splitc.plan.supports import sparse_term
from splitc.plan.two_block import TwoBlockSplit

_CONCLUSIONS = (
    "the residuals vanish and the whole sequence converges to a solution, "
    "provided that a primal-dual solution exists (taken as given)",
)


def examine(program: Program) -> TheoremCheck:
    if not (convex := convexity(program)).holds:
        return TheoremCheck((convex,))
    assumptions = (
        convex,
        Assumption("step_has_minimiser", True, "each variable has a square, a copy or a proximal term of its own"),
        *claims(program),
    )
    return TheoremCheck(assumptions, {"rho": 0.0}, _CONCLUSIONS, "Eckstein and Bertsekas 1992")


def describe(split: TwoBlockSplit, solution_map: SolutionMap, untouched: bool) -> tuple[StepView, ...]:
    terms = split.program.terms
    inside = [terms[i].label for i in sorted((*split.squares, *split.forms))]
    inside += ["the linear terms"] * bool(split.program.linear.any())
    blocks = listed(placement.block.name for placement in solution_map.slices)
    by_sets = untouched and sparse_term(split.program) is not None
    solver = "working sets first" if by_sets else split.choice[0].name
    first = StepView(blocks, "exact least squares", tuple(inside), solver)
    return first, *(_copy_view(number, terms[i]) for number, i in enumerate(split.split_terms, 1))


def _copy_view(number: int, term: Term) -> StepView:
    kind = "projection" if term.function.indicator else "prox"
    if term.function.approximate_prox:
        return StepView(f"copy {number}", "consensus: a prox for each shard, in parallel", (term.label,), ON_SHARDS)
    through = f"{term.rows:,} rows, {term.operator.describe()}"
    return StepView(f"copy {number}", f"{kind} ({through})", (term.label,))
