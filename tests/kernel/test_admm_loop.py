"""The kernel's ADMM loop against the NumPy path, and what its binding refuses."""

import signal

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import splitc as sc
from splitc.kernel import library
from splitc.kernel.admm import KKT, NORMAL_EQUATIONS, ADMMLoop, Factor, Rows

pytestmark = pytest.mark.skipif(library() is None, reason="no native kernel")
RNG = np.random.default_rng(5)
A = RNG.standard_normal((60, 60))


def every_prox(n=12):
    x, rows = sc.Block(n, name="x"), A[:20, :n]
    cost = sc.sum(sc.huber(rows @ x - 1, 0.5)) + sc.sum(sc.pos(x + 0.1)) + sc.sum_squares(rows[:5] @ x - 1) - sc.sum(x)
    cost += 0.3 * sc.norm1(x) + sc.sum(sc.quantile(2 * x[:3] - 1, 0.2))
    return sc.Problem(sc.Minimize(cost), [sc.norm2(x[:4] - 1) <= x[5], x[6] + x[7] == 2, rows @ x <= 9, x <= 4])


def on_entries():
    x = sc.Block(9, name="x")
    return sc.Problem(sc.Minimize(sc.sum_squares(x - A[0, :9]) + sum(sc.norm1(x - k) for k in (-1, 0.5, 2))))


def with_form():
    x = sc.Block(8, name="x")
    cost = sc.quad_form(x, A[:8] @ A[:8].T) + A[9, :8] @ x + sc.sum_squares(x - 2)
    return sc.Problem(sc.Minimize(cost), [A[:3, :8] @ x >= 1, x >= 0])


def differences(order):
    x = sc.Block(60, name="x")
    return sc.Problem(sc.Minimize(sc.sum_squares(x - A[0]) + sc.sum(sc.huber(sc.diff(x, order), 0.2))), [x >= -1])


def dynamics():
    X, U = sc.Block((24, 31), name="x"), sc.Block((8, 30))
    rules = [X[:, 0] == A[0, :24], X[:, 1:] == np.linalg.qr(A[:24, :24])[0] @ X[:, :-1] + A[24:48, :8] @ U]
    return sc.Problem(sc.Minimize(sc.sum_squares(X) + sc.sum_squares(U)), [*rules, U <= 0.1, U >= -0.1])


def independent_rows():
    x, z = sc.Block(9, name="x"), sc.Block(9)
    return sc.Problem(sc.Minimize(sc.norm1(x) + sc.sum_squares(z) + sc.sum(z - x) / 4), [x + z == A[0, :9]])


CASES = {
    "dense": (every_prox, "dense Cholesky"),
    "sparse": (every_prox, "sparse LDL"),
    "Woodbury": (every_prox, "Woodbury"),
    "diagonal": (on_entries, "diagonal"),
    "dense form": (with_form, "dense Cholesky"),
    "sparse form": (with_form, "sparse LDL"),
    "tridiagonal": (lambda: differences(1), "banded Cholesky"),
    "band": (lambda: differences(3), "banded Cholesky"),
    "banded rows": (dynamics, "banded Woodbury"),
    "independent rows": (independent_rows, "Woodbury"),
}


@pytest.mark.parametrize("tuning", ["certified", "safeguarded"])
@pytest.mark.parametrize("name", CASES)
def test_the_loop_takes_the_steps_of_numpy(name, tuning, monkeypatch):
    build, solver = CASES[name]
    options = {"tuning": tuning, "linear_solver": solver, "phases": "admm", "max_iter": 14, "tol": 1e-13}
    calls, run = [], ADMMLoop.run
    monkeypatch.setattr(ADMMLoop, "run", lambda *given: calls.append(1) or run(*given))
    plain = build().solve(admm_native_entries=0, **options)
    assert not calls
    native = build().solve(**options)
    assert 0 < len(calls) < 14
    steps = [result.history["potential"][:10] for result in (native, plain)]
    assert_allclose(*steps, rtol=1e-4, atol=1e-7 * steps[1][0])
    assert_allclose(native["x"], plain["x"], atol=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_cutting_the_loop_into_single_steps_changes_nothing(name):
    build, solver = CASES[name]
    plain, watched = (build().solve(linear_solver=solver, history=history, max_iter=60) for history in (False, True))
    np.testing.assert_array_equal(plain["x"], watched["x"])
    np.testing.assert_array_equal(plain.history["potential"], watched.history["potential"])
    assert list(plain.history["iteration"]) == list(range(1, plain.iterations + 1))


def test_a_signal_during_a_call_ends_the_run_after_it(monkeypatch):
    run = ADMMLoop.run
    monkeypatch.setattr(ADMMLoop, "run", lambda *given: signal.raise_signal(signal.SIGTERM) or run(*given))
    result = every_prox().solve(tuning="certified", tol=1e-12)
    assert (result.status, result.iterations) == ("interrupted", 20)


def rows(**changes):
    none = np.zeros(0, dtype=int)
    own = Rows(np.arange(2), np.arange(2), np.ones(2), np.array([2]), sp.csr_array([[1.0, 1.0]]), none.reshape(0, 2))
    return own._replace(**changes)


def damaged(**arrays):
    matrix = sp.csr_array([[1.0, 1.0]])
    vars(matrix).update(arrays)
    return matrix


@pytest.mark.parametrize(
    "changes",
    [
        {"selected": np.array([0, 3])},
        {"variables": np.array([0, -1])},
        {"variables": np.array([0.0, 1.0])},
        {"scales": np.ones(3)},
        {"coupled": np.array([2, 3])},
        {"coupling": damaged(indices=np.array([0, 2]))},
        {"coupling": damaged(indptr=np.array([0, 3]))},
        {"coupling": damaged(indptr=np.array([2, 0]))},
        {"cones": np.array([[1, 4]])},
        {"cones": np.array([[2, 2]])},
    ],
)
def test_bad_rows_are_refused(changes):
    ADMMLoop(NORMAL_EQUATIONS, 2, rows(), 1.0)
    with pytest.raises(ValueError, match=r"kernel|sparse|normal"):
        ADMMLoop(NORMAL_EQUATIONS, 2, rows(**changes), 1.0)


def test_a_missing_or_bad_factor_is_refused():
    loop, good = ADMMLoop(KKT, 2, rows(), 1.0), Factor(sp.csc_array((3, 3)), np.ones(3), np.arange(3))
    with pytest.raises(ValueError, match="no factor"):
        loop.run(1, 0.0)
    for changes in ({"lower": sp.csc_array((2, 2))}, {"pivots": np.ones(2)}, {"order": np.array([0, 1, 3])}):
        with pytest.raises(ValueError, match="kernel"):
            loop.set_factor(good._replace(**changes), 1.0, np.ones(1), 0.0)
