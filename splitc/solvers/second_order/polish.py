"""Polishing, as in OSQP (Stellato, Banjac, Goulart, Bemporad and Boyd, 2020), for any function of single rows.

With J the derivative of the prox at s = v + y / rho, a row with J = 0 sits at a kink or a bound and is held there. Any
other has the curvature rho (1 - J) / J. One solve gives the minimiser on that active set, and a further step corrects
the set.
"""

from dataclasses import dataclass

import numpy as np

from splitc.check.iterate import Iterate, KKTResiduals
from splitc.linalg.types import Array
from splitc.plan.copies import copied
from splitc.plan.schedule import Phase
from splitc.records import record
from splitc.settings import Settings
from splitc.solvers.algorithm import Request
from splitc.solvers.numerics import NEGLIGIBLE
from splitc.solvers.second_order.newton_system import NewtonSystem, SecondOrderPhase


@record("state.Polish", "x", "y", "v")
@dataclass
class PolishState:
    x: Array
    y: Array
    v: Array


class Polish(SecondOrderPhase):
    name = "polish"
    summary = "holds the rows that sit at a kink or a bound, and solves for the rest"
    check_interval = 1
    state: PolishState

    @classmethod
    def timed(cls, phase: Phase, request: Request) -> Phase:
        tuning = request.options.settings.polish
        return copied(phase, budget=tuning.budget, within=tuning.within)

    def __init__(self, system: NewtonSystem, near: KKTResiduals, settings: Settings) -> None:
        super().__init__(system, near, settings)
        self._rigid = settings.polish.rigid
        self.state = PolishState(near.x, system.multipliers(near), system.copies(near))

    def step(self) -> None:
        system = self.system
        state = self.state
        rho = system.metric.rows
        s = state.v + state.y / rho
        z = system.prox(s, rho)
        jacobian = system.prox_slope(s, rho, z)
        state.y = rho * (s - z)
        self._weights = rho * np.maximum(1 - jacobian, NEGLIGIBLE) / (jacobian + 1 / self._rigid)
        system.factor(self._weights, system.metric.columns / self._rigid)
        for _ in range(2):  # the second pass takes out what the finite weights left
            dx, dy = system.solve(-system.gradient(state.x) - system.adjoint(state.y), z - system.arguments(state.x))
            state.x = state.x + dx
            state.y = state.y + dy
            state.v = system.arguments(state.x)
            z = np.where(jacobian > 0, state.v, z)

    def candidate(self) -> Iterate:
        return self.system.candidate(self.state.x, self.state.y, self._weights)
