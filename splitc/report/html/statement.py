"""A model as formulas in the language, and those formulas on the page."""

from dataclasses import dataclass, field

from splitc.report.html.markup import Content, Html, joined, tag
from splitc.report.html.mathml import Symbol, typeset

MOST_LINES = 12


@dataclass
class Statement:
    """Each line is a formula and a remark on it."""

    objective: str | None = None
    maximize: bool = False
    constraints: list[tuple[str, str]] = field(default_factory=list)
    unknowns: list[tuple[str, str]] = field(default_factory=list)
    definitions: list[tuple[str, str]] = field(default_factory=list)
    symbols: dict[str, Symbol] = field(default_factory=dict)
    note: str = ""

    def markup(self) -> Html:
        sense = "maximize" if self.maximize else "minimize"
        goal = self._lines(sense, [(self.objective, "")]) if self.objective else _row("find", "a feasible point")
        rows = goal, self._lines("subject to", self.constraints), self._lines("over", self.unknowns, ".inline")
        rest = self._lines("where", self.definitions, ".inline")
        return joined(tag("div.model", rows, rest), tag("p.note", self.note) if self.note else None)

    def _lines(self, title: str, lines: list[tuple[str, str]], style: str = "") -> Html | None:
        shown = [
            tag("div.line", typeset(formula, self.symbols) if formula else None, remark and tag("span.remark", remark))
            for formula, remark in lines[:MOST_LINES]
        ]
        if len(lines) > MOST_LINES:
            shown.append(tag("div.line", tag("span.remark", f"and {len(lines) - MOST_LINES:,} more")))
        return _row(title, shown, style) if lines else None


def space_of(sizes: list[str]) -> str:
    """The reals of a shape. The sizes of a matrix are joined by a function, since `*` would put them side by side."""
    return "ℝ" if not sizes else f"ℝ ^ ({sizes[0]})" if len(sizes) == 1 else f"ℝ ^ ×({sizes[0]}, {sizes[1]})"


def _row(title: str, content: Content, style: str = "") -> Html:
    return joined(tag("div.key", title), tag(f"div.lines{style}", content))
