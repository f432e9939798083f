"""The statement of a model in the language: the user's own formulas."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from splitc.language import syntax
from splitc.language.parser import parse_model
from splitc.language.source import Source
from splitc.report.html.mathml import Symbol
from splitc.report.html.statement import Statement, space_of


def stated(text: str, params: Mapping[str, Any], swept: str | None) -> Statement:
    source, statement = Source(text, ""), Statement()

    def written(node: syntax.Node) -> str:
        return source.locate(node).text

    def loops(node: syntax.BlockDeclaration | syntax.ConstraintLine) -> str:
        return "".join(f" {written(loop)}" for loop in node.loops)

    for node in parse_model(source):
        match node:
            case syntax.Objective():
                statement.objective, statement.maximize = written(node.value), node.maximize
            case syntax.ConstraintLine():
                remark = node.name.text if node.name else ""
                statement.constraints.append((written(node.relation) + loops(node), remark))
            case syntax.BlockDeclaration(name=name):
                statement.symbols[name.text] = Symbol(name.text, unknown=True)
                member = f"[{written(node.member)}]" if node.member else ""
                formula = f"{name.text}{member} in {space_of(list(map(written, node.sizes)))}{loops(node)}"
                statement.unknowns.append((formula, ", ".join(word.text for word in node.attributes)))
            case syntax.FunctionDeclaration():
                arguments = ", ".join(word.text for word in node.arguments)
                statement.definitions.append((f"{node.name.text}({arguments}) == ({written(node.body)})", ""))
            case syntax.Definition(kind="let", value=syntax.Formula() as value):
                statement.definitions.append((f"{node.name.text} == ({written(value)})", ""))
            case syntax.Definition(kind="param", name=name):
                statement.definitions += _param(name.text, params.get(name.text), swept)
    return statement


def _param(name: str, value: Any, swept: str | None) -> list[tuple[str, str]]:
    """At the value that the solve took, which need not be the file's."""
    if name == swept:
        return [(name, "is swept")]
    if isinstance(value, int | float | np.number | np.ndarray) and np.size(value) <= 8 and np.ndim(value) < 2:
        entries = ", ".join(f"{entry:.6g}" for entry in np.ravel(value).astype(float))
        return [(f"{name} == [{entries}]" if np.ndim(value) else f"{name} == {entries}", "")]
    return []
