"""Accuracy of nonlinear shrinkage, and agreement among its entry points."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from covshrink import (
    DataWarning,
    NonlinearShrinkage,
    oracle_eigenvalues,
    shrink,
    shrink_covariance,
    shrink_eigenvalues,
)
from covshrink.book import draw, running_example
from covshrink.nonlinear.oracle import LOSSES


@pytest.mark.parametrize("rows", [59, 60, 61, 62])
def test_minimum_variance_portfolio_is_safe_near_p_equal_n(rows, rng):
    tau = running_example(60)
    for _ in range(40):
        X = draw(tau, rows, rng)
        w = NonlinearShrinkage().fit(X).solve(np.ones(60))
        assert w**2 @ tau / w.sum() ** 2 < 1.2 * tau.mean() / 60  # equal weights have 1


def test_a_freak_smallest_eigenvalue_is_not_believed_at_p_equal_n(rng):
    X = draw(np.ones(80), 80, rng)
    lam = np.linalg.eigvalsh(X.T @ X / 80)
    lam[0] *= 1e-6
    assert shrink_eigenvalues(lam, 80).min() > 0.3


def test_a_small_eigenvalue_is_believed_on_good_evidence(rng):
    model = NonlinearShrinkage().fit(draw(np.append(1e-8, np.ones(39)), 120, rng))
    assert 0.6e-8 < model.eigenvalues_[0] < 1.6e-8


@pytest.mark.parametrize(("p", "n"), [(100, 300), (100, 10_000), (400, 800)])
def test_every_eigenvalue_of_a_very_wide_spectrum_is_right(p, n, rng):
    tau = np.geomspace(1e-12, 1, p)
    X = draw(tau, n, rng)
    _, singular, V = np.linalg.svd(X, full_matrices=False)
    error = np.log(shrink_eigenvalues(singular**2 / n, n) / (V**2 @ tau))
    assert np.sqrt(np.mean(error**2)) < 3 * np.sqrt(2 / (n - p / 2))


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("n", [60, 360])
def test_each_loss_is_near_its_oracle(loss, n, rng):
    tau = running_example(120)
    model = NonlinearShrinkage(loss=loss, assume_centered=True).fit(draw(tau, n, rng))
    error = np.log(model.eigenvalues_ / oracle_eigenvalues(tau, n, loss=loss))
    assert np.abs(error).mean() < 0.25


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
@given(st.integers(0, 2**32), st.integers(1, 60), st.integers(2, 80), st.floats(0, 12))
def test_any_fit_converges_to_positive_eigenvalues(seed, p, rows, decades):
    rng = np.random.default_rng(seed)
    model = NonlinearShrinkage().fit(draw(10 ** rng.uniform(0, decades, p), rows, rng))
    assert model.converged_ and np.all(model.eigenvalues_ > 0)


def test_one_column_gives_its_sample_variance(rng):
    X = rng.standard_normal((3, 1))
    assert_allclose(shrink(X), [[X.var(ddof=1)]])


def test_equal_sample_eigenvalues_stay_equal():
    assert_allclose(shrink_eigenvalues(np.full(30, 2.0), 90), 2, rtol=0.02)
    assert np.ptp(shrink_eigenvalues(np.full(30, 2.0), 90)) == 0


@pytest.mark.parametrize("rows", [8, 21, 60])
@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"loss": "precision"}])
def test_a_matrix_gives_what_its_data_give(rows, options, rng):
    X = pd.DataFrame(draw(running_example(20), rows, rng)).add_prefix("x")
    expected = shrink(X, **options)
    pd.testing.assert_frame_equal(shrink_covariance(X.cov(), rows - 1, **options), expected)
    single = shrink_covariance(X.cov().astype("float32"), rows - 1, **options)
    assert_allclose(single, expected, atol=0.02)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_singular_matrix_is_shrunk_on_its_true_rank(dtype, rng):
    X = draw(running_example(20), 60, rng)
    X -= X.mean(axis=1, keepdims=True)
    with pytest.warns(DataWarning, match="19 of 20"):
        assert_allclose(shrink_covariance(np.cov(X.T).astype(dtype), 59), shrink(X), atol=1e-3)


@pytest.mark.parametrize(
    ("S", "n", "cause"),
    [
        (np.ones((3, 2)), 5, "square"),
        ([[1, 0.5], [0.2, 1]], 5, "symmetric"),
        ([[1e-20, 2e-10], [2e-10, 1]], 5, "positive semi-definite"),
        ([[-1, 0], [0, 1]], 5, "negative variance"),
        ([[1, np.nan], [np.nan, 1]], 5, "NaN"),
        (np.zeros((2, 2)), 5, "no variance"),
        (np.eye(3), 2, "rank 3"),
        (np.eye(3), 0, "n must be"),
    ],
)
def test_a_bad_matrix_is_named(S, n, cause):
    with pytest.raises(ValueError, match=cause):
        shrink_covariance(S, n)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "grid"}, "method must be"),
        ({"loss": None}, "loss must be"),
        ({"method": "qis", "loss": "stein"}, "needs 'quest'"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        shrink(np.eye(3), **options)
    with pytest.raises(ValueError, match=cause):
        shrink_eigenvalues([1, 2], 5, **options)
