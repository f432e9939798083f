"""The binding of the ADMM loop in `admm.c`. Each array that C reads is made or checked here."""

import ctypes
from ctypes import c_double, c_int32, c_void_p
from typing import Any, NamedTuple

import numpy as np

import splitc.settings as settings
from splitc.kernel.arguments import Array, floats, indices
from splitc.kernel.library import library
from splitc.kernel.structures import Matrix, Structure, layout

NORMAL_EQUATIONS, WOODBURY, KKT = range(3)
MOST_ITERATIONS = 256  # in one call


class _LinearStep(Structure):
    _fields_ = layout(
        (c_int32, "form size selected_count coupled_count"),
        (Matrix, "coupling lower"),
        (c_void_p, "order selected_rows selected_variables coupled_rows selected_scales rho inverse_pivots"),
        (c_void_p, "inverse_diagonal slack constant targets unknowns ordered"),
    )


class _Prox(Structure):
    _fields_ = layout(
        (c_int32, "rows cone_count shrinks"), (c_void_p, "cone_starts cone_stops share least most lower upper")
    )


class _Anderson(Structure):
    _fields_ = layout(
        (c_int32, "size memory stride since_base count accepted has_last extrapolated"),
        (c_double, "first_norm last_norm regularization residual_regularization largest_weight"),
        (c_double, "envelope envelope_exponent"),
        (c_void_p, "metric base residual last_residual last_image residual_steps image_steps gram factor gamma"),
    )


class _ADMM(Structure):
    _fields_ = layout(
        (_LinearStep, "step"),
        (_Prox, "prox"),
        (_Anderson, "anderson"),
        (c_double, "alpha"),
        (c_void_p, "offset x s s_unaccelerated x_before s_before z target image norms"),
    )


class Rows(NamedTuple):
    """Each row of the iteration selects a variable, or is one of the coupling's first lines."""

    selected: Array
    variables: Array
    scales: Array
    coupled: Array
    coupling: Any  # CSR; with the lines that have fixed targets last, unless the form is the normal equations
    cones: Array  # the first row and the end of each second-order cone


class Factor(NamedTuple):
    """L D L' of the permuted matrix, with a unit diagonal in L."""

    lower: Any  # CSC, without the diagonal
    pivots: Array
    order: Array


class ADMMLoop:
    """The caller fills the public arrays in place, and calls `set_factor` before it runs."""

    def __init__(self, form: int, size: int, rows: Rows, alpha: float) -> None:
        loaded = library()
        assert loaded is not None
        self._run = loaded.splitc_admm
        self._run.argtypes = c_void_p, c_int32, c_double
        count = len(rows.selected) + len(rows.coupled)
        lines = rows.coupling.shape[0]
        if form not in (NORMAL_EQUATIONS, WOODBURY, KKT) or len(rows.coupled) > lines:
            raise ValueError("the kernel's x step has no such form")
        if form == NORMAL_EQUATIONS and len(rows.coupled) != lines:
            raise ValueError("the normal equations take no fixed lines")
        self._order_size = {NORMAL_EQUATIONS: size, WOODBURY: lines, KKT: size + lines}[form]
        self.x, self.x_before, self.constant, self._inverse_diagonal = np.zeros((4, size))
        self.s, self.s_unaccelerated, self.s_before, self.z, self.offset, self._rho, self._metric = np.zeros((7, count))
        self.table = np.zeros((5, count))  # share, least, most, lower, upper: see prox.c
        self.targets, self._slack = np.zeros((2, lines))
        self._norms = np.zeros(MOST_ITERATIONS)
        self._loop = _ADMM(alpha=alpha)
        self._address = ctypes.addressof(self._loop)
        self._step = self._loop.step  # each of these is a view, which must live as long as its arrays
        self._prox = self._loop.prox
        self._anderson = self._loop.anderson
        self._lay_out_step(form, size, rows, count)
        self._lay_out_prox(rows.cones, count)
        self._loop.hold(offset=self.offset, x=self.x, s=self.s, s_unaccelerated=self.s_unaccelerated, z=self.z)
        self._loop.hold(x_before=self.x_before, s_before=self.s_before, norms=self._norms)
        self._loop.hold(target=np.zeros(count), image=np.zeros(count))
        self._has_factor = False

    def _lay_out_step(self, form: int, size: int, rows: Rows, count: int) -> None:
        step = self._step
        step.form = form
        step.size = size
        step.selected_count = len(rows.selected)
        step.coupled_count = len(rows.coupled)
        if form != KKT:  # whose factor holds the coupling
            step.hold(coupling=Matrix.of(rows.coupling, self.targets.size, size))
        step.hold(
            selected_rows=indices(rows.selected, step.selected_count, count),
            selected_variables=indices(rows.variables, step.selected_count, size),
            selected_scales=floats(rows.scales, step.selected_count),
            coupled_rows=indices(rows.coupled, step.coupled_count, count),
            rho=self._rho,
            inverse_diagonal=self._inverse_diagonal,
            slack=self._slack,
            constant=self.constant,
            targets=self.targets,
            unknowns=np.zeros(size + self.targets.size),
            ordered=np.zeros(self._order_size),
        )

    def _lay_out_prox(self, cones: Array, count: int) -> None:
        prox = self._prox
        prox.rows = count
        prox.cone_count = len(cones)
        starts, stops = (indices(edges, len(cones), count + 1) for edges in np.reshape(cones, (-1, 2)).T)
        if (starts >= stops).any():
            raise ValueError("a cone for the kernel has no rows")
        prox.hold(cone_starts=starts, cone_stops=stops)
        prox.hold(**dict(zip(("share", "least", "most", "lower", "upper"), self.table, strict=True)))

    def set_factor(self, factor: Factor, rho: Array | float, slack: Array, inverse_diagonal: Array | float) -> None:
        size = self._order_size
        lower = Matrix.of(factor.lower, size, size)
        inverse_pivots = 1 / floats(factor.pivots, size)
        self._step.hold(lower=lower, inverse_pivots=inverse_pivots, order=indices(factor.order, size, size))
        self._rho[:] = rho
        self._metric[:] = np.sqrt(rho)
        self._slack[: slack.size] = slack
        self._inverse_diagonal[:] = inverse_diagonal
        self._has_factor = True

    def table_changed(self) -> None:
        self._prox.shrinks = bool(self.table[0].any())

    def accelerate(self, memory: int, stride: int, tuning: settings.Anderson) -> None:
        if memory < 1 or stride < 1:
            raise ValueError("acceleration needs a memory and a stride")
        anderson = self._anderson
        size = anderson.size = self.s.size
        anderson.memory = memory
        anderson.stride = stride
        for name in ("regularization", "residual_regularization", "largest_weight", "envelope", "envelope_exponent"):
            setattr(anderson, name, getattr(tuning, name))
        self._base = np.zeros(size)
        anderson.hold(metric=self._metric, base=self._base, gamma=np.zeros(memory))
        anderson.hold(**{name: np.zeros(size) for name in ("residual", "last_residual", "last_image")})
        anderson.hold(**{name: np.empty(memory * size) for name in ("residual_steps", "image_steps")})
        anderson.hold(**{name: np.zeros(memory * memory) for name in ("gram", "factor")})

    def move_to(self, s: Array, keep_differences: bool = False) -> None:
        """Acceleration starts again. Its past differences still hold if the map has only been shifted."""
        self.s[:] = s
        anderson = self._anderson
        if anderson.stride:
            self._base[:] = s
            anderson.since_base = anderson.has_last = anderson.extrapolated = 0
            anderson.first_norm = 0.0
            if keep_differences:
                anderson.accepted = 0
            else:
                anderson.count = 0

    def run(self, most: int, goal: float) -> list[float]:
        """The norm of the residual in each iteration that it took."""
        if not self._has_factor:
            raise ValueError("the kernel has no factor yet")
        return self._norms[: self._run(self._address, min(max(most, 1), MOST_ITERATIONS), goal)].tolist()
