"""From a model to its programs: one way down, one lowering, and no change to the user's nodes."""

import subprocess
import sys

import numpy as np
from numpy.testing import assert_allclose

import splitc as sc
from splitc.compiler.programs import Programs
from splitc.model.expression import Linear, walk


def test_atoms_with_a_conic_form_are_nested_without_cvxpy():
    script = (
        "import sys; sys.modules['cvxpy'] = None; import splitc as sc; x = sc.Block(2);"
        "sc.Problem(sc.Minimize(sc.norm2(sc.exp(x))), [sc.norm1(x) - sc.sum(sc.sqrt(x)) <= 1]).compile()"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_auxiliary_variable_starts_at_its_atom():
    x = sc.Block(2)
    x.value = [-3.0, 2.0]
    programs = Programs(sc.Problem(sc.Minimize(sc.log_sum_exp(sc.abs(x)))).model, "auto")
    assert programs.start[programs.joint.solution_map.slices[1].block].tolist() == [3, 2]


def test_both_programs_share_the_terms_that_they_have_in_common():
    blocks = [sc.Block(3) for _ in range(6)]
    cost = sum(sc.sum(sc.cauchy(x - 1, 1)) + sc.norm1(x) for x in blocks)
    programs = Programs(sc.Problem(sc.Minimize(cost), [sum(blocks) == 1]).model, "auto")
    joint = programs.joint.program.terms
    by_block = programs.by_block.program.terms
    assert (len(joint), len(by_block), len(set(joint) & set(by_block))) == (3, 8, 2)


def test_blocks_that_are_gathered_by_role_keep_their_terms():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((2, 2))
    pairs = [(sc.Block(2), sc.Block(2)) for _ in range(160)]
    cost = sum(sc.sum(sc.cauchy((A + k) @ x, 1)) + sc.norm1(z) + k * sc.sum(z) for k, (x, z) in enumerate(pairs))
    programs = Programs(sc.Problem(sc.Minimize(cost), [A @ x - 2 * z == 1 for x, z in pairs]).model, "auto")
    assert [at.start for at in programs.by_block.solution_map.slices[:3]] == [0, 320, 2]
    values = {block: rng.standard_normal(2) for pair in pairs for block in pair}

    def arguments(flattened):
        point = np.zeros(flattened.program.size)
        for at in flattened.solution_map.slices:
            at.write(point, values[at.block])
        return np.hstack([flattened.program.linear @ point, *(t.argument(point) for t in flattened.program.terms)])

    assert_allclose(arguments(programs.by_block), arguments(programs.joint))


def test_reading_small_shards_leaves_the_model_alone(tmp_path):
    for k in range(2):
        np.save(tmp_path / f"a{k}.npy", np.eye(2) + k)
    path = tmp_path / "fit.admm"
    path.write_text('data A = load("a*.npy")\nblock w(2)\nminimize sum(sum_squares(A[k] @ w - 1) for k in range(2))')
    model = sc.load(path).model
    operators = {node: node.operator for node in walk([model.objective]) if isinstance(node, Linear)}
    assert not Programs(model, "auto").joint.program.shards
    assert all(node.operator is operator for node, operator in operators.items())
    assert any(operator.shards for operator in operators.values())
