"""What must hold for any data: equivariance, positive definiteness, and one answer by any route."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import ESTIMATORS, assert_close, correlated, covariance, fit
from hypothesis import given, settings
from hypothesis import strategies as st

from covshrink import NonlinearShrinkage, shrink, shrink_covariance, shrink_eigenvalues

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every = pytest.mark.parametrize("name", ESTIMATORS)
few = settings(max_examples=7)
seeds = st.integers(0, 2**32 - 1)
tables = st.builds(correlated, st.integers(8, 50), st.integers(1, 30), seeds)


@every
@few
@given(X=tables, exponent=st.floats(-100, 100), seed=seeds)
def test_scaling_shifting_and_permuting_the_columns_do_the_same_to_the_estimate(
    name, X, exponent, seed
):
    rng = np.random.default_rng(seed)
    order, offset, unit = rng.permutation(X.shape[1]), rng.normal(0, 100, X.shape[1]), 10**exponent
    moved = covariance(fit(name, (X[:, order] + offset) * unit))
    assert_close(moved / unit**2, covariance(fit(name, X))[np.ix_(order, order)], 1e-5)


@every
@few
@given(X=tables, seed=seeds)
def test_rotating_the_data_rotates_the_estimate(name, X, seed):
    Q = np.linalg.qr(np.random.default_rng(seed).standard_normal((X.shape[1],) * 2))[0]
    # Standardising, and pooling the columns' autocorrelations, both depend on the axes.
    options = {
        "ShrinkageDiscriminant": {"standardize": False},
        "CorrelatedShrinkage": {"autocorrelation": 0.5 ** np.arange(len(X))},
    }.get(name, {})
    C = covariance(fit(name, X, **options))
    assert_close(covariance(fit(name, X @ Q, **options)), Q.T @ C @ Q, 1e-5)


@pytest.mark.parametrize("name", ["NonlinearShrinkage", "RobustShrinkage", "ShrinkagePCA"])
@few
@given(X=tables, seed=seeds)
def test_the_order_of_independent_rows_is_irrelevant(name, X, seed):
    shuffled = np.random.default_rng(seed).permutation(X)
    assert_close(covariance(fit(name, shuffled)), covariance(fit(name, X)), 1e-5)


@every
@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
@few
@given(X=tables, decades=st.floats(0, 5), coarse=st.booleans())
def test_the_estimate_is_positive_definite(name, X, decades, coarse):
    X = (np.round(X / 2) if coarse else X) * np.logspace(0, decades, X.shape[1])
    X[0, 0] += 1  # so that something varies
    assert np.linalg.eigvalsh(covariance(fit(name, X)))[0] > 0


@pytest.mark.parametrize("shape", [(30, 200), (20, 8), (60, 25)])
def test_a_fit_repeats_to_the_last_bit_wherever_its_arrays_lie(rng, shape):
    X, clutter, results = rng.standard_normal(shape), {}, set()
    for _ in range(200):
        clutter[rng.integers(50)] = np.empty(rng.integers(1, 300))
        results.add(NonlinearShrinkage().fit(X).eigenvalues_.tobytes())
    assert len(results) == 1


FAULTS = {
    "stuck": lambda X, rng: np.c_[X, np.full(len(X), 0.1)],
    "copy": lambda X, rng: np.c_[X, X[:, 0]],
    "zero sum": lambda X, rng: np.c_[X, -X.sum(axis=1)],
    "low rank": lambda X, rng: X @ rng.standard_normal((X.shape[1], 2 * X.shape[1])),
    "repeats": lambda X, rng: np.r_[X, X[rng.integers(len(X), size=len(X))]],
    "sparse": lambda X, rng: X * (rng.random(X.shape) < 0.2) + np.eye(*X.shape),
    "float32": lambda X, rng: X.astype("float32"),
}


@every
@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
@few
@given(
    X=tables, faults=st.lists(st.sampled_from(list(FAULTS)), min_size=2, max_size=4, unique=True)
)
def test_several_faults_at_once_still_give_a_usable_estimate(name, X, faults):
    for fault in faults:
        X = FAULTS[fault](X, np.random.default_rng(0))
    estimator = fit(name, X)
    assert np.linalg.eigvalsh(covariance(estimator))[0] > 0
    assert np.isfinite(estimator.score(X, np.arange(len(X)) % 2))


@pytest.mark.filterwarnings("ignore::UserWarning")  # the kernel rules warn near p = n
@pytest.mark.parametrize(
    "options", [{}, {"loss": "precision"}, {"method": "analytical"}, {"method": "qis"}], ids=str
)
@few
@given(X=st.builds(correlated, st.integers(14, 50), st.integers(1, 40), seeds))
def test_the_functions_agree_with_the_estimator(options, X):
    estimator, n = NonlinearShrinkage(**options).fit(X), len(X) - 1
    S = np.atleast_2d(np.cov(X, rowvar=False))
    assert np.array_equal(shrink(X, **options), estimator.covariance_)
    assert_close(shrink_covariance(S, n, **options), estimator.covariance_, 1e-5)
    shrunk = shrink_eigenvalues(np.linalg.eigvalsh(S), n, **options)
    assert_close(shrunk, estimator.eigenvalues_, 1e-5)


def test_a_frame_comes_back_with_its_labels():
    X = correlated(30, 3)
    frame = pd.DataFrame(X, columns=pd.Index(["oil", 7, ("a", 1)], name="asset", dtype=object))
    expected = pd.DataFrame(shrink(X), frame.columns, frame.columns)
    pd.testing.assert_frame_equal(shrink(frame), expected)
    pd.testing.assert_frame_equal(shrink_covariance(frame.cov(), 29), expected)
    polars = shrink(pl.DataFrame(X, schema=["a", "b", "c"]))
    assert polars.columns == ["a", "b", "c"]
    assert_close(polars.to_numpy(), expected)
