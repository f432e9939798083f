import cvxpy as cp
import numpy as np
import pytest

import splitc as sc
from splitc.report.html.from_nodes import stated_model, stated_program
from splitc.report.html.from_text import stated
from splitc.report.html.statement import shown


@pytest.fixture
def formulas(read, tmp_path):
    def of(markup):
        (tmp_path / "part.html").write_text(markup, encoding="utf-8")
        return read("part.html").formulas

    return of


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("a - (b - c) + (d)", "a−(b−c)+d"),
        ("(-x)^2 - -x^2", "(−x)2−(−x2)"),
        ("2 * 3 * (x + y)", "2⋅3(x+y)"),
        ("A @ (x * y)", "A(x⋅y)"),
        ("sum(x + 1) * y", "(∑(x+1))y"),
        ("-sum(x) * y", "(−∑x)⋅y"),
        ("lambda * norm1(A.T @ x)", "λ‖A⊤x‖1"),
        ("x[k] in {0, 1e-6} for k in range(1, 4)", "xk∈{0,10−6}k=1,…,3"),
        ("X - Y >> 0", "X−Y⪰0"),
        ("norm2(X, axis=0)", "norm2(X,axis=0)"),
        (" + ".join(map(str, range(100))), "0+1+2+3+4+5+6+7+8+⋯+99"),
    ],
)
def test_brackets_keep_the_meaning(formulas, written, expected):
    assert formulas(stated(f"subject to\n{written}", {}, None).markup()) == [expected]


def test_what_cannot_be_typeset_stays_text():
    assert shown("007 <", {}) == "<code>007 &lt;</code>"
    assert shown("(" * 5000 + "x" + ")" * 5000, {}).startswith("<code>(((")
    assert "<code>x * x * x" in stated("minimize " + " * ".join("x" * 2000), {}, None).markup()


def test_declarations(formulas):
    text = "param c = 0\nblock X[k](2, n + 1) for k in range(n)\nsmooth f(t, if) = t / if\nlet m = (c > 0)"
    assert formulas(stated(text, {"c": np.array([-1 / 3, 1e6, np.inf])}, None).markup()) == [
        "Xk∈ℝ2×(n+1)k=0,…,n−1",
        "c=[−0.333333,1000000,∞]",
        "f(t,if)=tif",
        "m=(c>0)",
    ]


def test_a_python_model(formulas):
    rng = np.random.default_rng(0)
    x, A, b = sc.Block(3, name="x"), rng.normal(size=(5, 3)), rng.normal(size=5)
    gain = sc.sum(sc.log(x)) - 0.5 * sc.sum_squares(A @ x - b) - sc.norm1(x[1:])
    problem = sc.Problem(sc.Maximize(gain), [x >= -1, sc.sum(x) == 2, x[0] <= x[2]])
    assert formulas(stated_model(problem.model).markup()) == [
        "∑log(x)−0.5‖Ax−b‖2−‖x1:3‖1",
        "−1≤x",
        "∑x=2",
        "x0≤x2",
        "x∈ℝ3",
    ]


def test_sets_total_variation_and_a_users_term(formulas):
    x, X = sc.Block(2, name="x"), sc.Block((3, 3), name="X")
    own = sc.smooth_term(lambda v: v @ v, lambda v: 2 * v, lipschitz=2)(x)
    problem = sc.Problem(sc.Minimize(sc.tv(X) + own), [x.isin([0, 2])])
    assert formulas(stated_model(problem.model).markup())[:2] == [f"tv(X)+{own.function.name}(x)", "x∈{0,2}"]


def test_a_plan_says_what_its_merged_terms_stand_for(formulas):
    data = sc.parse("block u(3)\nminimize 2 * norm1(u)\nsubject to\n  1 <= u <= 2").compile()._data
    statement = stated_program(data.program, data.solution_map)
    assert formulas(statement.markup())[0] == "2∑f(u)" and "f stands for norm1(u) with 1 <= u <= 2." in statement.note


def test_a_cvxpy_model(formulas):
    w = cp.Variable(3, name="w")
    problem = sc.from_cvxpy(cp.Problem(cp.Minimize(cp.norm1(w)), [cp.norm(w - 1, 2) <= 1]))
    assert formulas(stated_model(problem.model).markup()) == ["‖w‖1", "‖w−1‖2≤1", "w∈ℝ3"]


def test_large_families_and_shared_nodes_are_abbreviated():
    blocks = [sc.Block(2, name=f"x{k}") for k in range(500)]
    doubled = blocks[0]
    for _ in range(60):
        doubled = sc.abs(doubled) + sc.pos(doubled)
    cost = sum(sc.norm2(block - 1) for block in blocks) + sc.sum(doubled)
    markup = stated_model(sc.Problem(sc.Minimize(cost), [block >= 0 for block in blocks]).model).markup()
    assert len(markup) < 60_000 and "and 499 more of this shape" in markup and "and 488 more" in markup
