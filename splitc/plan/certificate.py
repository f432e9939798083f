"""What the compiler established about a model: its split, and each method's assumptions and bounds."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from splitc.display import counted, first_few, html_text, html_view, wrapped
from splitc.errors import Location, printable
from splitc.records import record

MARKS = {True: "holds", False: "FAILS", None: "undecided"}
_GUARANTEES = ("certified", "conditional", "none")
_MOST_STEPS, _MOST_TERMS = 12, 6


@record("plan.Assumption", "name", "holds", "detail", "location", "remedy")
@dataclass(frozen=True)
class Assumption:
    name: str
    holds: bool | None  # None: neither shown nor refuted
    detail: str
    location: Location | None = None
    remedy: str | None = None

    def to_json(self) -> dict[str, Any]:
        extras = {"location": self.location and str(self.location), "remedy": self.remedy}
        return {"name": self.name, "holds": self.holds, "detail": self.detail} | {k: v for k, v in extras.items() if v}


@record("plan.Verdict", "assumptions", "bounds", "conclusions", "source")
@dataclass(frozen=True)
class TheoremCheck:
    """One method's theorem, held against the model."""

    assumptions: tuple[Assumption, ...]
    bounds: dict[str, Any] = field(default_factory=dict)
    conclusions: tuple[str, ...] = ()
    source: str = ""

    @property
    def applies(self) -> bool:
        return all(assumption.holds is not False for assumption in self.assumptions)

    @property
    def guarantee(self) -> str:
        if not self.applies:
            return "none"
        return "certified" if all(assumption.holds for assumption in self.assumptions) else "conditional"

    def to_json(self) -> dict[str, Any]:
        return {
            "applies": self.applies,
            "guarantee": self.guarantee,
            "bounds": self.bounds,
            "assumptions": [assumption.to_json() for assumption in self.assumptions],
            "conclusions": list(self.conclusions) if self.applies else [],
            "source": self.source,
        }


@record("plan.StepView", "block", "kind", "terms", "solver")
@dataclass(frozen=True)
class StepView:
    """One step of the iteration, in the user's own names."""

    block: str
    kind: str
    terms: tuple[str, ...]
    solver: str | None = None


@record("plan.Certificate", "convex", "method", "methods", "split", "notes")
@dataclass(frozen=True, repr=False)
class Certificate:
    """What `check` found. Print it for the verdict; `text(verbose=True)` holds every method in full."""

    convex: bool
    method: str
    methods: dict[str, TheoremCheck]
    split: tuple[StepView, ...]
    notes: tuple[str, ...] = ()

    @property
    def guarantee(self) -> str:
        return self.methods[self.method].guarantee

    @property
    def obstacles(self) -> list[Assumption]:
        """The assumptions that stand between the model and a certificate, the failed before the undecided."""
        names = [self.method] if self.method != "backtracking" else ["linearized", self.method]
        assumptions = [each for name in names if name in self.methods for each in self.methods[name].assumptions]
        return sorted(dict.fromkeys(each for each in assumptions if not each.holds), key=lambda a: a.holds is None)

    @property
    def obstacle(self) -> Assumption | None:
        return next(iter(self.obstacles), None)

    def to_json(self) -> dict[str, Any]:
        return {
            "convex": self.convex,
            "method": self.method,
            "guarantee": self.guarantee,
            "methods": {name: verdict.to_json() for name, verdict in self.methods.items()},
            "split": [vars(step) | {"terms": list(step.terms)} for step in self.split],
            "notes": list(self.notes),
        }

    @property
    def headline(self) -> str:
        return f"{self.guarantee}: {'convex' if self.convex else 'nonconvex'} model, method {self.method}"

    def text(self, verbose: bool = False) -> str:
        """The verdict, the split and the chosen method. The other methods are only named, unless `verbose`."""
        chosen = self.methods[self.method]
        verdict = [self.headline, *(line for each in self.obstacles for line in _obstacle_lines(each))]
        verdict += [f"  promise  {conclusion}" for conclusion in chosen.conclusions if chosen.applies]
        verdict += [f"  bounds   {_bounds_text(chosen)}"] if chosen.bounds else []
        met = [f"  {_assumption_text(each)}" for each in chosen.assumptions if each.holds]
        sections = {
            "split": _split_lines(self.split, verbose),
            "assumptions met": met,
            "other methods": self._others_in_full() if verbose else self._others_by_guarantee(),
            "notes": [f"  {note}" for note in self.notes],
        }
        rest = [line for title, lines in sections.items() if lines for line in ("", title, *lines)]
        return "\n".join(map(wrapped, verdict + rest))

    def _others_by_guarantee(self) -> list[str]:
        others = {name: each.guarantee for name, each in self.methods.items() if name != self.method}
        groups = {kind: [name for name in others if others[name] == kind] for kind in _GUARANTEES}
        width = max(map(len, others.values()), default=0)
        return [f"  {kind:{width}}  {', '.join(names)}" for kind, names in groups.items() if names]

    def _others_in_full(self) -> list[str]:
        return [line for name, each in self.methods.items() if name != self.method for line in _lines(name, each)]

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<Certificate {printable(self.headline)}>"

    def _repr_html_(self) -> str:
        brief, full = (self.text(verbose).partition("\n")[2] for verbose in (False, True))
        return html_view(self.headline, html_text(brief), html_text(full, folded_under="every method in full"))


def _obstacle_lines(obstacle: Assumption) -> list[str]:
    rows = {"why": _assumption_text(obstacle), "where": obstacle.location, "remedy": obstacle.remedy}
    return [f"  {label:7}  {text}" for label, text in rows.items() if text]


def _assumption_text(assumption: Assumption) -> str:
    return f"{assumption.name} {MARKS[assumption.holds]}: {assumption.detail}"


def _split_lines(split: tuple[StepView, ...], in_full: bool) -> list[str]:
    """Unless `in_full`, a run of like steps stands once, and long lists are cut."""
    alike = groupby(split, key=lambda step: (step.kind, step.solver, step.terms))
    runs = [[step] for step in split] if in_full else [list(run) for _, run in alike]
    most_runs, most_terms = (None, None) if in_full else (_MOST_STEPS, _MOST_TERMS)
    lines = []
    for run in runs[:most_runs]:
        step, names = run[0], [each.block for each in run]
        blocks = ", ".join(names) if len(run) <= 3 else f"{names[0]}, ..., {names[-1]} ({len(run):,} steps)"
        lines.append(f"  {blocks}: {step.kind}" + (f" ({step.solver})" if step.solver else ""))
        lines += [f"    {term}" for term in step.terms[:most_terms]]
        if most_terms and len(step.terms) > most_terms:
            lines.append(f"    and {counted(len(step.terms) - most_terms, 'more term')}")
    if most_runs and len(runs) > most_runs:
        lines.append(f"  and {counted(sum(map(len, runs[most_runs:])), 'more step')}")
    return lines


def _lines(name: str, verdict: TheoremCheck) -> list[str]:
    lines = [f"  {name}: {verdict.guarantee}" + (f"; bounds: {_bounds_text(verdict)}" if verdict.bounds else "")]
    for assumption in verdict.assumptions:
        lines.append(f"    {_assumption_text(assumption)}" + f" ({assumption.location})" * bool(assumption.location))
        lines += [f"      remedy: {assumption.remedy}"] if assumption.remedy else []
    return lines + [f"    then {conclusion}" for conclusion in verdict.conclusions if verdict.applies]


def _bounds_text(verdict: TheoremCheck) -> str:
    return ", ".join(f"{key} {bound_text(value)}" for key, value in verdict.bounds.items())


def bound_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{first_few([bound_text(each) for each in value[:7]], 6)}]"
    return f"{value + 0.0:.6g}"  # no negative zero
