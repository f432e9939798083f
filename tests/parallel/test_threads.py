import sys
import threading

import numpy as np
import pytest
from parallel.models import ROBUST, SQUARES, consensus
from threadpoolctl import threadpool_info

import splitc as sc
from splitc.linalg.threads import sharing_blas
from splitc.parallel import current_pool, pool_for


@pytest.mark.parametrize("loss", [ROBUST, SQUARES])
def test_threads_give_the_answer_of_one_worker(loss):
    alone, together = (consensus(loss).solve(method="consensus", workers=n) for n in (1, 3))
    assert together.solved and (alone.workers, together.workers) == (1, 3)
    np.testing.assert_allclose(together.values["z"], alone.values["z"], rtol=1e-10)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("splitc")]


def test_heavy_proxes_run_on_threads():
    M = np.random.default_rng(0).standard_normal((50, 50))
    text = "data M\nblock X(50, 50)\nminimize sum_squares(X - M) + norm_nuc(X) + norm_nuc(X + M) + sigma_max(X)"
    alone = sc.parse(text, {"M": M}).solve(max_iter=10)
    with pool_for(2):
        together = sc.parse(text, {"M": M}).solve(max_iter=10)
        assert any(thread.name.startswith("splitc") for thread in threading.enumerate())
    np.testing.assert_allclose(together.values["X"], alone.values["X"], atol=1e-10)


def test_work_overlaps_and_keeps_its_order():
    meeting = threading.Barrier(3)
    with pool_for(3) as pool:
        assert pool.map(lambda k: (meeting.wait(30), k)[1], range(6)) == list(range(6))
        assert pool.map(lambda _: current_pool().workers, range(3)) == [1, 1, 1]
        with pytest.raises(IndexError):
            pool.map(lambda k: [0][k], range(6))


def test_a_pool_that_fits_is_entered_again():
    with pool_for(2) as outer, pool_for(2) as same, pool_for() as unasked, pool_for(3) as other:
        assert outer is same is unasked and other is current_pool() is not outer
    assert current_pool().workers == 1


def test_blas_is_shared_out_and_given_back():
    def threads():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    with sharing_blas(1):
        before = threads()
        with sharing_blas(current_pool().cores):
            assert set(threads()) == {1}
        assert threads() == before


@pytest.mark.parametrize("workers", [0, -1, 1.5, "two", True])
def test_workers_is_a_count(workers):
    with pytest.raises(sc.OptionError, match="workers must be"):
        consensus().solve(workers=workers)


def test_a_missing_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(sc.ClusterError, match=r"splitc\[dask\]"):
        consensus().solve(client="local")


def test_a_model_cannot_name_a_cluster():
    with pytest.raises(sc.SplitcError, match="client"):
        sc.parse('block x\nminimize square(x)\noptions client = "local"').solve()
