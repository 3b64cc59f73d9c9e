"""`target=` and `dof=`, against their definitions."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import assert_close, average_reference, correlated, no_warnings
from scipy.stats import multivariate_normal
from sklearn.base import clone
from sklearn.covariance import LedoitWolf
from sklearn.decomposition import FactorAnalysis
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import cross_val_score

from covshrink import DataWarning, NonlinearShrinkage, ShrinkagePCA, shrink, shrink_covariance
from covshrink.core.eigensystem import Eigensystem

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
X, OTHER = correlated(40, 12), correlated(30, 12, seed=1)
T = np.cov(OTHER, rowvar=False)
NAMES = list("abcdefghijkl")


def by_definition(rows, target, **options):
    L = np.linalg.cholesky(target)
    return L @ shrink(np.linalg.solve(L, rows.T).T, **options) @ L.T


@pytest.mark.parametrize("rows", [40, 13, 7])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_target_is_whitening(rows, weighted):
    weights = np.linspace(1, 2, rows) if weighted else None
    model = NonlinearShrinkage(target=T).fit(X[:rows], sample_weight=weights)
    C, P, Z = model.covariance_, model.precision_, X - model.location_
    assert_close(C, by_definition(X[:rows], T, sample_weight=weights), 1e-5)
    assert (C == C.T).all()
    assert_close(P, np.linalg.inv(C))
    assert_close(model.solve(np.eye(12)), P)
    assert_close(model.whiten(X) @ model.whiten(X).T, Z @ P @ Z.T)
    assert_close(model.score(X), multivariate_normal(cov=C).logpdf(Z).mean())
    assert_close(pickle.loads(pickle.dumps(model)).covariance_, C)


def test_a_target_s_size_and_the_columns_units_do_not_matter():
    units = np.geomspace(1e-30, 1e30, 12)
    with no_warnings():
        C = shrink(X * units, target=1e-20 * T * np.outer(units, units))
    assert_close(C / np.outer(units, units), shrink(X, target=T), 1e-6)
    assert_close(shrink(X, target=7 * np.eye(12)), shrink(X), 1e-6)


def test_standardize_takes_only_the_target_s_correlations():
    ratio = X.std(axis=0) / np.sqrt(T.diagonal())
    expected = by_definition(X, T * np.outer(ratio, ratio))
    assert_close(shrink(X, target=T, standardize=True), expected, 1e-6)


def test_a_good_target_halves_the_loss(rng):
    truth = 0.9 ** np.abs(np.subtract.outer(range(60), range(60)))
    rows = rng.multivariate_normal(np.zeros(60), truth, 50)
    plain, helped = (np.sum((shrink(rows, target=t) - truth) ** 2) for t in (None, truth**1.1))
    assert helped < plain / 2


def test_every_way_to_the_moments_uses_the_target():
    expected = shrink(X, target=T)
    model = NonlinearShrinkage(target=T)
    assert_close(model.fit(X[:9]).partial_fit(X[9:]).covariance_, expected, 1e-6)
    assert_close(model.fit(da.from_array(X, chunks=10)).covariance_, expected, 1e-6)
    assert_close(shrink_covariance(np.cov(X.T), 39, target=T), expected, 1e-6)


@pytest.mark.parametrize(
    "estimator",
    [
        NonlinearShrinkage(),
        NonlinearShrinkage(standardize=True),
        NonlinearShrinkage(target=np.diag(np.arange(1.0, 13))),
        ShrinkagePCA(2),
        LedoitWolf(),
        FactorAnalysis(1),
    ],
)
def test_a_fitted_estimator_is_its_matrix_also_after_cloning(estimator):
    fitted = clone(estimator).fit(pd.DataFrame(OTHER[:10], columns=NAMES))
    matrix = fitted.get_covariance() if hasattr(fitted, "get_covariance") else fitted.covariance_
    expected = by_definition(X, matrix)
    for target in [fitted, FrozenEstimator(fitted)]:
        assert_close(clone(NonlinearShrinkage(target=target)).fit(X).covariance_, expected, 1e-5)
    backwards = pd.DataFrame(X, columns=NAMES).iloc[:, ::-1]
    assert_close(shrink(backwards, target=fitted), expected[::-1, ::-1], 1e-5)
    assert np.isfinite(cross_val_score(NonlinearShrinkage(target=fitted), X, cv=2)).all()


def test_a_labelled_target_is_matched_by_label():
    frame, target = pd.DataFrame(X, columns=NAMES), pd.DataFrame(T, NAMES, NAMES)
    chosen = [7, 2, 5, 0]
    expected = by_definition(X[:, chosen], T[np.ix_(chosen, chosen)])
    assert_close(shrink(frame.iloc[:, chosen], target=target), expected, 1e-6)
    assert_close(shrink(frame, target=pd.DataFrame(T)), shrink(X, target=target))
    with pytest.raises(ValueError, match="lacks.*'z'"):
        shrink(frame.rename(columns={"a": "z"}), target=target)
    with pytest.raises(ValueError, match="same labels"):
        shrink(frame, target=target[::-1])


def test_a_wide_fit_toward_a_fitted_target_forms_no_matrix(rng, monkeypatch):
    old, new = rng.standard_normal((2, 10, 5000))
    monkeypatch.setattr(Eigensystem, "dense", lambda *_: pytest.fail("formed a matrix"))
    model = NonlinearShrinkage(target=NonlinearShrinkage().fit(old)).fit(new)
    centred = old[0] - model.location_
    assert model.mahalanobis(old[:1])[0] == pytest.approx(centred @ model.solve(centred))


@pytest.mark.parametrize("rows", [40, 7])
def test_a_constant_column_is_as_if_absent_from_data_and_target(rows):
    with pytest.warns(DataWarning, match="Constant.*11"):
        C = shrink(np.c_[X[:rows, :11], np.ones(rows)], target=T)
    assert_close(C[:11, :11], by_definition(X[:rows, :11], T[:11, :11]), 1e-5)
    assert C[11, 11] > 0 and not C[11, :11].any()


@pytest.mark.parametrize("rows", [60, 20])
def test_a_target_may_be_singular_where_the_data_are(rows):
    data = average_reference(300, unit=1)
    target, basis = np.cov(data[100:].T), np.linalg.svd(np.ones((32, 1)))[0][:, 1:]
    with pytest.warns(DataWarning, match="rank, 31 of 32"):
        C = shrink(data[:rows], target=target, null_space="keep")
    expected = by_definition(data[:rows] @ basis, basis.T @ target @ basis)
    assert_close(C, basis @ expected @ basis.T, 1e-5)


@pytest.mark.parametrize(
    "target, cause",
    [
        ("identity", "square matrix"),
        (np.ones(12), "square matrix"),
        (T + 0j, "real numbers"),
        (X, "square matrix"),
        (T[:5, :5], "for 5 columns.*12 columns"),
        (np.triu(T), "not symmetric"),
        (-T, "negative variance"),
        (np.zeros((12, 12)), "positive definite"),
        (2 - np.eye(12), "positive definite.*eigenvalue"),
        (np.cov(X[:8].T), "singular"),
        (np.cov(X[:8].T).astype("float32"), "singular"),
        (T * np.nan, "NaN"),
        (LedoitWolf(), "Fit it first"),
        (NonlinearShrinkage(), "Fit it first"),
        (ShrinkagePCA(), "Fit it first"),
    ],
)
def test_a_bad_target_is_named(target, cause):
    with pytest.raises(ValueError, match=f"target.*{cause}"):
        NonlinearShrinkage(target=target).fit(X)


@pytest.mark.parametrize("p", [8, 30, 80])
@pytest.mark.parametrize("standardize", [False, True])
def test_residuals_are_worth_their_degrees_of_freedom(p, standardize, rng):
    design = np.c_[np.ones(40), rng.standard_normal((40, 9))]
    free = np.linalg.svd(design)[0][:, 10:]  # 30 independent rows hide in the residuals
    data = correlated(40, p)
    with no_warnings():
        model = NonlinearShrinkage(standardize=standardize).fit(free @ free.T @ data, dof=30)
        expected = shrink(free.T @ data, assume_centered=True, standardize=standardize)
    assert model.dof_ == 30
    assert_close(model.covariance_, expected, 1e-6)


def test_an_impossible_dof_is_refused():
    for data, options, cause in [
        (X, {"dof": 40}, "more than the 39"),
        (X, {"dof": 0}, "dof must be a whole"),
        (X, {"dof": 20.5}, "dof must be a whole"),
        (X, {"dof": 6}, "rank above dof=6"),
        (X, {"dof": 20, "sample_weight": np.arange(40)}, "dof cannot be combined"),
    ]:
        with pytest.raises(ValueError, match=cause):
            NonlinearShrinkage().fit(data, **options)
    with pytest.raises(ValueError, match="given dof"):
        NonlinearShrinkage().fit(X, dof=20).partial_fit(X)
