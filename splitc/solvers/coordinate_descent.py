"""Proximal Newton steps by coordinate descent, the native inner solver of the working sets, for

    min  sum_i loss_i((A v + b)_i) + sum_j p_j(v_j),       p_j(t) = square_j t^2 / 2 + max(left_j t, right_j t)

within bounds. The kernel minimises the penalty plus the losses' second-order model, and a line search follows, as in
newGLMNET (Yuan, Ho and Lin, 2012). Squares are their own model. For other losses, a multiple of their typical curvature
is added to the Hessian, which may vanish; the multiple grows after a short step and falls after a full one.
"""

import ctypes
import math
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from splitc.kernel import library
from splitc.kernel.descent import Columns, Extrapolation, QuadraticModel
from splitc.kernel.sparse_columns import MOST_ENTRIES
from splitc.linalg.columns import ExtractedColumns
from splitc.linalg.operator import filled, identical, joined, picked
from splitc.linalg.types import Array, Scalars
from splitc.plan.program import Program, Term
from splitc.settings import Descent
from splitc.solvers.monitor import Monitor
from splitc.solvers.numerics import ROUNDING


class Solution(NamedTuple):
    v: Array
    epochs: int
    slow: bool  # it would run out of epochs or steps, or a number broke


class _Point(NamedTuple):
    v: Array
    image: Array  # A v
    losses: float
    penalty: float


class SeparablePart:
    """The linear cost, the squares on the variables and the sparse term, as the table of the p_j."""

    def __init__(self, program: Program, sparse: Term) -> None:
        assert sparse.selection is not None
        self._square = np.zeros(program.size)
        self._linear = program.linear
        for term in program.terms:
            if term is not sparse and term.selection is not None:
                at_zero = filled(term.offset, term.rows)
                self._square += term.gram_diagonal(term.weight * term.function.hessian_diagonal(at_zero))
                if np.count_nonzero(slopes := term.gradient(at_zero)):
                    self._linear = self._linear + term.operator.adjoint(slopes)
        self._sparse = sparse
        self._rows = np.full(program.size, -1)
        self._rows[sparse.selection.entries] = np.arange(sparse.rows)

    @staticmethod
    def kink_slopes(sparse: Term) -> tuple[Scalars, Scalars] | None:
        parts = sparse.function.without_bounds()
        return (parts[0] if parts else sparse.function).kink_slopes

    def table(self, columns: Array) -> Array:
        """A row for each variable, with the kernel's PENALTY_FIELDS."""
        term = self._sparse
        slopes = self.kink_slopes(term)
        assert term.selection is not None and slopes is not None
        rows = self._rows[columns]
        penalised = rows >= 0
        scale = picked(term.selection.scale, rows)
        factor = penalised * (scale * picked(term.weight, rows))
        left, right = (factor * picked(slope, rows) + self._linear[columns] for slope in slopes)
        low, high = (picked(bound, rows) / scale for bound in term.function.entry_bounds or (-math.inf, math.inf))
        lower = np.where(penalised, np.minimum(low, high), -math.inf)  # a negative scale turns both pairs around
        upper = np.where(penalised, np.maximum(low, high), math.inf)
        fields = [self._square[columns], np.minimum(left, right), np.maximum(left, right), lower, upper]
        return np.array(fields).T.copy()


class CoordinateDescent:
    @classmethod
    def if_covered(
        cls, program: Program, sparse: Term, tuning: Descent, monitor: Monitor
    ) -> "CoordinateDescent | None":
        native = library()
        smooth = [term for term in program.terms if term is not sparse]
        losses = [term for term in smooth if term.selection is None]
        if native is None or not losses or SeparablePart.kink_slopes(sparse) is None:
            return None
        separable = all(term.function.has_second_derivative for term in smooth)
        squares = all(term.function.quadratic for term in smooth if term.selection is not None)
        # A product with several columns at once reads each number once, and coordinates would read it for each.
        explicit = all(term.operator.nonzeros <= term.operator.work for term in losses)
        countable = sum(term.operator.nonzeros + term.rows for term in losses) < MOST_ENTRIES
        if not (separable and squares and explicit and countable):
            return None
        return cls(native, losses, SeparablePart(program, sparse), tuning, monitor)

    def __init__(
        self,
        native: ctypes.CDLL,
        losses: list[Term],
        separable: SeparablePart,
        tuning: Descent,
        monitor: Monitor,
    ) -> None:
        self.extracted: ExtractedColumns | None = None
        self._native = native
        self._losses = losses
        self._operators = tuple(term.operator for term in losses)
        self._heights = np.array([term.rows for term in losses])
        self._spans = [slice(*span) for span in pairwise(accumulate(self._heights.tolist(), initial=0))]
        self._quadratic = all(term.function.quadratic for term in losses)
        self._separable = separable
        self._settings = tuning
        self._monitor = monitor

    @property
    def cheap_columns(self) -> int:
        """So many more columns in the set cost less than another round does."""
        width = self._operators[0].shape[1]
        entries = sum(operator.nonzeros for operator in self._operators)
        return int(width * max(self._settings.first_share, self._settings.first_entries / (1 + entries)))

    def inherit(self, earlier: ExtractedColumns | None) -> None:
        if earlier is not None and identical(earlier.operators, self._operators):
            self.extracted = earlier

    def restrict(self, indices: Array) -> None:
        known = self.extracted
        self.extracted = known.moved_to(indices) if known else ExtractedColumns.of(self._operators, indices)
        self._columns = Columns(self._native, self.extracted.matrix, self.extracted.places)
        self._table = self._separable.table(indices)

    def arguments(self, v: Array) -> list[Array]:
        """Of the losses, in their order."""
        return self._arguments(self._columns.times(v))

    def minimize(self, starts: list[Array], tolerance: float) -> Solution:
        """From the best of the starts, until no coordinate's step changes its slope by more than `tolerance`."""
        tuning = self._settings
        *_, lower, upper = self._table.T
        inside = [v.clip(lower, upper) for v in starts]
        point = min((self._point(v, self._columns.times(v)) for v in inside), key=lambda at: at.losses + at.penalty)
        damping = 0.0 if self._quadratic else tuning.first_damping
        epochs = 0
        for _ in range(tuning.newton_steps):
            slopes, model = self._model(point, damping)
            epochs += model.descend(tolerance, 1)
            solved = model.residual <= tolerance
            goal = tolerance if self._quadratic else max(tolerance, tuning.forcing * model.residual)
            epochs += self._descend(model, goal, tuning.epochs - epochs)
            if not math.isfinite(model.residual):
                break
            if self._quadratic:
                return Solution(model.v, epochs, model.residual > goal and not self._must_stop())
            point, length = self._line_search(point, model.v, slopes)
            if solved or self._must_stop():
                return Solution(point.v, epochs, False)
            if epochs >= tuning.epochs or not length:
                break
            damping = damping * tuning.damping_decay if length == 1 else min(1.0, 2 * damping / length)
        return Solution(point.v, epochs, True)

    def _descend(self, model: QuadraticModel, goal: float, most_epochs: int) -> int:
        """In calls of bounded work. It gives up once it is behind the steady rate that would just reach the goal."""
        tuning = self._settings
        each_call = max(1, min(tuning.review, int(tuning.call_work / (1 + self._columns.entries))))
        cycle = tuning.memory + 1
        if each_call > cycle:  # a call that ends within a cycle loses its extrapolation
            each_call -= each_call % cycle
        epochs = 0
        first = least = model.residual
        while goal < model.residual < math.inf and epochs < most_epochs and not self._must_stop():
            if epochs >= tuning.review and least > first * (goal / first) ** (epochs / most_epochs):
                break
            epochs += model.descend(goal, min(each_call, most_epochs - epochs))
            least = min(least, model.residual)
        return epochs

    def _must_stop(self) -> bool:
        return self._monitor.interruption.cuts() or self._monitor.limit_reached is not None

    def _model(self, point: _Point, damping: float) -> tuple[Array, QuadraticModel]:
        pairs = list(zip(self._losses, self._arguments(point.image), strict=True))
        slopes = np.concatenate([term.gradient(z) for term, z in pairs])
        hessians = [
            term.weight * term.function.hessian_diagonal(z)
            + damping * np.abs(term.weight) * term.function.typical_curvature
            for term, z in pairs
        ]
        hessian = joined(hessians, self._heights)
        extrapolation = Extrapolation(self._settings.memory, self._settings.regularization)
        return slopes, QuadraticModel(self._columns, self._table, point.v, slopes, hessian, extrapolation)

    def _line_search(self, point: _Point, target: Array, slopes: Array) -> tuple[_Point, float]:
        """Armijo's rule, as Tseng and Yun (2009) state it for a nonsmooth sum. Also the step's length, or 0."""
        move = target - point.v
        image = self._columns.times(move)
        trial = self._point(target, point.image + image)
        decrease = self._settings.sufficient_decrease * (slopes @ image + trial.penalty - point.penalty)
        ceiling = point.losses + point.penalty + ROUNDING * (abs(point.losses) + abs(point.penalty))
        length = 1.0
        while not trial.losses + trial.penalty <= ceiling + length * decrease:
            length /= 2
            if length < ROUNDING:
                return point, 0.0
            trial = self._point(point.v + length * move, point.image + length * image)
        return trial, length

    def _point(self, v: Array, image: Array) -> _Point:
        square, left, right, *_ = self._table.T
        penalty = v @ (0.5 * square * v + np.where(v > 0, right, left))
        return _Point(v, image, sum(map(Term.value, self._losses, self._arguments(image))), float(penalty))

    def _arguments(self, image: Array) -> list[Array]:
        return [image[span] + term.offset for term, span in zip(self._losses, self._spans, strict=True)]
