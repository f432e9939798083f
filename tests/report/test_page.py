import pickle
import signal
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

import splitc as sc
from splitc.report.html.charts import MOST_POINTS, thinned
from splitc.report.html.values import drawn, shrunk

NEAREST = """
param floor = 0
block x(2)
minimize sum_squares(x - [3, -1])
subject to
  low: x >= floor
  x <= 4
"""
NONCONVEX = """
data A = randn(6, 4, seed=1)
block x(4)
block z(6)
minimize sum(mcp(x, 0.1, 3)) + sum_squares(z - 1)
subject to
  A @ x == z
"""


def test_the_verdict_comes_first_and_nothing_is_fetched(splitc, read):
    Path("model.admm").write_text(NEAREST)
    assert splitc("solve", Path("model.admm").resolve(), "--set", "floor=1", "--report", "out.html") == (0, "")
    page = read("out.html")
    assert page.headings == ["Optimal", "Model", "Answer", "Split", "Schedule", "Certificate", "Convergence", "Duals"]
    assert page.formulas == ["‖x−[3,−1]‖2", "x≥floor", "x≤4", "x∈ℝ2", "floor=1"]
    assert "x: [0] 3, [1] 1" in page.charts
    assert "model.admm" in page.text and str(Path.cwd()) not in page.source
    assert not {"script", "link", "a", "iframe"} & {name for name, _ in page.elements}
    assert "http://" not in page.source and "https://" not in page.source and "url(" not in page.source


def test_each_assumption_and_the_penalty_against_its_bound(page_of):
    result = sc.parse(NONCONVEX).solve(tuning="certified", history=True)
    page, verdict = page_of(result), result.certificate.methods[result.method]
    assert all(f"{each.name}: {each.detail}" in page.text for each in verdict.assumptions)
    assert f"{result.history['rho'][-1]:.4g}, above the theorem's bound of {verdict.bounds['rho']:.4g}" in page.text
    assert "the theorem's bound" in page.words_in("Penalty") and "Potential by iteration" in page.charts


def test_a_run_below_the_bound_says_so(page_of):
    page = page_of(sc.parse(NONCONVEX).solve(tuning="manual", rho=0.01, max_iter=5))
    assert "ρ = 0.01, below the theorem's bound" in page.text and "No theorem covers this run" in page.text
    assert page.headings[0] == "Iteration limit" and "Best point so far (not a solution)" in page.headings


@pytest.mark.parametrize(
    ("status", "model", "options"),
    [
        ("Infeasible", NEAREST, {"params": {"floor": 5}}),
        ("Unbounded", "block x\nminimize x", {}),
        (
            "Diverged",
            "block x[k] for k in range(3)\nsubject to\n"
            "x[0] * [1, 1, 1] + x[1] * [1, 1, 2] + x[2] * [1, 2, 2] == [1, 2, 4]",
            {"method": "multiblock", "tuning": "manual", "rho": 1, "alpha": 1},
        ),
    ],
)
def test_no_point_is_shown_where_there_is_none(page_of, status, model, options):
    result = sc.parse(model).solve(**options)
    page = page_of(result)
    assert page.headings[0] == status and result.message in page.text
    assert set(page.headings[1:]) == {"Model", "Split", "Schedule", "Certificate", "Convergence"}


def test_an_interrupted_run_is_not_called_solved(page_of):
    def interrupt(row):
        if row.iteration == 2:
            signal.raise_signal(signal.SIGINT)

    page = page_of(sc.parse(NONCONVEX).solve(history=True, listener=interrupt))
    assert page.headings[0] == "Interrupted" and "Answer" not in page.headings


def test_names_stay_text(page_of):
    names = ["<script>a</script>", "$\\frac{$", '$x$ & "y"', "_hidden", "重さ\x1b"]
    table = pd.DataFrame(np.eye(5), columns=names)
    x, weight = sc.Block(5, name="</mi><b>$^$"), sc.Parameter(1.0, name="<i>$_$")
    cost = sc.sum_squares(table @ x - np.arange(5)) + weight * sc.norm1(x)
    problem = sc.Problem(sc.Minimize(cost), [(sc.sum(x) <= 1).named('"><u>')])
    shown = {*names[:4], "重さ\\x1b"}
    single, path = page_of(problem.solve()), page_of(problem.sweep(weight, [0.1, 1]))
    assert shown <= set(single.words_in(x.name)) and shown | {weight.name} <= set(path.words_in(x.name))
    for page in single, path:
        assert not {"script", "b", "i", "u"} & {name for name, _ in page.elements}
        assert x.name in page.formulas[0] and '"><u>' in page.text and "\x1b" not in page.source


def test_a_sweep_has_a_path_and_admits_its_failures(splitc, read):
    Path("model.admm").write_text(NEAREST)
    assert splitc("solve", "model.admm", "--sweep", "floor=2,5,0", "--report", "out.html")[0] == 1
    page = read("out.html")
    assert page.headings[0] == "Not solved" and "2 of 3 values of floor solved" in page.text
    assert "5infeasible" in page.text and {"[0]", "[1]", "floor"} <= set(page.words_in("x against floor"))


def test_a_sweep_over_sizes_and_over_vectors(page_of):
    page = page_of(sc.parse("param n = 2\nblock x(n)\nminimize sum_squares(x - 1)").sweep("n", [2, 3]))
    assert "its size changes" in page.text
    problem = sc.parse("param c = [1, 2]\nblock x[k] for k in range(2)\nminimize (x[0] - c[0])^2 + (x[1] - c[1])^2")
    assert {"solve", "[1]"} <= set(page_of(problem.sweep("c", [[1, 2], [3, 4]])).words_in("x against c"))


def test_a_plan_is_reported_without_the_parser_or_pyplot(splitc, read):
    Path("model.admm").write_text(NEAREST)
    splitc("compile", "model.admm", "-o", "model.plan")
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['lark', 'sympy', 'cvxpy', 'matplotlib.pyplot']));"
        "from splitc.cli import main; sys.exit(main(['run', 'model.plan', '--report', 'out.html']))"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
    assert read("out.html").formulas == ["‖x−b‖2", "0≤x≤4", "x∈ℝ2"]


def test_bad_destinations_are_refused_before_the_solve(splitc, monkeypatch):
    Path("model.html").write_text(NEAREST)
    monkeypatch.setattr(sc.Problem, "solve", None)
    for name, reason in ("model.html", "an input"), ("out.pdf", "HTML file"), ("no/out.html", "no folder"):
        code, error = splitc("solve", "model.html", "--report", name)
        assert code == 2 and reason in error
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    code, error = splitc("solve", "model.html", "--report", "out.html")
    assert code == 2 and "splitc[plot]" in error
    assert Path("model.html").read_text() == NEAREST and not Path("out.html").exists()


def test_the_users_matplotlib_settings_neither_apply_nor_change(page_of):
    result = sc.parse(NEAREST).solve()
    plain = page_of(result).source
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        assert page_of(result).source == plain
        assert matplotlib.rcParams["font.size"] == 30


def test_a_pickled_result_leaves_the_data_behind():
    x, A = sc.Block(3), np.random.default_rng(0).normal(size=(20_000, 3))
    assert len(pickle.dumps(sc.Problem(sc.Minimize(sc.sum_squares(A @ x - 1))).solve())) < A.nbytes / 10


def test_thinning_keeps_each_lone_spike():
    curve = np.zeros(1_000_003)
    curve[[17, 500_001, 999_999]] = 5, -2, 1
    places = thinned(curve)
    assert places.size <= MOST_POINTS + 2 and {17, 500_001, 999_999} <= set(places)
    image = np.zeros((1001, 1200))
    image[3, 7], image[1000, 1199] = -4, 2
    assert sorted(shrunk(image)[shrunk(image) != 0]) == [-4, 2]
    dense = np.random.default_rng(0).random((800, 1200))
    np.testing.assert_allclose(shrunk(dense), dense.reshape(400, 2, 400, 3).mean((1, 3)))


def test_large_and_odd_values_give_a_small_page():
    rng = np.random.default_rng(0)
    values = {
        "signal": rng.normal(size=10**6),
        "image": rng.random((1000, 1500)),
        "family": list(rng.normal(size=(2000, 3))),
        "ragged": [np.ones(2), np.ones((2, 2)), np.array(1.0)],
        "broken": np.array([1e308, np.nan, -np.inf, 1]),
        "lost": np.full(3, np.nan),
        "empty": np.zeros(0),
        "nobody": [],
    }
    markup = drawn(values, {})
    assert len(markup) < 1_500_000 and all(f"<h3>{name}" in markup for name in values)
    assert "3 too large or not finite" in markup and "lower resolution" in markup
