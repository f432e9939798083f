import numpy as np
import pytest
import scipy.sparse as sp
from linalg import references as ref
from linalg.references import close

from splitc.linalg.algebra import hstack, scaled, vstack
from splitc.linalg.composite import Scaled
from splitc.linalg.matrices import Diagonal, as_operator
from splitc.linalg.solvers.choice import SOLVERS, choose_solver
from splitc.linalg.solvers.dense import Cholesky, Gram
from splitc.linalg.solvers.system import System

pytestmark = pytest.mark.filterwarnings("error")


def case(*pairs, fixed=(), hessian=None, uneven=False):
    operators, matrices = zip(*pairs, strict=True)
    return System(matrices[0].shape[1], operators, fixed, hessian, uneven), matrices


def rescaled(pair, left=1.0, right=1.0, make=scaled):
    return make(pair[0], left, right), np.reshape(left, (-1, 1)) * pair[1] * right


def plain_cases(rng):
    eye, root = ref.diagonal(8), rng.normal(size=(8, 8))
    wide, tall, thin = ref.dense(rng, 3, 8), ref.dense(rng, 20, 8), ref.sparse(rng, 6, 8)
    first, second, none = ref.difference((8,), 0, 1), ref.difference((8,), 0, 2), ref.dense(rng, 0, 8)
    tridiagonal = sp.csr_array(first[1].T @ first[1])
    halves = hstack([Diagonal(4), Diagonal(4, -2.0)], 4), np.hstack([np.eye(4), -2 * np.eye(4)])
    repeated = sp.csr_array(([1.0, 2.0, 3.0], [1, 0, 1], [0, 3]), shape=(1, 8))
    one = ref.diagonal(1)
    return {
        "diagonal": case(eye, ref.selected([1, 1, 5], 8, rng.normal(size=3))),
        "wide": case(wide, eye),
        "tall": case(tall, eye),
        "tall and uneven": case(eye, tall, uneven=True),
        "sparse": case(thin, eye),
        "very sparse": case(ref.difference((150,), 0, 1), ref.diagonal(150), uneven=True),
        "repeated entries": case((as_operator(repeated), repeated.toarray()), eye),
        "scaled": case(rescaled(wide, rng.normal(size=3), rng.normal(size=8), Scaled), eye),
        "fixed coupling": case(eye, thin, wide, fixed=(rng.random(3),)),
        "fixed diagonal": case(wide, eye, fixed=(2.0,)),
        "fixed zero weights": case(eye, wide, fixed=(np.array([0.0, 1.0, 2.0]),)),
        "nothing moves": case(wide, eye, fixed=(2.0, 0.5)),
        "nothing moves or couples": case(eye, fixed=(2.0,)),
        "dense hessian": case(thin, eye, hessian=root @ root.T),
        "sparse hessian": case(second, eye, hessian=tridiagonal),
        "hessian alone": case(eye, hessian=tridiagonal),
        "integer hessian": case(wide, eye, hessian=2 * np.eye(8, dtype=int)),
        "no groups": (System(8, (), (), root @ root.T + np.eye(8)), ()),
        "first differences": case(first, eye),
        "second differences": case(rescaled(second, rng.normal(size=6), 2.0), eye),
        "scaled variables": case(rescaled(second, 1.0, rng.normal(size=8)), first, eye),
        "running sum": case(ref.running_sum((8,), 0), eye),
        "convolution": case(ref.convolution(rng.normal(size=3), 8), eye),
        "independent rows": case(halves, eye),
        "rows that share columns": case(halves, halves, eye),
        "matrix-free": case(ref.matrix_free(rng, 5, 8), eye),
        "zero operator": case(ref.zero(3, 8), eye),
        "no rows": case(none, eye),
        "no rows beside a stencil": case(first, none, ref.selected([], 8), eye),
        "one variable": case(one),
        "one variable, one row": case(ref.dense(rng, 1, 1), one),
        "one variable, tall": case(ref.dense(rng, 4, 1), one, hessian=sp.csr_array([[2.0]])),
        "one variable, differences": case(ref.difference((1,), 0, 1), one),
        "two variables, differences": case(ref.difference((2,), 0, 1), ref.diagonal(2)),
    }


def grid_cases(rng):
    eye, down, across = ref.diagonal(20, 0.7), ref.difference((4, 5), 0, 1), ref.difference((4, 5), 1, 1)
    blur, stack = ref.periodic(rng.normal(size=(3, 2)), (4, 5)), vstack([down[0], across[0]], 20)
    return {
        "gradient": case(down, rescaled(across, 2.0), eye, fixed=(3.0,)),
        "stacked gradient": case((stack, np.vstack([down[1], across[1]])), eye),
        "blur": case(eye, blur, fixed=(2.0,)),
        "blur and cosines": case(blur, ref.cosine((4, 5)), eye),
        "cosines": case(ref.cosine((4, 5)), eye),
        "blur and gradient": case(blur, down, across, eye),
    }


def columnwise_cases(rng, axis):
    def product(pair):
        return ref.along_axis(pair, 3, axis)

    def shared(size):
        return (np.tile if axis else np.repeat)(rng.uniform(0.5, 2, size), 3)

    eye, wide, tall = ref.diagonal(12), product(ref.dense(rng, 2, 4)), product(ref.dense(rng, 6, 4))
    picker = np.eye(4)[[2, 0]]
    cases = {
        "wide": case(wide, eye),
        "tall": case(eye, tall, fixed=(shared(6),)),
        "two": case(wide, product(ref.sparse(rng, 3, 4)), eye),
        "scaled": case(rescaled(wide, shared(2), shared(4)), ref.diagonal(12, shared(4))),
        "scaled diagonal": case(wide, rescaled(eye, 2.0, shared(4), Scaled), eye),
        "one entry a row": case(product((as_operator(sp.csr_array(picker)), picker)), eye),
        "unshared weights": case(eye, wide, fixed=(rng.random(6),)),
    }
    return {f"axis {axis}, {name}": value for name, value in cases.items()}


def chained_case(rng):
    """Shuffled rows, each of which meets two neighbouring groups of columns; one column is empty."""
    matrix = np.kron(np.eye(40, 41) + np.eye(40, 41, 1), np.ones((16, 17))) * rng.normal(size=(640, 697))
    matrix[:, 5] = 0
    matrix = rng.permutation(matrix)
    return case((as_operator(sp.csr_array(matrix)), matrix), ref.diagonal(697))


_rng = np.random.default_rng(0)
CASES = plain_cases(_rng) | grid_cases(_rng) | columnwise_cases(_rng, 0) | columnwise_cases(_rng, 1)
CASES["chained"] = chained_case(_rng)
PAIRS = [(name, kind) for name, (system, _) in CASES.items() for kind in SOLVERS if SOLVERS[kind].cost(system)]


def check_solver(solver, matrices, moving_weights, rng):
    system = solver.system
    targets, linear = [rng.normal(size=len(matrix)) for matrix in matrices], rng.normal(size=system.size)
    normal, rhs = np.zeros((system.size, system.size)), -linear
    if system.hessian is not None:
        normal += system.hessian.toarray() if sp.issparse(system.hessian) else system.hessian
    for matrix, weights, target in zip(matrices, [*moving_weights, *system.fixed_weights], targets, strict=True):
        normal += (matrix.T * weights) @ matrix
        rhs += matrix.T @ (weights * target)
    expected = np.linalg.solve(normal, rhs)
    solver.factor(moving_weights)
    solver.load(linear, targets[system.moving :])
    target = np.concatenate([np.empty(0), *targets[: system.moving]])
    target.flags.writeable = rhs.flags.writeable = False
    for _ in range(2):  # a solve must leave the loaded data as they were
        image = np.full(target.size, np.nan)
        close(solver.solve(target, image), expected, 1e-8)
        close(image, np.vstack([np.empty((0, system.size)), *matrices[: system.moving]]) @ expected, 1e-8)
    close(solver.invert(rhs), expected, 1e-2 if solver.name == "preconditioned CG" else 1e-8)


@pytest.mark.parametrize(("name", "kind"), PAIRS)
def test_solver_agrees_with_a_dense_solve(name, kind):
    (system, matrices), rng = CASES[name], np.random.default_rng(1)
    solver = SOLVERS[kind](system)
    solver.accuracy = 1e-12
    even = [rng.uniform(0.5, 2) for _ in range(system.moving)]
    uneven = [solver.admissible(rng.uniform(0.2, 5, len(matrix))) for matrix in matrices[: system.moving]]
    for weights in (even, [3 * group for group in even], uneven, [group / 7 for group in uneven], even):
        check_solver(solver, matrices, weights, rng)
    assert solver.factorizations == 5


def test_the_cases_reach_every_solver_and_shared_factors():
    assert {kind for _, kind in PAIRS} == set(SOLVERS)
    for name, (system, _) in CASES.items():
        assert (system.columnwise is not None) == (name.startswith("axis") and "unshared" not in name)
        assert (name, choose_solver(system)[0].name) in PAIRS


@pytest.mark.parametrize("kind", ["dense Cholesky", "Woodbury", "banded Cholesky", "sparse LDL"])
def test_weights_changed_in_place_are_noticed(kind):
    (system, matrices), rng = CASES["wide"], np.random.default_rng(2)
    solver, weights = SOLVERS[kind](system), [np.ones(3), np.ones(8)]
    check_solver(solver, matrices, weights, rng)
    weights[0][0] = weights[1][0] = 5.0
    check_solver(solver, matrices, weights, rng)


@pytest.mark.parametrize("kind", ["dense Cholesky", "banded Cholesky", "sparse LDL", "preconditioned CG"])
def test_a_variable_with_no_weight_leaves_the_others_solved(kind):
    system, _ = case(ref.selected([0, 1], 3), (as_operator(np.array([[1.0, 1.0, 0.0]])), np.empty((1, 3))))
    solver = SOLVERS[kind](system)
    for weight in (1.0, 2.0):
        solver.factor([weight, weight])
        close(solver.invert(np.array([3.0, 3.0, 0.0])), np.array([1.0, 1.0, 0.0]) / weight, 1e-6)


def test_sparse_ldl_recovers_when_new_weights_make_a_pivot_zero():
    system, _ = case(ref.diagonal(3), (as_operator(np.array([[1.0, 1.0, 0.0]])), np.empty((1, 3))))
    solver = SOLVERS["sparse LDL"](system)
    solver.factor([5.0, 5.0])
    solver.factor([np.array([1.0, 1.0, 0.0]), 1.0])
    close(solver.invert(np.array([3.0, 3.0, 0.0])), np.array([1.0, 1.0, 0.0]), 1e-6)


def test_cholesky_lifts_a_singular_matrix():
    close(np.ones((3, 3)) @ Cholesky(np.ones((3, 3))).solve(np.ones(3)), np.ones(3), 1e-6)


def test_gram_over_several_chunks(monkeypatch):
    monkeypatch.setattr("splitc.linalg.solvers.dense._CHUNK_ENTRIES", 1)
    rng = np.random.default_rng(3)
    operator, matrix = ref.dense(rng, 700, 4)
    for weights in (rng.random(700), rng.random(700).round()):
        close(Gram(operator)(weights), (matrix.T * weights) @ matrix)
