"""What each statement puts into the Model, and where statements end."""

import numpy as np
import pytest

from splitc.language import Script, syntax
from splitc.language.parser import parse_model
from splitc.language.source import Source
from splitc.model.constraint import Relation
from splitc.model.evaluation import evaluate


def build(text):
    return Script(text).build()


def gaps(model, *point):
    expressions = [constraint.expression for constraint in model.constraints]
    return [np.asarray(gap).tolist() for gap in evaluate(expressions, dict(zip(model.blocks, point, strict=True)))]


def test_blocks_families_and_lets_are_outputs_in_order():
    model = build("""
    param K = 2
    block t nonneg
    let twice = 2 * K
    block x[k](k + 1) for k in range(K)
    block S(4 / K, K) symmetric
    let total = t + sum(x[1])
    let label = "no numbers"
    """)
    assert list(model.outputs) == ["t", "twice", "x", "S", "total"]
    assert [(b.name, b.shape) for b in model.blocks] == [("t", ()), ("x[0]", (1,)), ("x[1]", (2,)), ("S", (2, 2))]
    assert model.blocks[0].nonneg and model.blocks[3].symmetric and not model.blocks[3].nonneg
    assert evaluate([model.outputs["twice"], model.objective], {}) == [4, 0]


@pytest.mark.parametrize("word", ["minimize", "minimise", "maximize", "maximise"])
def test_the_objective_has_a_sense_and_no_shape(word):
    model = build(f"block x(1)\n{word} x")
    assert (model.maximize, model.objective.shape) == (word.startswith("max"), ())


def test_relations():
    model = build("block X(1, 1)\nsubject to\n X == 1\n X <= 2\n X >= 3\n X >> [[4]]\n X << [[6]]")
    kinds = [Relation.ZERO, *[Relation.NONPOSITIVE] * 2, *[Relation.SEMIDEFINITE] * 2]
    assert [constraint.relation for constraint in model.constraints] == kinds
    assert gaps(model, np.array([[10.0]])) == [[[9]], [[8]], [[-7]], [[6]], [[-4]]]


def test_chains_and_loops_keep_their_name():
    model = build("block x(2)\nsubject to\n box: k <= x[k] <= 5 for k in range(2)\n down: 7 >= x[0] >= 2")
    assert [(c.name, c.member, c.lower_side) for c in model.constraints] == [
        *(("box", 0, True), ("box", 0, False), ("box", 1, True), ("box", 1, False)),
        *(("down", None, False), ("down", None, True)),
    ]
    assert gaps(model, np.array([3.0, 9.0])) == [-3, -2, -8, 4, -4, -1]
    assert model.constraints[0].location is model.constraints[3].location
    assert model.constraints[0].location.text == "k <= x[k] <= 5"


def test_line_ends():
    model = build("""
    block
      x[k]
      for k in range(2)
    minimize x[0]
      # a comment, and a blank line

      - x[1]
    subject to
      x[0] <= 1
      -x[1] <= 2 +
         3
      (x[0]
        + x[1]) ==
        4
    param late = 1
      + 1
    subject to
      x[0] >= late
    """)
    point = np.array(10.0), np.array(1.0)
    assert gaps(model, *point) == [9, -6, 7, -8]
    assert evaluate([model.objective], dict(zip(model.blocks, point, strict=True))) == [9]


def test_names_may_shadow_anything_but_keywords():
    model = build("""
    param pi = pi // 1
    data rank = 2
    param to = 1
    param nonneg = 4
    block minimizer(nonneg) nonneg
    let λ = sum(rank for rank in range(pi + to)) + rank
    subject to
      rank: minimizer <= rank
    """)
    assert evaluate([model.outputs["λ"]], {}) == [8]
    assert (model.blocks[0].shape, model.constraints[0].name) == ((4,), "rank")


def test_starting_points():
    model = build("""
    block X(2, 2)
    block y[k](2) for k in range(2)
    block z[k] for k in range(2)
    init X = [1, 2]
    init y[k] = k + 1 for k in range(2)
    init z = 7
    """)
    assert [model.start[block].tolist() for block in model.blocks] == [[[1, 2], [1, 2]], [1, 1], [2, 2], 7, 7]


def test_options_are_plain_values():
    model = build('block x\noptions tol = 1e-6, method = "linearized",\n  max_iter = 10^3\noptions a=[1, 2], b=true')
    assert repr(model.options) == "{'tol': 1e-06, 'method': 'linearized', 'max_iter': 1000, 'a': [1, 2], 'b': True}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(tmp_path, encoding):
    (tmp_path / "m.admm").write_bytes("# café\r\nparam größe = 2\r\nblock x(größe)\r\n\tnonneg".encode(encoding))
    script = Script.read(tmp_path / "m.admm")
    assert (script.params, script.build().blocks[0].shape) == (["größe"], (2,))


def test_unsupported_statements_reach_the_tree():
    text = """
    smooth f(t, c) = log(1 + c * t^2)
      lipschitz 2 * c
    nonsmooth g(t) = where(t < 0, 0, t)
    block x(3, 2) boolean integer orthonormal
    subject to
      pick: x[k] in {-1, 0, 1} for k in range(3)
    """
    smooth, nonsmooth, block, pick = parse_model(Source(text, "m"))
    assert [word.text for word in smooth.arguments] == ["t", "c"]
    assert text[smooth.lipschitz.start : smooth.lipschitz.end] == "2 * c"
    assert (nonsmooth.kind, nonsmooth.lipschitz) == ("nonsmooth", None)
    assert [word.text for word in block.attributes] == ["boolean", "integer", "orthonormal"]
    assert isinstance(pick.relation, syntax.Membership) and len(pick.relation.choices) == 3 and len(pick.loops) == 1


def test_the_size_of_a_block_is_a_constant():
    model = build("block x(3)\nparam n = len(x) + sum(x for x in range(2))\nblock y(n)")
    assert model.blocks[1].shape == (4,)
