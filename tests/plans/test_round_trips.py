"""A loaded plan takes exactly the steps of the plan that was saved."""

import zipfile

import method_models as models
import numpy as np
import pytest
from atoms.samples import SAMPLES
from solving.test_against_clarabel import MODELS
from twins import Library

import splitc as sc
from splitc.linalg.operator import identical
from splitc.plan.files.codec import decode, encode
from splitc.plan.files.consistency import require_consistent
from splitc.plan.files.container import Container


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.plan"


def assert_survives(plan, path):
    plan.save(path)
    first, loaded = path.read_bytes(), sc.load_plan(path)
    wanted, got = (each.run(max_iter=30, history=True) for each in (plan, loaded))
    assert got.history.tobytes() == wanted.history.tobytes()
    timeless = {"seconds": 0, "phases": 0}
    assert got.to_json() | timeless == wanted.to_json() | timeless
    assert loaded.certificate.text(verbose=True) == plan.certificate.text(verbose=True)
    for each in (plan, loaded):
        each.save(path)
        assert path.read_bytes() == first


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__)
def test_convex_models(model, path):
    cost, rules = model(Library(sc, sc.Block))
    assert_survives(sc.Problem(sc.Minimize(cost), rules).compile(), path)


STAGED = [
    (form, method)
    for form in (models.two_blocks, models.consensus, models.sharing)
    for method in ("linearized", "coupled", "sharing", "jacobi", "multiblock")
]


@pytest.mark.parametrize(("form", "method"), [*STAGED, (models.consensus, "consensus")])
def test_staged_plans(form, method, path):
    assert_survives(models.parsed(form("norm1({})", "sum_squares({})")).compile(method=method), path)


@pytest.mark.parametrize(("penalty", "loss"), list(zip(models.PENALTIES, models.LOSSES[1:], strict=True)))
def test_nonconvex_plans(penalty, loss, path):
    assert_survives(models.parsed(models.two_blocks(penalty, loss)).compile(), path)


def through_a_file(value, path):
    container = Container("test", 1, "")
    container.write(path, encode(value))
    with container.read(path) as contents:
        return decode(contents, require_consistent)


def test_every_atom(path):
    for atom, loaded in zip(SAMPLES, through_a_file(SAMPLES, path), strict=True):
        assert identical(atom, loaded)


def test_arrays_keep_their_layout_and_shared_memory_is_stored_once(path):
    matrix = np.random.default_rng(0).standard_normal((200, 100))
    views = [matrix, matrix.T, matrix[:, 3:9], matrix[::-2], matrix[0, :0], np.broadcast_to(2.0, (9999,)), matrix]
    loaded = through_a_file(views, path)
    for view, twin in zip(views, loaded, strict=True):
        assert np.array_equal(view, twin) and (view.strides == twin.strides or not view.size)
    assert loaded[0] is loaded[-1] and path.stat().st_size < 1.05 * matrix.nbytes


def test_the_rest_of_a_table_stays_out_of_the_file(path):
    table = np.full((1000, 3), 1234.5678)
    table[:, 1] = np.arange(1000)
    assert np.array_equal(through_a_file(table[:, 1], path), np.arange(1000))
    with zipfile.ZipFile(path) as archive:
        assert table[0, 0].tobytes() not in archive.read("arrays.bin")


def test_plain_values_keep_their_types(path):
    values = [np.float64(np.inf), np.int32(3), np.True_, -np.inf, -0.0, (1, (2.5, "λ")), {1: None}, slice(1, 4)]
    assert repr(through_a_file(values, path)) == repr(values)


def test_a_deep_output_needs_no_recursion(path):
    lines = "".join(f"let e{k + 1} = abs(e{k} - 1)\n" for k in range(1500))
    sc.parse(f"block x\nlet e0 = x\n{lines}minimize square(x - 2000)\n").compile(tol=1e-9).save(path)
    assert sc.load_plan(path).run().values["e1500"] == pytest.approx(500)


def test_options_are_kept_and_only_the_methods_are_fixed(path):
    problem = models.parsed(models.sharing("norm1({})", "sum_squares({})"))
    problem.compile(method="jacobi", theta=0.9, max_iter=2).save(path)
    plan = sc.load_plan(path)
    assert plan.run().iterations == 2
    assert plan.run(max_iter=3, method="jacobi", theta=0.9).iterations == 3
    for change in ({"method": "convex"}, {"theta": 0.5}, {"tx": 2}, {"params": {"lam": 1}}):
        with pytest.raises(sc.OptionError, match="compile again"):
            plan.run(**change)
    with pytest.raises(sc.OptionError, match="did you mean 'max_iter'"):
        plan.run(maxiter=3)
