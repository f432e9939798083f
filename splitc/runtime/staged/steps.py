"""One block's step, in closed form, by a linear solve, or by the inner solver."""

import numpy as np

from splitc.atoms.sharded import ShardedLoss
from splitc.linalg.operator import compact, filled
from splitc.linalg.types import Array, Scalars
from splitc.plan.staged import CLOSED_FORM, INNER_SOLVER, LINEAR_SOLVE, ON_SHARDS, Step
from splitc.runtime.descent import EXACT, ROUGH, Descent
from splitc.runtime.direct_terms import diagonal_curvature, even_out, prox_in_place, value_inside

_REFINEMENTS = 8
Curvatures = tuple[float, float] | None  # the latest and the largest that the inner solver has met


class StepSolver:
    """It sees only its own block, and may live in another process."""

    _curvatures: Curvatures = None

    def __init__(self, step: Step, linear: Array, damping: float) -> None:
        self.step, self.local, self._linear, self._damping = step, step.local, linear, damping
        self._picks = self.local.operator.selection is not None
        self._kept = {} if step.linearize_terms else self.local.smooth
        self._bend = sum(map(diagonal_curvature, self._kept.values()), np.zeros(self.local.size))

    def tune(self, rho: float, penalties: Scalars, bold: bool) -> tuple[Scalars, Curvatures]:
        """Take the penalties on the block's rows, and give the metric of its steps."""
        step, local = self.step, self.local
        self._penalties, self._bold = penalties, bold
        self._weight = (step.heuristic_weight if bold else step.weight).at(rho) * step.metric
        self._diagonal = self._bend + self._weight
        if not step.linearize_coupling:
            self._diagonal += local.operator.squared_adjoint(filled(self._penalties, local.operator.shape[0]))
        self._diagonal = np.where(self._diagonal > 0, self._diagonal, self._diagonal.max() or 1.0)
        for term in local.proxed:
            even_out(term, self._diagonal)
        self._prepare()
        return self._stiffness, self._curvatures

    def _prepare(self) -> None:
        self._stiffness = compact(self._diagonal)

    def solve(
        self, start: Array, pull: Array, excess: Array | None, shared: dict[int, Array], curvatures: Curvatures
    ) -> tuple[Array, Array | None, Curvatures]:
        """The block's new value, its image unless that only picks entries, and the curvatures for the next call.

        `pull` is the coupling's gradient on the block's rows, `excess` a residual to remove first, and `shared` the
        arguments of the terms that other blocks enter too.
        """
        local, self._curvatures = self.local, curvatures
        v = start if excess is None else start - local.operator.adjoint(excess)
        slope = local.operator.adjoint(pull) + self._linear
        arguments = {i: shared[i] if i in shared else term.argument(v) for i, term in local.smooth.items()}
        if self.step.linearize_terms:
            for i, term in local.smooth.items():
                slope += term.operator.adjoint(term.gradient(arguments[i]))
        v = self._minimise(v, slope, arguments)
        v = v if self._damping == 1 else (1 - self._damping) * start + self._damping * v
        return v, None if self._picks else local.operator.apply(v), self._curvatures

    def _minimise(self, v: Array, slope: Array, arguments: dict[int, Array]) -> Array:
        return self._prox(v - self._first_gradient(slope, arguments) / self._stiffness, self._stiffness)

    def _first_gradient(self, slope: Array, arguments: dict[int, Array]) -> Array:
        return sum((term.operator.adjoint(term.gradient(arguments[i])) for i, term in self._kept.items()), slope)

    def _model(self, move: Array, slope: Array, arguments: dict[int, Array]) -> tuple[float, Array]:
        """The smooth part of the subproblem and its gradient."""
        bent = self._weight * move
        if not self.step.linearize_coupling:
            bent = bent + self.local.operator.adjoint(self._penalties * self.local.operator.apply(move))
        value, gradient = float((slope + bent / 2) @ move), slope + bent
        for i, term in self._kept.items():
            argument = arguments[i] + term.operator.apply(move)
            value += term.value(argument)
            gradient += term.operator.adjoint(term.gradient(argument))
        return value, gradient

    def _prox(self, v: Array, stiffness: Scalars) -> Array:
        for term in self.local.proxed:
            prox_in_place(term, v, stiffness)
        return v


class LinearStep(StepSolver):
    def __init__(self, step: Step, linear: Array, damping: float) -> None:
        super().__init__(step, linear, damping)
        self._solver = step.least_squares.choice[0](step.least_squares.system)

    def _prepare(self) -> None:
        super()._prepare()
        anchor = compact(np.maximum(self._weight, self._solver.proximal_weight * self._diagonal))
        self._solver.factor([anchor, self._penalties][: self._solver.system.moving])

    def _minimise(self, v: Array, slope: Array, arguments: dict[int, Array]) -> Array:
        move = -self._solver.invert(self._first_gradient(slope, arguments))
        for _ in range(0 if self._bold else _REFINEMENTS):
            correction = self._solver.invert(self._model(move, slope, arguments)[1])
            move -= correction
            if correction @ correction <= 1e-16 * (move @ move) + 1e-28 * (v @ v):
                break
        return v + move


class InnerStep(StepSolver):
    def _prepare(self) -> None:
        super()._prepare()
        self._descent = Descent(self._prox, self._nonsmooth_value, self._stiffness)
        self._curvatures = self._descent.curvature, self._descent.largest_curvature

    def _minimise(self, v: Array, slope: Array, arguments: dict[int, Array]) -> Array:
        assert self._curvatures is not None
        descent, effort = self._descent, ROUGH if self._bold else EXACT
        descent.curvature, descent.largest_curvature = self._curvatures
        best = descent.minimise(lambda point: self._model(point - v, slope, arguments), v, effort)
        self._curvatures = descent.curvature, descent.largest_curvature
        return best

    def _nonsmooth_value(self, v: Array) -> float:
        return sum(value_inside(term, v) for term in self.local.proxed)


class ShardsStep(StepSolver):
    """The copies of a sharded loss, which its prox moves on the workers."""

    def _prepare(self) -> None:
        self._stiffness = self._diagonal - self._bend

    def _minimise(self, v: Array, slope: Array, arguments: dict[int, Array]) -> Array:
        (term,) = self.local.smooth.values()
        assert isinstance(term.function, ShardedLoss)
        return term.function.prox(v - slope / self._stiffness, 1 / self._stiffness, exact=not self._bold)


def solver_of(step: Step, linear: Array, damping: float) -> StepSolver:
    """`linear` is the objective's linear part on the block."""
    kinds = {CLOSED_FORM: StepSolver, LINEAR_SOLVE: LinearStep, INNER_SOLVER: InnerStep, ON_SHARDS: ShardsStep}
    return kinds[step.kind](step, linear, damping)
