import json
import signal
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import splitc as sc

FLOORS = [2, -4, 0.5]
ANSWERS = np.maximum([3, -1], np.c_[FLOORS])
SWEEP = ("solve", "model.admm", "--sweep", "floor=2,-4,1/2")
FIT = "data A\ndata b\nparam lam = 1\nblock x(cols(A))\ninit x = ones(cols(A))\n"
FIT += "minimize sum(huber(A @ x - b, 1)) + lam * norm1(x)"


def shrinkage():
    x, lam = sc.Block(3, name="x"), sc.Parameter(0.25, name="lam")
    return sc.Problem(sc.Minimize(0.5 * sc.sum_squares(x - np.array([3, -2, 0.5])) + lam * sc.norm1(x))), lam


def fit():
    rng = np.random.default_rng(0)
    data = {"A": rng.standard_normal((30, 12)), "b": rng.standard_normal(30)}
    return sc.parse(FIT, data), data


def test_json_is_a_list_in_the_given_order(splitc):
    ran = splitc(*SWEEP, "--json")
    assert ran.code == 0
    assert [result["params"] for result in ran.json] == [{"floor": floor} for floor in FLOORS]
    np.testing.assert_allclose([result["values"]["x"] for result in ran.json], ANSWERS, atol=1e-3)


def test_every_format_holds_every_result(splitc):
    for path in ("a.json", "a.npz", "a.mat", "a"):
        assert splitc(*SWEEP, "-o", path, "--history", "h.csv").code == 0
    index = json.loads(Path("a/sweep.json").read_text())
    for found in (
        [result["values"]["x"] for result in json.loads(Path("a.json").read_text())],
        [np.load("a.npz")[f"{k}.x"] for k in range(3)],
        [result["x"] for result in loadmat("a.mat", simplify_cells=True)["sweep"]],
        [np.loadtxt(f"a/{entry['folder']}/x.csv") for entry in index],
    ):
        np.testing.assert_allclose(found, ANSWERS, atol=1e-3)
    assert np.load("a.npz")["2.splitc.params.floor"] == 0.5
    assert Path("h.csv").read_text().startswith("solve,iteration,")


def test_commas_within_brackets_and_sizes_that_change(splitc):
    Path("model.admm").write_text("param c = [1]\nblock x(len(c))\nminimize sum_squares(x - c) + norm1(x)")
    ran = splitc("solve", "model.admm", "--sweep", "c=[1, 2],[3,4,5]", "--json")
    for result, answer in zip(ran.json, ([0.5, 1.5], [2.5, 3.5, 4.5]), strict=True):
        np.testing.assert_allclose(result["values"]["x"], answer, atol=1e-3)
    assert "[3, 4, 5]" in splitc("solve", "model.admm", "--sweep", "c=[1, 2],[3,4,5]").out


def test_one_unsolved_value_fails_the_command_but_not_the_rest(splitc):
    Path("model.admm").write_text("param a = 0\nblock x(2)\nminimize norm1(x)\nsubject to\n x >= a\n sum(x) <= 1")
    ran = splitc("solve", "model.admm", "--sweep", "a=0,3,0.25")
    assert ran.code == 1
    assert ran.out.startswith("not solved: 2 of 3") and "infeasible" in ran.out


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["flor=1,2"], "floor"),
        (["floor="], "NAME=VALUE"),
        (["floor=1,,2"], "empty value"),
        (["floor=1,2", "--set", "floor=3"], "twice"),
        (["floor=1", "--sweep", "other=2"], "one param"),
    ],
)
def test_mistakes(splitc, words, said):
    ran = splitc("solve", "model.admm", "--sweep", *words)
    assert ran.code == 2 and said in ran.err


def test_a_parameter_is_swept_and_put_back():
    problem, lam = shrinkage()
    results = problem.sweep(lam, np.array([1, 2.5]))
    assert (results.name, results.values, results.solved, lam.value) == ("lam", [1, 2.5], True, 0.25)
    np.testing.assert_allclose([result["x"] for result in results], [[2, -1, 0], [0.5, 0, 0]], atol=1e-3)
    for bad in ([], 3, "12", [1, [1, 2]]):
        with pytest.raises(sc.SplitcError):
            problem.sweep("lam", bad)
    assert lam.value == 0.25


def test_a_file_warm_starts_despite_init_and_is_put_back():
    problem, data = fit()
    first, again = problem.sweep("lam", [3, 3])
    assert again.iterations < first.iterations
    assert problem.solve().objective == pytest.approx(fit()[0].solve().objective, rel=1e-4)
    data["b"][:] = 0  # between sweeps, data changed in place is noticed
    assert problem.sweep("lam", [3])[0].objective == pytest.approx(0, abs=1e-3)


def test_an_interrupt_keeps_the_results_so_far():
    problem, _ = fit()
    presses = [signal.SIGINT]
    results = problem.sweep(
        "lam", [3, 2, 1], tol=1e-12, listener=lambda _: presses and signal.raise_signal(presses.pop())
    )
    assert results.interrupted and not results.solved and results.values == [3]
