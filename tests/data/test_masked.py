"""What lies under a mask is not data."""

import numpy as np
import pytest

import splitc as sc

da = pytest.importorskip("dask.array")

A = np.random.default_rng(0).standard_normal((8, 3))
B = np.arange(8.0)


def lazy(array, missing):
    return da.ma.masked_equal(da.from_array(array, chunks=4), missing)


@pytest.mark.parametrize(
    "residual",
    [
        lambda x: lazy(A, A[5, 1]) @ x - B,
        lambda x: (2 * lazy(A, A[5, 1])) @ x - B,
        lambda x: x @ lazy(A.T, A[5, 1]) - B,
        lambda x: A @ x - lazy(B, 3),
        lambda x: lazy(B, 3) * (A @ x),
        lambda x: A @ x - sc.Parameter(lazy(B, 3)),
        lambda x: sc.vstack(x, x) - [np.ma.masked_equal([1.0, 2, 3], 2), np.ones(3)],
    ],
)
def test_a_masked_entry_is_refused(residual):
    with pytest.raises(sc.SplitcError, match=r"masked|NaN"):
        sc.Problem(sc.Minimize(sc.sum_squares(residual(sc.Block(3))))).solve()


def test_a_mask_that_hides_nothing_does_no_harm():
    x = sc.Block(3)
    sc.Problem(sc.Minimize(sc.sum_squares(lazy(A, -9999) @ x - lazy(B, -9999)))).solve()
    np.testing.assert_allclose(x.value, np.linalg.lstsq(A, B)[0], atol=1e-3)
