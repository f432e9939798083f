"""The passes, in order."""


import numpy as np

from splitc.compiler.certifying.choose import Chooser, describe
from splitc.compiler.methods import convex
from splitc.compiler.methods.base import RECIPE
from splitc.compiler.methods.catalogue import STAGED
from splitc.compiler.naming import listed
from splitc.compiler.programs import Flattened, Programs
from splitc.compiler.simplifying.sharding import has_column_shards
from splitc.compiler.simplifying.variation import with_variations
from splitc.errors import ModelError, OptionError, did_you_mean
from splitc.linalg.types import Array
from splitc.model.model import Model
from splitc.plan.certificate import Certificate, TheoremCheck
from splitc.plan.float_range import refusing_overflow
from splitc.plan.options import COMMON, Options, one_of
from splitc.plan.plan import PlanData
from splitc.plan.program import Program
from splitc.plan.solution_map import SolutionMap
from splitc.plan.two_block import TwoBlockSplit

_SETTINGS = {"convex": RECIPE} | {name: method.settings for name, method in STAGED.items()}


@np.errstate(all="ignore")
@refusing_overflow()
def compile_model(model: Model, options: Options, every_method: bool = False, hurried: bool = False) -> PlanData:
    names = _candidates(options)
    programs = Programs(model, options.method)
    program, solution_map, _ = programs.joint
    verdicts = {"convex": convex.examine(program)}
    two_block = "convex" in names and (program.convex or names == ["convex"])
    if two_block and not program.convex:
        raise _misfit("convex", verdicts["convex"])
    may_share = two_block and programs.sharded and has_column_shards(program) and options.method == "auto"
    if every_method or may_share or not two_block:
        staged = programs.by_block[:2]
        start = _start(model, *staged)
        better = programs.by_block.conditioned() if not two_block and options.method == "auto" else None
        first = np.zeros(program.size) if start is None else start
        if start is not None and better is not None and better.change is not None:
            first = better.change.coordinates(start)
        chooser = Chooser(better or staged[0], staged[1], options, first, hurried)
        verdicts |= {name: chooser.best_of(name).verdict for name in STAGED if every_method and name != "backtracking"}
    shared = chooser.sharing(names) if may_share else None
    if two_block and not shared:
        program = with_variations(program, solution_map) if options.tuning == "safeguarded" else program
        unsharded = programs.joint.unsharded if programs.sharded else program
        better = Flattened(program, solution_map, unsharded).conditioned()
        split = TwoBlockSplit.of(better or program)
        views = convex.describe(split, solution_map, options.is_default)
        certificate = Certificate(True, "convex", verdicts, views, _notes(better, solution_map))
        return PlanData(program, solution_map, split, certificate, _start(model, program, solution_map), better)
    names = [name for name in names if name != "convex"]
    name, proposal = shared or (chooser.fastest(names) if len(names) > 1 else (names[0], chooser.best_of(names[0])))
    if proposal.split is None:
        raise _misfit(name, proposal.verdict)
    verdicts[name] = proposal.verdict
    if name == "backtracking":  # the most general theorem says what is missing
        verdicts["linearized"] = chooser.best_of("linearized").verdict
    certificate = Certificate(program.convex, name, verdicts, describe(proposal.split), _notes(better, staged[1]))
    return PlanData(*staged, proposal.split, certificate, start, better)


def _notes(better: Program | None, solution_map: SolutionMap) -> tuple[str, ...]:
    if better is None or better.change is None:
        return ()
    change = better.change
    probe = np.sqrt(np.arange(2.0, better.size + 2))
    moved = (change.origin != 0) | (change.direction(probe) != probe)
    names = listed(at.block.name for at in solution_map.slices if moved[at.span].any())
    return (f"the data is centred and scaled by a change of the variables {names}; the split and bounds are after it",)


def _candidates(options: Options) -> list[str]:
    """The methods that were asked for, and that know all the given settings."""
    method = one_of("method", options.method, ("auto", *_SETTINGS))
    names = list(_SETTINGS) if method == "auto" else [method]
    for setting, value in options.settings.items():
        owners = [name for name, checks in _SETTINGS.items() if setting in checks]
        if not owners:
            known = [*COMMON, *(key for checks in _SETTINGS.values() for key in checks)]
            raise OptionError(f"unknown option '{setting}'", hint=did_you_mean(setting, known))
        _SETTINGS[owners[0]][setting](setting, value)
        if setting == "recipe":  # every method has its default one
            continue
        if not (names := [name for name in names if name in owners]):
            reason = "the other options" if method == "auto" else f"the method {method}"
            raise OptionError(f"'{setting}' does not go with {reason}", hint=f"it belongs to {', '.join(owners)}")
    return names


def _misfit(name: str, verdict: TheoremCheck) -> ModelError:
    failed = next(assumption for assumption in verdict.assumptions if assumption.holds is False)
    hint = failed.remedy or "leave the method to splitc"
    return ModelError(f"the method {name} cannot take this model: {failed.detail}", failed.location, hint)


def _start(model: Model, program: Program, solution_map: SolutionMap) -> Array | None:
    if not model.start:
        return None
    x = np.zeros(program.size)
    for placement in solution_map.slices:
        if placement.block in model.start:
            placement.write(x, model.start[placement.block])
    return x
