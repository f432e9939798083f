"""The passes, in order."""

from dataclasses import replace

import numpy as np

from splitc.compiler.certifying.choose import Chooser, describe
from splitc.compiler.certifying.forms import MOST_PARTS
from splitc.compiler.lowering.gathering import order_by_role
from splitc.compiler.lowering.lower import lower
from splitc.compiler.methods import convex
from splitc.compiler.methods.base import RECIPE
from splitc.compiler.methods.catalogue import STAGED
from splitc.compiler.naming import listed
from splitc.compiler.simplifying.conditioning import conditioned
from splitc.compiler.simplifying.fold import fold
from splitc.compiler.simplifying.presolve import presolve
from splitc.compiler.simplifying.sharding import has_column_shards, place_shards, with_sharded_loss
from splitc.compiler.simplifying.variation import with_variations
from splitc.errors import ModelError, OptionError, did_you_mean
from splitc.linalg.types import Array
from splitc.model.model import Model
from splitc.plan.certificate import Certificate, Verdict
from splitc.plan.float_range import refusing_overflow
from splitc.plan.options import COMMON, Options, one_of
from splitc.plan.plan import PlanData
from splitc.plan.program import Program
from splitc.plan.readout import Readout
from splitc.plan.two_block import TwoBlockSplit

_SETTINGS = {"convex": RECIPE} | {name: method.settings for name, method in STAGED.items()}


@np.errstate(all="ignore")
@refusing_overflow()
def compile_model(model: Model, options: Options, every_method: bool = False, hurried: bool = False) -> PlanData:
    names = _candidates(options)
    sharded = place_shards(model)
    plain, readout = _flatten(model, apart=False)
    program = with_sharded_loss(plain) if sharded else plain
    verdicts = {"convex": convex.examine(program)}
    two_block = "convex" in names and (program.convex or names == ["convex"])
    if two_block and not program.convex:
        raise _misfit("convex", verdicts["convex"])
    may_share = two_block and sharded and has_column_shards(program) and options.method == "auto"
    if every_method or may_share or not two_block:
        apart = (1 if options.method.startswith("consensus") else 2) <= len(model.blocks) <= MOST_PARTS
        staged = _flatten(model, apart=True) if apart else (plain, readout)
        if len(model.blocks) > MOST_PARTS and (order := order_by_role(*staged)) is not None:
            staged = _flatten(model, apart=False, order=order)
        unsharded = staged[0]
        if sharded:
            staged = program if unsharded is plain else with_sharded_loss(unsharded), staged[1]
        start = _start(model, *staged)
        better = _conditioned(unsharded, staged[0]) if not two_block and options.method == "auto" else None
        first = np.zeros(program.size) if start is None else start
        if start is not None and better is not None and better.change is not None:
            first = better.change.coordinates(start)
        chooser = Chooser(better or staged[0], staged[1], options, first, hurried)
        verdicts |= {name: chooser.best_of(name).verdict for name in STAGED if every_method and name != "backtracking"}
    shared = chooser.sharing(names) if may_share else None
    if two_block and not shared:
        program = with_variations(program, readout) if options.tuning == "safeguarded" else program
        better = _conditioned(plain if sharded else program, program)
        split = TwoBlockSplit.of(better or program)
        views = convex.describe(split, readout, options.untouched)
        certificate = Certificate(True, "convex", verdicts, views, _notes(better, readout))
        return PlanData(program, readout, split, certificate, _start(model, program, readout), better)
    names = [name for name in names if name != "convex"]
    name, proposal = shared or (chooser.fastest(names) if len(names) > 1 else (names[0], chooser.best_of(names[0])))
    if proposal.split is None:
        raise _misfit(name, proposal.verdict)
    verdicts[name] = proposal.verdict
    if name == "backtracking":  # the most general theorem says what is missing
        verdicts["linearized"] = chooser.best_of("linearized").verdict
    certificate = Certificate(program.convex, name, verdicts, describe(proposal.split), _notes(better, staged[1]))
    return PlanData(*staged, proposal.split, certificate, start, better)


def _conditioned(plain: Program, program: Program) -> Program | None:
    """`program` is `plain`, with the losses on row shards as one term."""
    better = conditioned(plain)
    if better is None or better.change is None or program is plain:
        return better
    better = with_sharded_loss(replace(better, change=replace(better.change, original=program)))
    return better if [term.rows for term in better.terms] == [term.rows for term in program.terms] else None


def _notes(better: Program | None, readout: Readout) -> tuple[str, ...]:
    if better is None or better.change is None:
        return ()
    change = better.change
    probe = np.sqrt(np.arange(2.0, better.size + 2))
    moved = (change.origin != 0) | (change.direction(probe) != probe)
    names = listed(at.block.name for at in readout.placements if moved[at.span].any())
    return (f"the data is centred and scaled by a change of the variables {names}; the split and bounds are after it",)


def _flatten(model: Model, apart: bool, order: Array | None = None) -> tuple[Program, Readout]:
    program, readout = lower(model, apart, order)
    staged = apart or not program.convex
    return fold(presolve(program, keep_couplings=staged), keep_couplings=staged), readout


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


def _misfit(name: str, verdict: Verdict) -> ModelError:
    failed = next(assumption for assumption in verdict.assumptions if assumption.holds is False)
    hint = failed.remedy or "leave the method to splitc"
    return ModelError(f"the method {name} cannot take this model: {failed.detail}", failed.location, hint)


def _start(model: Model, program: Program, readout: Readout) -> Array | None:
    if not model.start:
        return None
    x = np.zeros(program.size)
    for placement in readout.placements:
        if placement.block in model.start:
            placement.write(x, model.start[placement.block])
    return x
