"""What the compiler established about a model: its split, and each method's assumptions and bounds."""

from dataclasses import dataclass, field
from typing import Any

from splitc.errors import Location, printable

MARKS = {True: "holds", False: "FAILS", None: "undecided"}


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


@dataclass(frozen=True)
class Verdict:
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


@dataclass(frozen=True)
class StepView:
    """One step of the iteration, in the user's own names."""

    block: str
    kind: str
    terms: tuple[str, ...]
    solver: str | None = None


@dataclass(frozen=True)
class Certificate:
    convex: bool
    method: str
    methods: dict[str, Verdict]
    split: tuple[StepView, ...]
    notes: tuple[str, ...] = ()

    @property
    def guarantee(self) -> str:
        return self.methods[self.method].guarantee

    @property
    def obstacle(self) -> Assumption | None:
        """The first assumption that stands between the model and a certificate."""
        names = [self.method] if self.method != "backtracking" else ["linearized", self.method]
        assumptions = [each for name in names if name in self.methods for each in self.methods[name].assumptions]
        return min((each for each in assumptions if not each.holds), key=lambda a: a.holds is None, default=None)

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
        """The chosen method in full. Of the others, unless `verbose`, only what stands in their way."""
        lines = [self.headline, "split"]
        for step in self.split:
            lines.append(f"  {step.block}: {step.kind}" + (f" ({step.solver})" if step.solver else ""))
            lines += [f"    {term}" for term in step.terms]
        lines += _verdict_lines(self.method, self.methods[self.method], in_full=True)
        others = [_verdict_lines(name, each, verbose) for name, each in self.methods.items() if name != self.method]
        lines += ["other methods", *(f"  {line}" for other in others for line in other)] if others else []
        return "\n".join(map(printable, [*lines, *self.notes]))

    def __str__(self) -> str:
        return self.text()


def _verdict_lines(name: str, verdict: Verdict, in_full: bool) -> list[str]:
    bounds = ", ".join(f"{key} {bound_text(value)}" for key, value in verdict.bounds.items())
    lines = [f"{name}: {verdict.guarantee}" + (f"; bounds: {bounds}" if bounds else "")]
    for assumption in verdict.assumptions:
        if in_full or not assumption.holds:
            place = f" ({assumption.location})" if assumption.location else ""
            lines.append(f"  {assumption.name} {MARKS[assumption.holds]}: {assumption.detail}{place}")
            lines += [f"    remedy: {assumption.remedy}"] if assumption.remedy else []
    return lines + [f"  then {conclusion}" for conclusion in verdict.conclusions if in_full and verdict.applies]


def bound_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "[" + ", ".join([*map(bound_text, value[:6]), *["..."][: len(value) > 6]]) + "]"
    return f"{value:.6g}"
