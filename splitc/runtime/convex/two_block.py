"""Two-block ADMM, as a fixed-point map on s = z + y / rho."""

import math
from dataclasses import dataclass

import numpy as np

from splitc.atoms import AlongLines, Elementwise, ZeroCone
from splitc.check.iterate import Iterate, KKTResiduals, ProxInput
from splitc.linalg.operator import compact, filled, identical
from splitc.linalg.solvers.system import READ, Solver, consecutive
from splitc.linalg.threads import sharing_blas
from splitc.linalg.types import Array, Scalars
from splitc.parallel import current_pool
from splitc.plan.options import Options
from splitc.plan.program import Program, Term
from splitc.plan.two_block import TwoBlockSplit
from splitc.runtime.adaptation import PenaltyAdapter
from splitc.runtime.anderson import MEMORY, Anderson
from splitc.runtime.convex.absorbed import ProxSolver, absorb
from splitc.runtime.convex.bursts import FIRST_BURST, LENGTH, Burst
from splitc.runtime.convex.penalties import anchor_weights, starting_weights
from splitc.runtime.direct_terms import diagonal_curvature
from splitc.runtime.iteration import Drift, Iteration
from splitc.runtime.state import State, attributes, set_attributes, shaped_like

_RELAXATION = 1.6
_WARM_DRIFT = 100.0  # how far a warm start's penalties may lie from those of the first solve
_LOPSIDED = 300.0
_FIRST_SHARDED_CHANGE = 25  # iterations; the workers' curvatures give a better penalty than early moves do
_ANDERSON_ENTRIES = 1.3e7  # the most numbers that the acceleration may hold
_HEAVY_VECTOR, _HEAVY_MATRIX = 50_000, 2_500  # entries from which a prox is worth a thread


@dataclass(frozen=True)
class WarmStart:
    """A point with, by the terms' places, their multipliers and their rows' penalties."""

    x: Array
    multipliers: list[Array] | None = None
    weights: dict[int, Scalars] | None = None
    solver: Solver | None = None
    program: Program | None = None  # that it came from, if its arrays are known to be unchanged
    anchors: dict[int, Scalars] | None = None  # the penalties with which the first of a chain of solves ended
    stride: Array | None = None  # how the point moved in the solve that gave it, as along a path


def _heavy(term: Term) -> bool:
    decomposed = len(term.function.shape) > 1 and not isinstance(term.function, Elementwise | AlongLines)
    return term.rows >= (_HEAVY_MATRIX if decomposed else _HEAVY_VECTOR)


class TwoBlock(Iteration):
    def __init__(self, split: TwoBlockSplit, options: Options, start: WarmStart) -> None:
        bold = options.tuning == "safeguarded"
        split, self._absorbed = absorb(split) if bold else (split, None)
        self.split, self.terms, self.x = split, split.moving, start.x
        self.rows = consecutive(term.rows for term in self.terms)
        self.offset = compact(np.concatenate([np.zeros(0), *(filled(t.offset, t.rows) for t in self.terms)]))
        self._shifted = bool(np.any(self.offset))
        self._threads = 1 if current_pool().remote else min(current_pool().workers, sum(map(_heavy, self.terms)))
        self._relaxation, self._tol = _RELAXATION if bold else 1.0, options.tol
        self._prepare_solver(options, start)
        self._image = np.empty(self.rows[-1].stop if self.rows else 0)
        self._place(start)
        equalities = [isinstance(term.function, ZeroCone) for term in self.terms[: len(split.split_terms)]]
        self._sharded = any(term.function.approximate_prox for term in self.terms)
        first = _FIRST_SHARDED_CHANGE if self._sharded else 3
        copies = self.rows[: len(equalities)]
        self._adapter = PenaltyAdapter(split.choice[1], copies, equalities, first) if bold else None
        self._memory = min(MEMORY, int(_ANDERSON_ENTRIES / (2 * self.s.size + 1)))
        self._stride = self._acceleration_stride() if bold else 0
        self._anderson: Anderson | None = None
        self.first_check = 1 if start.multipliers or not split.split_terms else 10
        self._count, self._may_burst = 0, bold and not options.history and Burst.suits(self.solver, self.terms)

    def _prepare_solver(self, options: Options, start: WarmStart) -> None:
        split, known = self.split, start.solver
        self._anchors: dict[int, Scalars] | None = None
        reusable = known is not None and identical(known.system, split.system) and (start.program or known.fits())
        if self._absorbed is not None:
            self.solver: Solver = ProxSolver(split.system, split.program.terms[self._absorbed])
        else:
            self.solver = known if known and reusable else split.choice[0](split.system)
        if options.tuning == "manual" and options.rho:
            weights: list[Scalars] = [options.rho] * len(split.split_terms)
        elif start.weights is not None and tuple(start.weights) == split.split_terms and not options.rho:
            self._anchors = start.anchors or start.weights
            pairs = zip(start.weights.values(), self._anchors.values(), strict=True)
            weights = [np.clip(own, anchor / _WARM_DRIFT, anchor * _WARM_DRIFT) for own, anchor in pairs]
        else:
            weights = starting_weights(split, self.solver)
            if options.rho and weights:
                weights = [group * (options.rho / self._typical(weights)) for group in weights]
        self._set_weights(weights)
        squares = [split.program.terms[i] for i in split.squares]
        self.solver.load(split.linear(), [-filled(term.offset, term.rows) for term in squares])

    def _typical(self, weights: list[Scalars]) -> float:
        """The geometric mean over the terms, leaving out equalities, which are made stiff on purpose."""
        soft = [w for w, term in zip(weights, self.terms, strict=False) if not isinstance(term.function, ZeroCone)]
        return math.exp(np.mean([np.mean(np.log(w)) for w in soft or weights])) if weights else 0.0

    def _set_weights(self, weights: list[Scalars]) -> None:
        solver = self.solver
        self.weights = [solver.admissible(compact(group)) for group in weights]
        if len(solver.weights) and identical(self.weights, list(solver.weights[: len(weights)])):
            every = list(solver.weights[: len(self.terms)])
        else:
            anchor = [anchor_weights(self.split, solver, self.weights)] if self.split.anchor else []
            every = self.weights + [solver.admissible(compact(group)) for group in anchor]
            solver.factor(every)
        self.rho = self._typical(self.weights)
        self._burst: Burst | None = None
        pairs = list(zip(self.terms, every, strict=True))
        self._piece_weights = [term.function.group_mean(w) if np.ndim(w) else w for term, w in pairs]
        self._steps = [term.weight / w for term, w in zip(self.terms, self._piece_weights, strict=True)]
        self.row_weights = compact(np.concatenate([np.zeros(0), *(filled(w, term.rows) for term, w in pairs)]))

    def _place(self, start: WarmStart) -> None:
        self.s = np.concatenate([np.zeros(0), *(term.argument(start.x) for term in self.terms)])
        for rows, i, weights in zip(self.rows, self.split.split_terms, self.weights, strict=False):
            self.s[rows] += start.multipliers[i] / weights if start.multipliers else 0.0
        self.z = self._prox(self.s)

    def _acceleration_stride(self) -> int:
        """Where an iteration is only a few passes over memory, the acceleration acts on several at a time."""
        size = self.s.size
        if not self.split.split_terms or self._memory < 3:
            return 0
        functions = (term.function for term in self.terms if not isinstance(term.function, Elementwise | AlongLines))
        if any(len(function.shape) > 1 for function in functions):  # a decomposition outweighs the acceleration
            return 1
        own = (2 * self._memory + 12) * size * READ + 5e-5
        return max(1, round(2 * own / (self.split.choice[1].solve + 16 * size * READ + 5e-5)))

    def _restart_acceleration(self) -> None:
        self._base, self._since_base = self.s, 0
        if self._stride:
            self._anderson = self._anderson or Anderson(self.s.size, self._memory)
            self._anderson.restart(np.sqrt(self.row_weights))

    def make_room(self) -> None:
        """Drop the acceleration's history while a finish has its turn."""
        self._anderson = None

    def _prox(self, s: Array) -> Array:
        if len(self.terms) == 1:
            return self.terms[0].function.prox(s, self._steps[0])
        if self._threads > 1:
            with sharing_blas(self._threads):
                copies = list(zip(self.terms, self.rows, self._steps, strict=True))
                return np.concatenate(current_pool().map(lambda c: c[0].function.prox(s[c[1]], c[2]), copies))
        z = np.empty_like(s)
        for term, rows, step in zip(self.terms, self.rows, self._steps, strict=True):
            z[rows] = term.function.prox(s[rows], step)
        return z

    def step(self) -> None:
        if self._anderson is None:
            self._restart_acceleration()
        self._count += 1
        bursting = self._may_burst and self._count > FIRST_BURST
        if bursting and self._count % LENGTH:
            return  # these are made up for by the next burst
        if self._adapter and self._adapter.due(LENGTH if bursting else 1):
            self._adapt()
        if bursting and math.isfinite(self.movement):
            self._burst = self._burst or Burst(self.solver, self.terms, self._steps, self._relaxation)
            self.s = self._burst(self.s)
            self.z = self._prox(self.s)
        z = self.z - self.offset if self._shifted else self.z
        target = self.z - self.s
        target += z
        self._before = self.x, self.s, self.z
        self.x = self.solver.solve(target, self._image)
        change = np.subtract(self._image, z, out=target)
        weights = self.row_weights
        self.movement = math.sqrt((weights * change) @ change if np.ndim(weights) else weights * (change @ change))
        self.potential = self._relaxation * self.movement
        change *= self._relaxation
        change += self.s
        self.s = self._plain = change
        self._since_base += 1
        if self._anderson and self._since_base == self._stride:
            self.s = self._base = self._anderson.next_point(self._base, change)
            self._since_base = 0
        if math.isfinite(self.movement):
            self.z = self._prox(self.s)

    @property
    def y(self) -> Array:
        return self.row_weights * (self.s - self.z)

    def _adapt(self) -> None:
        assert self._adapter is not None
        y = self.y
        factors = self._adapter.factors(self.z, y, self.row_weights)
        if factors is not None:
            self._set_weights([weights * factor for weights, factor in zip(self.weights, factors, strict=True)])
            self.s = self.z + y / self.row_weights
            self._restart_acceleration()

    def candidate(self) -> Iterate:
        places = zip(self.split.split_terms, self.rows, self._piece_weights, strict=False)
        probes = {i: ProxInput(self._plain[rows], weights) for i, rows, weights in places}
        if self._absorbed is not None and isinstance(self.solver, ProxSolver):
            probes[self._absorbed] = self.solver.probe()
        coupled = self.split.system.coupling or self.split.forms
        return Iterate(self.x, probes, self.solver.invert if coupled else None)

    def observe(self, assessment: KKTResiduals) -> None:
        """Once the gap is closed, a larger penalty only trades the dual residual for the primal one."""
        if self._adapter and not self._sharded:  # the check does not see how far the shards' copies are apart
            lead = _LOPSIDED * assessment.primal / assessment.dual if assessment.dual else math.inf
            self._adapter.largest_factor = max(0.5, math.sqrt(lead)) if assessment.gap <= 30 * self._tol else math.inf

    def second_candidate(self, first: KKTResiduals) -> Iterate | None:
        """Where squares hold every variable on its own, the Lagrangian's minimiser has no dual residual at all."""
        program = self.split.program
        squares = [program.terms[i] for i in self.split.squares]
        lagging = first.gap <= self._tol and first.dual > 10 * first.primal
        if not (self._adapter and lagging and squares and all(term.selection for term in squares)) or self.split.forms:
            return None
        curvature = sum(map(diagonal_curvature, squares))
        if first.candidate is None or not np.all(curvature):
            return None
        pulls = (term.operator.adjoint(y) for term, y in zip(program.terms, first.multipliers, strict=True))
        return first.candidate._replace(x=first.x - sum(pulls, program.linear) / curvature)

    def drift(self) -> Drift:
        x, s, z = self._before
        dy = self.row_weights * (self._plain - s + z - (self.z if self.s is self._plain else self._prox(self._plain)))
        moves = {i: dy[rows] for i, rows in zip(self.split.split_terms, self.rows, strict=False)}
        if self._absorbed is not None and isinstance(self.solver, ProxSolver):
            moves[self._absorbed] = self.solver.multiplier_move()
        return Drift(self.x - x, moves)

    def state(self) -> State:
        adapter = self._adapter and attributes(self._adapter, PenaltyAdapter.KEPT)
        return attributes(self, ("x", "s", "weights", "_count")) | {"adapter": adapter}

    def restore(self, state: State) -> None:
        self.x, self.s = shaped_like(state["x"], self.x), shaped_like(state["s"], self.s)
        self._set_weights(state["weights"])
        self.z, self._count = self._prox(self.s), min(state["count"], FIRST_BURST - 1)  # a burst needs a step before it
        if self._adapter:
            set_attributes(self._adapter, PenaltyAdapter.KEPT, state["adapter"])

    def warm_start(self, x: Array, multipliers: list[Array]) -> WarmStart:
        weights = dict(zip(self.split.split_terms, self.weights, strict=True))
        return WarmStart(
            x, multipliers, weights, self.solver if self._absorbed is None else None, anchors=self._anchors
        )
