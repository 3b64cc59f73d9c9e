"""No fit leaves a trace on BLAS's threads, whichever thread runs it."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import correlated
from joblib import parallel_config
from threadpoolctl import threadpool_info, threadpool_limits

from covshrink import AutoShrinkage, CorrelatedShrinkage, DynamicShrinkage, shrink
from covshrink.core.threads import BLAS, in_threads
from covshrink.study import Design, simulate

X = correlated(80, 10)
STACK = X.reshape(8, 10, 10)[:, :, :4].repeat(4, axis=0)


def counts(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def elsewhere(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def under_a_limit_of(threads):
    with threadpool_limits(threads, user_api="blas"):
        return counts()


@pytest.fixture(autouse=True)
def two_threads():
    """OpenBLAS with two threads and no owner, as a program finds it at its start."""
    before = threadpool_info()
    elsewhere(threadpool_limits, 2, "blas")  # a thread that has ended owns nothing
    if counts() != {2}:
        pytest.skip("this BLAS keeps a limit for each thread: set its variable to 2 threads")
    yield
    elsewhere(threadpool_limits, before)


def assert_no_trace():
    assert counts() == elsewhere(counts) == {2}
    assert elsewhere(under_a_limit_of, 1) == under_a_limit_of(1) == {1}
    assert counts() == {2}


def dask_stack():
    array = pytest.importorskip("dask.array")
    shrink(array.from_array(STACK, chunks=(2, -1, -1))).compute(scheduler="threads", num_workers=4)


def study():
    with parallel_config(backend="threading"):
        simulate(lambda draw: {}, Design([1, 2], 5), draws=8, n_jobs=3, progress=False)


def refused():
    with pytest.raises(ValueError, match="NaN"):
        shrink(np.where(np.equal(STACK, STACK[-1, 0, 0]), np.nan, STACK), n_jobs=2)


USES = {
    "auto": lambda: AutoShrinkage().fit(X),
    "gaps": lambda: AutoShrinkage().fit(np.where(X > 4, np.nan, X)),
    "dynamic": lambda: DynamicShrinkage().fit(X).covariance_,
    "correlated": lambda: CorrelatedShrinkage().fit(X + np.roll(X, 1, axis=0)),
    "stack": lambda: shrink(STACK),
    "dask": dask_stack,
    "study": study,
    "refused": refused,
}


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_a_use_leaves_no_trace_alone_or_in_a_pool(use):
    use()
    assert_no_trace()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: use(), range(4)))
        assert_no_trace()  # while the workers are alive, and could still own the limit


@pytest.mark.parametrize("users, first_out", [(None, 0), (None, 1), (0, 0), (0, 1), (1, 1)])
def test_two_limits_that_overlap_end_in_either_order(users, first_out):
    """`users` says which of the two, if any, is the user's own."""

    def hold(limit, entered, leave):
        with limit():
            entered.set()
            assert leave.wait(60)

    limits = [BLAS.one_thread, BLAS.one_thread]
    if users is not None:
        limits[users] = lambda: threadpool_limits(1, user_api="blas")
    leave, jobs = [threading.Event(), threading.Event()], []
    with ThreadPoolExecutor(2) as pool:
        for k in 0, 1:
            jobs.append(pool.submit(hold, limits[k], entered := threading.Event(), leave[k]))
            assert entered.wait(60)
        for k in first_out, 1 - first_out:
            leave[k].set()
            jobs[k].result()
        assert_no_trace()


def test_our_workers_have_one_thread_each_and_know_how_many_there_were():
    assert in_threads(lambda _: (counts(), BLAS.threads()), range(4), 2) == [({1}, 2)] * 4
    assert_no_trace()


def test_a_fit_keeps_to_the_users_limit():
    with threadpool_limits(1):
        AutoShrinkage().fit(X)
        assert counts() == {1} and BLAS.threads() == 1
    assert_no_trace()
