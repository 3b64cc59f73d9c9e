"""CERNNMixture against GaussianMixture and dense formulas, and where plain EM breaks."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import multivariate_normal
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from covshrink import CERNNMixture, DataWarning

pytestmark = pytest.mark.filterwarnings("error")


def blobs(rng, sizes, p, gap=6.0):
    y = np.repeat(np.arange(len(sizes)), sizes)
    return rng.standard_normal((len(y), p)) * np.linspace(1, 2, p) + gap * y[:, None], y


def test_without_a_penalty_it_is_gaussian_mixture(rng):
    X, _ = blobs(rng, [80, 50], 3, 3)
    ours = CERNNMixture(2, 0, 1, 0, tol=1e-12).fit(X)
    theirs = GaussianMixture(2, reg_covar=0, tol=1e-12, max_iter=999, random_state=0).fit(X)
    a, b = np.argsort(ours.weights_), np.argsort(theirs.weights_)
    for name in ["weights_", "means_", "covariances_", "precisions_"]:
        np.testing.assert_allclose(getattr(ours, name)[a], getattr(theirs, name)[b], atol=1e-4)
    np.testing.assert_allclose(
        ours.predict_proba(X)[:, a], theirs.predict_proba(X)[:, b], atol=1e-4
    )
    for name in ["score", "aic", "bic"]:
        assert getattr(ours, name)(X) == pytest.approx(getattr(theirs, name)(X))
    assert ours.lower_bound_ == pytest.approx(theirs.lower_bound_)


@pytest.mark.parametrize("alpha", ["auto", 0.3])
def test_the_fit_is_a_fixed_point_of_the_published_updates(rng, alpha):
    X, _ = blobs(rng, [25, 20], 3, 3)
    fitted = CERNNMixture(2, 4.0, 2, 0, alpha=alpha, tol=1e-13).fit(X)
    for w, covariance in zip(fitted.predict_proba(X).T, fitted.covariances_, strict=True):
        lam, V = np.linalg.eigh(np.cov(X.T, aweights=w, bias=True))
        a, n = 1 / (1 + lam.mean() ** 2) if alpha == "auto" else alpha, w.sum()
        d = (-n + np.sqrt(n**2 + 16 * a * (n * lam + 4 * (1 - a)))) / (8 * a)
        np.testing.assert_allclose(covariance, (V * d) @ V.T, atol=1e-5)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("p", [3, 40])
def test_densities_and_samples_match_the_attributes(rng, standardize, p):
    X, _ = blobs(rng, [15, 10], p)
    fitted, new = CERNNMixture(2, random_state=0, standardize=standardize).fit(X), X + 1
    pairs = zip(fitted.means_, fitted.covariances_, strict=True)
    joint = np.transpose([multivariate_normal(*g).logpdf(new) for g in pairs])
    expected = logsumexp(joint + np.log(fitted.weights_), axis=1)
    np.testing.assert_allclose(fitted.score_samples(new), expected)
    rows, labels = fitted.sample(20_000)
    np.testing.assert_allclose(np.bincount(labels) / 20_000, fitted.weights_, atol=0.02)
    white = (rows[labels == 1] - fitted.means_[1]) @ np.linalg.cholesky(fitted.precisions_[1])
    np.testing.assert_allclose(white.T @ white / len(white), np.eye(p), atol=0.07)


@given(st.integers(0, 10**6), st.integers(1, 12), st.sampled_from([1e-100, 1e-13, 1e9, 1e100]))
def test_units_do_not_matter(seed, p, unit):
    X, _ = blobs(np.random.default_rng(seed), [7, 5, 3], p)
    plain, scaled = (CERNNMixture(3, n_init=2, random_state=0).fit(X * u) for u in [1, unit])
    np.testing.assert_allclose(scaled.covariances_ / unit**2, plain.covariances_, atol=1e-7)
    assert np.linalg.eigvalsh(plain.covariances_).min() > 0


@pytest.mark.parametrize("penalty", ["cv", 1.0])
@pytest.mark.parametrize("copies", [1, 3])
def test_a_cluster_on_one_point_does_not_collapse(rng, penalty, copies):
    X = np.vstack([rng.standard_normal((40, 2)), np.full((copies, 2), 30.0)])
    fitted = CERNNMixture(2, penalty, random_state=0).fit(X)
    assert fitted.weights_.min() == pytest.approx(copies / len(X))
    assert np.linalg.eigvalsh(fitted.covariances_).min() > 1e-3
    with pytest.raises(ValueError, match="collapsed"):
        CERNNMixture(2, 0, random_state=0).fit(X)


def test_a_tight_cluster_keeps_its_size(rng):
    X = np.vstack([rng.standard_normal((60, 3)), 9 + 0.01 * rng.standard_normal((60, 3))])
    smallest = np.linalg.eigvalsh(CERNNMixture(2, random_state=0).fit(X).covariances_).min()
    assert 0.5e-4 < smallest < 2e-4


def test_empty_clusters_are_reported_and_harmless():
    X = np.repeat([[0.0, 0], [1, 0], [0, 2]], 5, axis=0)
    with pytest.warns(DataWarning, match="empty"):
        fitted = CERNNMixture(5, random_state=0).fit(X)
    np.testing.assert_allclose(np.sort(fitted.weights_), [0, 0, 1 / 3, 1 / 3, 1 / 3], atol=1e-6)
    assert np.isfinite(fitted.score(X + 0.5)) and np.isfinite(fitted.precisions_).all()
    assert len(fitted.sample(4)[0]) == 4


def test_a_constant_column_changes_nothing(rng):
    X, _ = blobs(rng, [20, 10], 3, 3)
    padded = np.column_stack([X, np.full(30, 0.1)])
    with pytest.warns(DataWarning, match="Constant"):
        scores = CERNNMixture(2, random_state=0).fit(padded).score_samples(padded)
    np.testing.assert_allclose(scores, CERNNMixture(2, random_state=0).fit(X).score_samples(X))


def test_wide_data_whose_densities_underflow(rng):
    X, y = blobs(rng, [20, 20, 20], 5000, 0.5)
    tracemalloc.start()
    fitted = CERNNMixture(3, random_state=0).fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * X.nbytes
    assert fitted.score(X) < -1000 and adjusted_rand_score(y, fitted.predict(X)) == 1
    np.testing.assert_allclose(fitted.predict_proba(X * 100).sum(axis=1), 1)


def test_running_out_of_steps_is_reported(rng):
    with pytest.warns(ConvergenceWarning):
        fitted = CERNNMixture(3, max_iter=2, tol=0, random_state=0).fit(blobs(rng, [60], 2)[0])
    assert not fitted.converged_ and fitted.n_iter_ == 2


@pytest.mark.parametrize(
    "options",
    [
        {"n_components": 0},
        {"n_components": 11},
        {"penalty": -1},
        {"alpha": 1},
        {"n_init": 0},
        {"max_iter": 1.5},
        {"tol": -1},
        {"standardize": 1},
        {"random_state": "x"},
    ],
    ids=str,
)
def test_bad_options_are_named(rng, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        CERNNMixture(**options).fit(rng.standard_normal((10, 2)))
