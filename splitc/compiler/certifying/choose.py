"""Holds the staged methods against a program, and picks one. Only what the choice needs is computed."""

from collections.abc import Iterator

from splitc.compiler.certifying.facts import ProblemConstants
from splitc.compiler.certifying.forms import DUPLICATE, IMAGES, SHARDS, WRITTEN, Forms
from splitc.compiler.certifying.last_block import name_of
from splitc.compiler.methods.base import Method, Proposal
from splitc.compiler.methods.catalogue import STAGED
from splitc.compiler.simplifying.sharding import has_column_shards
from splitc.linalg.types import Array
from splitc.plan.certificate import StepView
from splitc.plan.options import Options
from splitc.plan.program import Program
from splitc.plan.solution_map import SolutionMap
from splitc.plan.staged import CLOSED_FORM, INNER_SOLVER, LINEAR_SOLVE, StagedSplit, Step
from splitc.plan.supports import sparse_term

_RANKS = {"certified": 0, "conditional": 1, "none": 2}
# Exact steps take far fewer iterations than gradient steps, where they cost no more than a solve.
_WITH_CHEAP_EXACT_STEPS = (("coupled", WRITTEN), ("coupled", DUPLICATE), ("coupled", IMAGES))
SHARING = ("sharing", "linearized")  # the first needs each shard to have full column rank


class Chooser:
    def __init__(
        self, program: Program, solution_map: SolutionMap, options: Options, start: Array, hurried: bool
    ) -> None:
        """A `hurried` plan is run at once. If working sets open that run, a tight penalty bound is seldom needed."""
        self._rough = hurried and options.is_default and sparse_term(program) is not None
        self._forms, self._options, self._start = Forms(program, solution_map), options, start
        self._facts: dict[str, ProblemConstants] = {}
        self._proposals: dict[tuple[str, str], Proposal | None] = {}

    def best_of(self, name: str) -> Proposal:
        """The method's first form with the best verdict; among failures, one that can at least be run."""
        found = []
        for proposal in filter(None, (self._proposal(STAGED[name], kind) for kind in STAGED[name].forms)):
            if proposal.verdict.guarantee == "certified":
                return proposal
            found.append(proposal)
        return min(found, key=lambda proposal: (_RANKS[proposal.verdict.guarantee], proposal.split is None))

    def fastest(self, names: list[str]) -> tuple[str, Proposal]:
        """The first covered method in the order of expected speed, or else the last resort."""
        found = []
        for name, proposal in self._by_speed(names):
            if proposal.verdict.guarantee == "certified":
                return name, proposal
            found.append((name, proposal))

        def rank(item: tuple[str, Proposal]) -> tuple[int, bool, bool]:
            return _RANKS[item[1].verdict.guarantee], item[1].split is None, item[0] != "backtracking"

        return min(found, key=rank)

    def _by_speed(self, names: list[str]) -> Iterator[tuple[str, Proposal]]:
        written = self._proposal(STAGED["consensus"], WRITTEN) if "consensus" in names else None
        if written and written.split and len(written.split.stages[-1]) > 1:
            yield "consensus", written
        yield from self._for_shards(names)
        for name, kind in _WITH_CHEAP_EXACT_STEPS:
            proposal = self._proposal(STAGED[name], kind) if name in names else None
            if proposal and proposal.split and all(map(_is_cheap_and_exact, proposal.split.steps)):
                yield name, proposal
        yield from ((name, self.best_of(name)) for name in names)

    def _for_shards(self, names: list[str]) -> Iterator[tuple[str, Proposal]]:
        """The splits that leave each shard's step to its worker."""
        program = self._forms.program
        wanted = [("consensus", SHARDS)] * any(term.function.approximate_prox for term in program.terms)
        wanted += [(name, kind) for name in SHARING if has_column_shards(program) for kind in (WRITTEN, IMAGES)]
        for name, kind in wanted:
            proposal = self._proposal(STAGED[name], kind) if name in names else None
            if proposal and proposal.split and _needs_no_joint_solve(proposal.split):
                yield name, proposal

    def sharing(self, names: list[str]) -> tuple[str, Proposal] | None:
        """A certified split of a model with column shards."""
        found = (pair for pair in self._for_shards(names) if pair[0] in SHARING)
        return next((pair for pair in found if pair[1].verdict.guarantee == "certified"), None)

    def _proposal(self, method: Method, kind: str) -> Proposal | None:
        if (method.name, kind) not in self._proposals:
            proposal, options = None, self._options
            if (form := self._forms[kind]) is not None:
                own = {
                    key: method.settings[key](key, v) for key, v in options.settings.items() if key in method.settings
                }
                rough = self._rough and (method.name, kind) == ("coupled", DUPLICATE)  # its steps use no norm
                facts = ProblemConstants(form, rough) if rough else self._facts.setdefault(kind, ProblemConstants(form))
                proposal = method.propose(facts, own | {"rho": options.rho, "start": self._start})
            self._proposals[method.name, kind] = proposal
        return self._proposals[method.name, kind]


def _needs_no_joint_solve(split: StagedSplit) -> bool:
    return all(len(step.local.shards) <= 1 or step.linearize_coupling for step in split.steps)


def _is_cheap_and_exact(step: Step) -> bool:
    local = step.local
    by_entry = local.diagonal_gram and all(term.selection is not None for term in local.smooth.values())
    return not step.linearize_coupling and (step.kind != INNER_SOLVER or by_entry)


def describe(split: StagedSplit) -> tuple[StepView, ...]:
    return tuple(_view(step, len(stage) > 1) for stage in split.stages for step in stage)


def _view(step: Step, parallel: bool) -> StepView:
    local = step.local
    exact = not (step.linearize_terms or step.linearize_coupling)
    kind = ("exact step" if exact else "linearised step") + ", in parallel" * parallel
    solvers = {CLOSED_FORM: "prox" if local.proxed else CLOSED_FORM, INNER_SOLVER: "inner proximal gradient"}
    by_worker = len(local.shards) == 1
    solver = step.least_squares.choice[0].name if step.kind == LINEAR_SOLVE and not by_worker else None
    solver = (solver or solvers.get(step.kind, step.kind)) + ", at its shard" * by_worker
    return StepView(name_of(local), kind, tuple(t.label for t in (*local.proxed, *local.smooth.values())), solver)
