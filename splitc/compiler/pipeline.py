"""The passes, in order."""

import numpy as np

from splitc.compiler.fold import fold
from splitc.compiler.lower import lower
from splitc.compiler.methods import convex
from splitc.errors import ModelError, OptionError, did_you_mean
from splitc.linalg.types import Array
from splitc.model.model import Model
from splitc.plan.certificate import Certificate
from splitc.plan.options import COMMON, Options, one_of
from splitc.plan.plan import PlanData
from splitc.plan.program import Program
from splitc.plan.readout import Readout
from splitc.plan.two_block import TwoBlockSplit


def compile_model(model: Model, options: Options, every_method: bool = False) -> PlanData:
    one_of("method", options.method, ("auto", "convex"))
    for name in options.settings:
        raise OptionError(f"unknown option '{name}'", hint=did_you_mean(name, COMMON))
    with np.errstate(all="ignore"):
        program, readout = lower(model)
        program = fold(program)
    verdict = convex.examine(program)
    if not verdict.applies:
        raise ModelError(verdict.assumptions[0].detail, verdict.assumptions[0].location)
    split = TwoBlockSplit.of(program)
    certificate = Certificate(True, "convex", {"convex": verdict}, convex.describe(split, readout))
    return PlanData(program, readout, split, certificate, _start(model, program, readout))


def _start(model: Model, program: Program, readout: Readout) -> Array | None:
    if not model.start:
        return None
    x = np.zeros(program.size)
    for placement in readout.placements:
        if placement.block in model.start:
            placement.write(x, model.start[placement.block])
    return x
