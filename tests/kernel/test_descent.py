"""Coordinate descent: the kernel on its quadratic model, and the working sets with it and without."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from pytest import approx
from twins import Library, cvxpy_twin

import splitc as sc
from splitc.kernel.descent import Columns, Extrapolation, QuadraticModel
from splitc.linalg.columns import ExtractedColumns
from splitc.solvers.coordinate_descent import CoordinateDescent

RNG = np.random.default_rng(0)
A = RNG.standard_normal((50, 120))
THIN = sp.random_array((150, 120), density=0.08, rng=RNG, format="csr", data_sampler=RNG.standard_normal)
THIN = sp.csr_array(THIN.multiply(np.arange(120) != 7))  # an empty column
b = A[:, :5] @ [2.0, -1, 1, -2, 3] + RNG.standard_normal(50)
LABELS = np.sign(THIN[:, :10].sum(axis=1) + 0.3 * RNG.standard_normal(150))
ROW_WEIGHTS = RNG.uniform(0, 2, 50)
WEIGHTS = np.concatenate([np.zeros(2), RNG.uniform(5, 15, 118)])
SCALES = RNG.choice([-2.0, 0.5, 1.0], 120)
SMALL = {"working_sets_fewest_groups": 10, "working_sets_least_work": 0, "working_sets_first_size": 10}
NARROW = SMALL | {"descent_first_entries": 0}  # so that the set takes several rounds to grow
ANDERSON = Extrapolation(5, 1e-10)


def penalties(width):
    table = np.tile([0.0, -3, 3, -np.inf, np.inf], (width, 1))
    table[0, 1:3] = 0.5  # no kink, and a linear cost
    table[1::3, 0] = 0.7
    table[2::4, 1:] = -1, 4, -0.05, 0.1
    return table


@pytest.mark.parametrize("memory", [0, 1, 5])
@pytest.mark.parametrize("uniform", [True, False])
@pytest.mark.parametrize("matrix", [A[:, :31], THIN[:50, :31].tocsc()], ids=["dense", "sparse"])
def test_the_model_is_minimised(matrix, uniform, memory, native):
    table, hessian = penalties(31), 2.0 if uniform else ROW_WEIGHTS
    model = QuadraticModel(Columns(native, matrix), table, np.zeros(31), -3 * b, hessian, Extrapolation(memory, 1e-10))
    assert model.descend(1e-11, 5000) < 5000 and model.residual <= 1e-11
    v, (square, left, right, lower, upper) = cp.Variable(31), table.T
    loss = -3 * b @ (matrix @ v) + cp.sum(cp.multiply(hessian / 2, cp.square(matrix @ v)))
    penalty = square / 2 @ cp.square(v) + cp.sum(cp.maximum(cp.multiply(left, v), cp.multiply(right, v)))
    cp.Problem(cp.Minimize(loss + penalty), [v[2::4] >= lower[2::4], v[2::4] <= upper[2::4]]).solve(solver="CLARABEL")
    assert_allclose(model.v, v.value, atol=1e-4)
    assert_allclose(Columns(native, matrix).times(model.v), matrix @ model.v, atol=1e-12)


def test_extrapolation_saves_epochs_and_a_call_keeps_to_its_budget(native):
    columns = Columns(native, np.cumsum(A[:, :12], axis=1))
    plain, fast = (
        QuadraticModel(columns, penalties(12), np.zeros(12), -9 * b, 1.0, how)
        for how in (Extrapolation(0, 0), ANDERSON)
    )
    assert [fast.descend(0.0, most) for most in (0, 1, 4)] == [0, 1, 4]
    assert 5 + fast.descend(1e-9, 10_000) < plain.descend(1e-9, 10_000) / 2


@pytest.mark.parametrize("odd", [np.nan, np.inf])
def test_a_broken_number_ends_the_call(odd, native):
    model = QuadraticModel(Columns(native, A), penalties(120), np.zeros(120), np.full(50, odd), 1.0, ANDERSON)
    assert model.descend(1e-9, 100) == 1 and model.residual == np.inf


@pytest.mark.parametrize(
    "wrong",
    [
        {"penalties": penalties(119)},
        {"v": np.zeros(121)},
        {"v": np.full(120, "one")},
        {"slopes": np.zeros((50, 1))},
        {"hessian": np.ones(49)},
        {"extrapolation": Extrapolation(-1, 0.0)},
    ],
    ids=lambda wrong: next(iter(wrong)),
)
def test_arguments_that_do_not_fit_are_refused(wrong, native):
    right = {"penalties": penalties(120), "v": np.zeros(120), "slopes": b, "hessian": 1.0, "extrapolation": ANDERSON}
    with pytest.raises(ValueError):
        QuadraticModel(Columns(native, A), **right | wrong)


def test_a_matrix_that_does_not_fit_is_refused(native):
    beyond, falling = THIN.tocsc(), THIN.tocsc()
    beyond.indices[5] = 150
    falling.indptr[1] = falling.nnz
    for matrix in (beyond, falling, THIN, np.ones(3)):
        with pytest.raises(ValueError):
            Columns(native, matrix)
    with pytest.raises(ValueError):
        Columns(native, A).times(np.ones(119))


def elastic_net(lib):
    x = lib.variable(120)
    return lib.sum_squares(A @ x - b) + 10 * lib.norm1(x) + 3 * lib.sum_squares(x - 0.01) + A[0] @ x, []


def weighted_huber_with_intercept(lib):
    x, c = lib.variable(120), lib.variable(1)
    return ROW_WEIGHTS @ lib.huber(A @ x + c - b, 1) + WEIGHTS @ lib.abs(x), []


def huber_far_from_its_data(lib):
    x = lib.variable(120)
    return lib.sum(lib.huber(A @ x - 30 * b, 1)) + 12 * lib.norm1(x), []


def bounded(lib):
    x = lib.variable(120)
    return lib.sum_squares(A @ x - b) + 10 * lib.norm1(x), [x >= -0.5, x <= 1]


def nonnegative(lib):
    x = lib.variable(120, nonneg=True)
    return lib.sum_squares(A @ x - b) + WEIGHTS @ lib.abs(x), []


def logistic(lib):
    x, c = lib.variable(120), lib.variable(1)
    return lib.sum(lib.logistic(sp.diags_array(-LABELS) @ (THIN @ x + c))) + lib.norm1(x), []


def squared_hinge(lib):
    x = lib.variable(120)
    return lib.sum_squares(lib.pos(1 - sp.diags_array(LABELS) @ THIN @ x)) + 3 * lib.norm1(x), []


def poisson(lib):
    x, counts = lib.variable(120), np.round(np.exp(b / 3))
    return lib.sum(lib.exp(A @ x)) - counts @ A @ x + 15 * lib.norm1(x), []


def two_losses(lib):
    x = lib.variable(120)
    return lib.sum_squares(A @ x - b) / 10 + lib.sum(lib.logistic(THIN @ x - LABELS)) + 2 * lib.norm1(x), []


def huber_on_the_variables(lib):
    x = lib.variable(120)
    return lib.sum_squares(A @ x - b) + 10 * lib.norm1(x) + lib.sum(lib.huber(x - 1, 1)), []


def ball(lib):
    x = lib.variable(120)
    return lib.sum_squares(A @ x - b), [lib.norm1(x) <= 3]


COVERED = [
    elastic_net,
    weighted_huber_with_intercept,
    huber_far_from_its_data,
    bounded,
    nonnegative,
    logistic,
    squared_hinge,
    poisson,
    two_losses,
]


def built(model):
    objective, constraints = model(Library(sc, sc.Block))
    return sc.Problem(sc.Minimize(objective), constraints)


@pytest.fixture
def descents(native, monkeypatch):
    """What coordinate descent returned in each round."""
    found, minimize = [], CoordinateDescent.minimize
    monkeypatch.setattr(CoordinateDescent, "minimize", lambda *given: found.append(minimize(*given)) or found[-1])
    return found


@pytest.mark.parametrize("model", COVERED)
def test_both_inner_solvers_reach_the_optimum(model, switched):
    optimum = approx(cvxpy_twin(model)[0].solve(solver="CLARABEL"), rel=1e-6)
    results = [built(model).solve(tol=1e-8, **options) for options in (SMALL, NARROW)]
    with switched("off"):
        results.append(built(model).solve(tol=1e-8, **SMALL))
    for result in results:
        assert (result.status, result.phases[0].algorithm, result.objective) == ("optimal", "working_sets", optimum)


@pytest.mark.parametrize("model", COVERED)
def test_it_needs_no_help(model, descents):
    result = built(model).solve(tol=1e-8, **NARROW)
    assert result.phases[0].gave_answer and descents and not any(each.slow for each in descents)


@pytest.mark.parametrize("model", [huber_on_the_variables, ball])
def test_other_terms_keep_sparsa(model, descents):
    assert built(model).solve(**SMALL).phases[0].algorithm == "working_sets" and not descents


def test_unequal_slopes_under_negative_scales(descents):
    x = sc.Block(120)
    problem = sc.Problem(sc.Minimize(sc.sum_squares(A @ x - b) + 30 * sc.sum(sc.quantile(SCALES * x, 0.2))))
    result = problem.solve(tol=1e-8, **SMALL)
    assert descents and result.phases[0].gave_answer
    assert result.objective == approx(problem.solve(tol=1e-8, phases="admm").objective, rel=1e-7)


@pytest.mark.parametrize("model", [elastic_net, logistic])
def test_sparsa_takes_over_when_the_epochs_run_out(model, descents):
    result = built(model).solve(descent_epochs=2, **NARROW)
    assert descents[-1].slow and result.status == "optimal"


@pytest.mark.parametrize("model", [elastic_net, logistic])
def test_the_time_limit_is_looked_at_between_calls(model, descents):
    assert built(model).solve(time_limit=1e-9, **SMALL).status == "time_limit"
    assert [(each.epochs, each.slow) for each in descents] == [(1, False)]


def test_it_gives_way_early_where_columns_are_alike(descents):
    x, alike = sc.Block(120), A + 30 * A[:, :1]
    result = sc.Problem(sc.Minimize(sc.sum_squares(alike @ x - b) + 10 * sc.norm1(x))).solve(**SMALL)
    assert result.status == "optimal" and descents[-1].slow and descents[-1].epochs < 500


@pytest.mark.parametrize("model", [elastic_net, logistic])
def test_a_run_goes_on_from_a_checkpoint(model, native, tmp_path):
    whole, plan = built(model).solve(**NARROW), built(model).compile(**NARROW)
    assert plan.run(max_iter=1, checkpoint=tmp_path / "state").status == "iteration_limit"
    rest = plan.run(resume=tmp_path / "state")
    assert (rest.status, rest.iterations, rest.objective) == ("optimal", whole.iterations, approx(whole.objective))


def test_short_calls_reach_the_same_answer(native):
    whole, short = (built(elastic_net).solve(tol=1e-9, descent_call_work=work, **SMALL) for work in (1e8, 1.0))
    assert short.objective == approx(whole.objective, rel=1e-9)


def test_a_path_reads_few_columns_again(native, monkeypatch):
    read, extract = [], ExtractedColumns.of
    monkeypatch.setattr(ExtractedColumns, "of", lambda *given: read.extend(given[-1]) or extract(*given[-2:]))
    x, weight = sc.Block(120), sc.Parameter(1.0)
    problem = sc.Problem(sc.Minimize(sc.sum_squares(A @ x - b) + weight * sc.norm1(x)))
    path = problem.sweep(weight, np.geomspace(100, 20, 12), **SMALL)
    assert all(result.status == "optimal" for result in path)
    assert len(read) < 1.5 * len(set(read))


def test_columns_of_other_data_are_not_inherited(descents):
    x, matrix = sc.Block(120), sc.Parameter(A)
    problem = sc.Problem(sc.Minimize(sc.sum_squares(matrix @ x - b) + 30 * sc.norm1(x)))
    results = problem.sweep(matrix, [A, A + 0.1 * np.sin(7 * A)], **SMALL)
    assert descents and all(result.phases[0].gave_answer for result in results)
