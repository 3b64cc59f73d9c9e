"""Data and assertions that the tests of inputs, contracts and size share."""

import warnings
from contextlib import contextmanager

import numpy as np
from sklearn.exceptions import ConvergenceWarning

import covshrink
from covshrink import DataWarning, SpectralEstimator


class Linear(SpectralEstimator):
    """A rule simple enough to check by hand: a tenth of the way to the mean eigenvalue."""

    def _shrink(self, sample, table):
        return 0.9 * sample.eigenvalues + 0.1 * sample.eigenvalues.mean()


def correlated(rows, p, seed=0):
    """Gaussian rows whose covariance has eigenvalues from 1 to 10 on random axes."""
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.standard_normal((p, p)))[0]
    return (rng.standard_normal((rows, p)) * np.sqrt(np.geomspace(1, 10, p))) @ axes


def kl_loss(estimate, truth):
    """The Kullback-Leibler loss per column."""
    ratio = np.linalg.solve(estimate, truth)
    return (np.trace(ratio) - np.linalg.slogdet(ratio)[1] - len(truth)) / (2 * len(truth))


def one_over_k(p, rng):
    """A root R of a covariance R'R with the eigenvalues 1/k on random axes."""
    return np.linalg.qr(rng.standard_normal((p, p)))[0] / np.sqrt(np.arange(1, p + 1))[:, None]


def average_reference(rows, dtype="float64", common=0, unit=1e-13):
    """32 channels with each row's mean subtracted in `dtype` arithmetic: rank 31."""
    shared = common * np.random.default_rng(1).standard_normal((rows, 1))
    X = ((correlated(rows, 32) + shared) * unit).astype(dtype)
    return X - X.mean(axis=1, keepdims=True)


def assert_close(actual, expected, tolerance=1e-9):
    """Agreement relative to the largest entry, whatever the units."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    assert np.abs(actual - expected).max() <= tolerance * np.abs(expected).max()


@contextmanager
def no_warnings():
    """Fail on a warning about the data, the arithmetic or convergence."""
    with warnings.catch_warnings():
        for category in (DataWarning, RuntimeWarning, ConvergenceWarning):
            warnings.simplefilter("error", category)
        yield


# These keep the sample eigenvectors. DynamicShrinkage, a forecaster, has a contract of its own.
SPECTRAL = ["NonlinearShrinkage", "CERNN", "CNR", "CorrelatedShrinkage", "RobustShrinkage"]
COVARIANCES = [*SPECTRAL, "AutoShrinkage"]
ESTIMATORS = [*COVARIANCES, "ShrinkagePCA", "ShrinkageDiscriminant", "CERNNMixture"]


def make(name, **options):
    """The estimator `name` with its defaults, and a fixed seed where it draws at random."""
    seed = {"random_state": 0} if name == "CERNNMixture" else {}
    return getattr(covshrink, name)(**seed | options)


def fit(name, X, **options):
    """`make(name)` fitted to `X`; a classifier is given two alternating classes."""
    return make(name, **options).fit(X, np.arange(np.shape(X)[0]) % 2)


def covariance(estimator):
    """The covariance matrix that a fitted estimator holds, or the first if it has several."""
    if isinstance(estimator, SpectralEstimator):
        return estimator.covariance_
    if hasattr(estimator, "get_covariance"):
        return estimator.get_covariance()
    return estimator.covariances_[0]
