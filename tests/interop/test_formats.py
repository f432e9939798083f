"""MPS, QPS and SDPA files, against optima worked out by hand."""

import gzip

import numpy as np
import pytest

import splitc as sc
from splitc.errors import SplitcError
from splitc.interop.files.mps import read_mps

INF = np.inf
LP = """* a comment
NAME small
OBJSENSE
    MAX
ROWS
 N gain
 L wood
 G work
COLUMNS
 a gain 3 wood 1
 a work -1
 b gain 2D0 wood 1
 b work -3
RHS
 rhs wood 4 work -9
 rhs gain -10
BOUNDS
 UP bnd a 3
ENDATA
"""
FIXED = """NAME          BLANKS
ROWS
 N  COST
 E  ROW 1
COLUMNS
    X 1       ROW 1               1.
    X 2       ROW 1               1.
RHS
              ROW 1               3.
{}
ENDATA
"""
DIAGONAL = "    X 1       X 1                 2.\n    X 2       X 2                 4.\n"
BELOW, ABOVE = "    X 2       X 1                 1.\n", "    X 1       X 2                 1.\n"
SDP = """"x1 >= 1, x2 >= 2 by two blocks, and x1 >= 1.5 by a diagonal one
* another comment
2 = mDIM
3 = nBLOCK
(2, -2, 2) = bLOCKsTRUCT
{1.0,
 +3.0}
0 1 1 2 1
1 1 1 1 1
1 1 2 2 1
0 3 2 1 2
2 3 1 1 1
2 3 2 2 1
0 2 2 2 1.5
1 2 2 2 1
"""


@pytest.fixture
def written(tmp_path):
    def write(text, name="problem.mps"):
        path = tmp_path / name
        path.write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
        return path

    return write


@pytest.mark.parametrize("name", ["a.mps", "A.MPS.gz"])
def test_a_linear_program_with_its_sense_constant_and_duals(written, name):
    result = sc.load(written(LP, name)).solve(tol=1e-8)
    assert (result.status, result.objective) == ("optimal", pytest.approx(21))
    np.testing.assert_allclose(result["x"], [3, 1], atol=1e-6)
    np.testing.assert_allclose([result.duals["rows"], result.duals["bounds"]], [[2, 0], [1, 0]], atol=1e-6)


@pytest.mark.parametrize(
    "section",
    ["QUADOBJ\n" + BELOW, "QMATRIX\n" + BELOW + ABOVE, "QSECTION COST\n" + ABOVE, "QSECTION\n" + BELOW + ABOVE],
)
def test_each_way_to_write_a_hessian_in_fixed_columns(written, section):
    result = sc.load(written(FIXED.format(section + DIAGONAL), "a.QPS")).solve(tol=1e-8)
    np.testing.assert_allclose(result["x"], [2.25, 0.75], atol=1e-6)
    assert result.objective == pytest.approx(7.875)


def test_ranges_and_bounds(written):
    rows = "ROWS\n N c\n L r0\n G r1\n E r2\n E r3\n N r4\n L r5\nCOLUMNS\n" + "".join(f" {v} c 1\n" for v in "abdefgh")
    sides = "RHS\n r0 1 r1 1\n r2 1 r3 1\n r5 1e30\nRANGES\n s r0 -2 r1 -2\n s r2 2 r3 -2\n other r5 1\n"
    bounds = "BOUNDS\n FR s a\n MI s b\n UP s d -1\n FX s e 2\n LO f -3\n PL f\n BV s g\n LI s h 2\nENDATA"
    program = read_mps(written(rows + sides + bounds))
    np.testing.assert_array_equal(program.sides, [[-1, 1, 1, -1, -INF, -INF], [1, 3, 3, 1, INF, INF]])
    np.testing.assert_array_equal(program.bounds, [[-INF, -INF, -INF, 2, -3, 0, 2], [INF, INF, -1, 2, INF, 1, INF]])
    assert (program.integers, len(program.warnings)) == ((5, 6), 3)


def test_integer_columns_are_kept_and_never_called_optimal(written):
    marked = LP.replace(" a gain", " m 'MARKER' 'INTORG'\n a gain").replace(" b gain", " m 'MARKER' 'INTEND'\n b gain")
    problem = sc.load(written(marked.replace("a 3\n", "a 2.5\n")))
    assert "stationary" in problem.model.warnings[0].message
    result = problem.solve(max_iter=2000)
    assert result.status != "optimal"
    assert result["x"][0] in (0, 1, 2)


def test_a_semidefinite_program_with_stacked_and_diagonal_blocks(written):
    result = sc.load(written(SDP, "a.DAT-S")).solve(tol=1e-8)
    assert (result.status, result.objective) == ("optimal", pytest.approx(7.5))
    np.testing.assert_allclose(result.duals["diagonal"], [0, 1], atol=1e-6)
    np.testing.assert_allclose(result.duals["blocks2"], [[0, 0], [0, 0], [1.5, 1.5], [1.5, 1.5]], atol=1e-5)


@pytest.mark.parametrize(
    ("text", "old", "new", "line", "words"),
    [
        (LP, "a work", "a play", 11, "unknown row 'play'"),
        (LP, "a work -1", "a work nan", 11, "finite number"),
        (LP, "a work", "a wood", 11, "given twice"),
        (LP, "ENDATA", "", 18, "without ENDATA"),
        (LP, " UP", " SC", 18, "semicontinuous"),
        (LP, "a 3\n", "a -1e30\n", 18, "infinite bound"),
        (LP, "BOUNDS", "SOS", 17, "special ordered sets"),
        (LP, "BOUNDS", "QCMATRIX wood", 17, "quadratic constraints"),
        (LP, "BOUNDS", "QSECTION wood", 17, "quadratic constraints"),
        (LP, "BOUNDS", "BONDS", 17, "unknown section"),
        (FIXED, "{}", "QUADOBJ\n" + BELOW + ABOVE, 12, "given twice"),
        (FIXED, "{}", "QMATRIX\n" + BELOW, 11, "mirror"),
        (SDP, "(2,", "(2000000000,", 5, "memory"),
        (SDP, "0 3 2 1", "0 4 2 1", 11, "from 1 to 3"),
        (SDP, "0 2 2 2", "0 2 1 2", 14, "off the diagonal"),
        (SDP, "1 1 2 2", "0 1 2 1", 10, "given twice"),
        (SDP, "* another comment", "*INTEGER", 2, "integer variables"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_gets_its_line(written, text, old, new, line, words):
    with pytest.raises(SplitcError, match=words) as caught:
        sc.load(written(text.replace(old, new), "a.dat-s" if text is SDP else "a.mps"))
    assert caught.value.location.line == line


@pytest.mark.parametrize(("text", "name"), [(LP, "a.mps"), (SDP, "a.dat-s")], ids=["mps", "sdpa"])
def test_no_cut_of_a_file_gives_another_kind_of_error(written, text, name):
    refused = 0
    for end in range(len(text)):
        try:
            sc.load(written(text[:end], name))
        except SplitcError:
            refused += 1
    assert refused > len(text) / 2


def test_there_are_no_params(written):
    with pytest.raises(SplitcError, match="no data or param named 'lam'"):
        sc.load(written(LP), params={"lam": 1})


@pytest.mark.parametrize(
    ("comment", "section", "best"),
    [("*SENSE:Maximize", "", 12), ("*SENSE:Minimize", "", 0), ("*SENSE:Maximize", "OBJSENSE\n MIN\n", 0)],
)
def test_pulp_gives_the_sense_in_a_comment(tmp_path, comment, section, best):
    rest = "ROWS\n N gain\n L wood\nCOLUMNS\n tables gain 3 wood 2\nRHS\n RHS wood 8\nENDATA\n"
    (tmp_path / "shop.mps").write_text(f"{comment}\nNAME shop\n{section}{rest}")
    assert sc.load(tmp_path / "shop.mps").solve().objective == pytest.approx(best, abs=1e-3)
