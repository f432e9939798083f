"""Other libraries' matrices on the left of an expression. Each order of imports needs a fresh process."""

import subprocess
import sys
from importlib.util import find_spec

import pytest

SPLITC = "import splitc as sc\nx = sc.Block(3)\n"
LIBRARIES = """
import numpy as np, pandas as pd, scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator
A, v = np.arange(6.0).reshape(2, 3), np.array([1.0, -2.0, 4.0])
matrices = [pd.DataFrame(A), sp.csr_array(A), sp.coo_matrix(A), aslinearoperator(A)]
"""
PYLOPS = "import pylops\nmatrices.append(pylops.MatrixMult(A))\n" if find_spec("pylops") else ""
PRODUCTS = """
x.value = v
for matrix in matrices:
    assert np.allclose((matrix @ x).value, A @ v), matrix
    assert np.allclose(matrix @ v, A @ v), matrix
series = pd.Series(A[1])
assert np.allclose((series @ x).value, A[1] @ v)
assert np.allclose((series * x).value, A[1] * v)
assert np.allclose((pd.DataFrame(A) - x).value, A - v)
assert type(pd.__loader__) is type(pd.__spec__.loader) is type(np.__loader__)
"""


def run(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("start", [SPLITC + LIBRARIES + PYLOPS, LIBRARIES + PYLOPS + SPLITC], ids=["first", "last"])
def test_products_work_whenever_splitc_is_imported(start):
    run(start + PRODUCTS)


def test_making_a_block_or_a_parameter_changes_no_library():
    run("""
import sys, splitc as sc
assert not {"pandas", "scipy", "pylops"} & set(sys.modules)
from pandas import DataFrame
from scipy.sparse.linalg import LinearOperator
before = DataFrame.__matmul__, LinearOperator.__matmul__
sc.Block(3), sc.Parameter(1.0)
assert before == (DataFrame.__matmul__, LinearOperator.__matmul__)
""")
