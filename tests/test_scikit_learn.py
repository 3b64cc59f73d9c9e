"""Every estimator inside scikit-learn."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import COVARIANCES, ESTIMATORS, assert_close, correlated, covariance, fit, make
from sklearn.base import clone
from sklearn.covariance import EmpiricalCovariance
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import covshrink
from covshrink import NonlinearShrinkage, ShrinkagePCA

every = pytest.mark.parametrize("name", ESTIMATORS)
X, y = correlated(60, 8), np.arange(60) % 2
FRAME = pd.DataFrame(X, columns=list("abcdefgh"))


def test_these_are_all_the_estimators():
    public = {n for n in covshrink.__all__ if hasattr(getattr(covshrink, n), "get_params")}
    assert public == {*ESTIMATORS, "DynamicShrinkage", "GroupShrinkage", "SpectralEstimator"}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator", [covshrink.GroupShrinkage(), covshrink.ShrinkageDiscriminant("auto")], ids=str
)
def test_check_the_estimators_for_groups(estimator):
    results = estimator_checks.check_estimator(estimator)
    assert sum(result["status"] == "passed" for result in results) > 30


@every
@pytest.mark.filterwarnings("ignore")
def test_check_estimator(name):
    estimator = getattr(covshrink, name)()
    reason = "weights are relative: a row of weight 2 is still one observation, not two"
    excused = {"check_sample_weight_equivalence_on_dense_data": reason}
    weighted = name in ("NonlinearShrinkage", "AutoShrinkage")
    results = estimator_checks.check_estimator(
        estimator, expected_failed_checks=excused if weighted else None
    )
    assert sum(result["status"] == "passed" for result in results) > 30
    estimator_checks.check_dataframe_column_names_consistency(name, estimator)


@every
def test_pickle_and_clone_keep_the_estimate(name):
    fitted = fit(name, FRAME)
    loaded = pickle.loads(pickle.dumps(fitted))
    assert loaded.score(FRAME, y) == fitted.score(FRAME, y)
    assert np.array_equal(covariance(loaded), covariance(fitted))
    assert np.array_equal(covariance(clone(fitted).fit(FRAME, y)), covariance(fitted))


@every
def test_a_grid_search_over_a_pipeline_scores_as_by_hand(name):
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), make(name))
    grid = {f"{name.lower()}__standardize": [False, True]}
    train, test = np.arange(40), np.arange(40, 60)
    search = GridSearchCV(pipeline, grid, cv=[(train, test)], error_score="raise").fit(FRAME, y)
    scaled = (X - X[train].mean(axis=0)) / X[train].std(axis=0)
    by_hand = [
        fit(name, scaled[train], standardize=flag).score(scaled[test], y[test])
        for flag in (False, True)
    ]
    assert_close(search.cv_results_["mean_test_score"], by_hand, 1e-6)
    assert list(search.best_estimator_[-1].feature_names_in_) == list(FRAME.columns)


@every
def test_showing_a_wide_estimator_forms_no_matrix(name, rng, monkeypatch):
    def refuse(*args):
        pytest.fail("a p × p matrix was asked for")

    fitted = fit(name, rng.standard_normal((8, 600)))
    monkeypatch.setattr("covshrink.core.eigensystem.Eigensystem.dense", refuse)
    assert name in repr(fitted) and name in fitted._repr_html_()
    assert {"fit", "n_features_in_"} <= set(dir(fitted))


def test_set_output_labels_the_components():
    frame = FRAME.set_axis(range(100, 160))
    plain = ShrinkagePCA(2).fit_transform(X)
    labelled = ShrinkagePCA(2).set_output(transform="pandas").fit_transform(frame)
    assert list(labelled.columns) == ["shrinkagepca0", "shrinkagepca1"]
    assert labelled.index.equals(frame.index)
    assert_close(labelled, plain)
    polars = ShrinkagePCA(2).set_output(transform="polars").fit_transform(pl.DataFrame(X))
    assert_close(polars.to_numpy(), plain)


@pytest.mark.parametrize("name", COVARIANCES)
@pytest.mark.parametrize(
    "host, solver",
    [
        (LinearDiscriminantAnalysis, "lsqr"),
        (LinearDiscriminantAnalysis, "eigen"),
        (QuadraticDiscriminantAnalysis, "eigen"),
    ],
)
def test_discriminant_analysis_takes_the_estimator(name, host, solver):
    if "covariance_estimator" not in host().get_params():
        pytest.skip("this scikit-learn's QDA takes no covariance estimator")
    labels = np.arange(400) % 2
    rows = correlated(400, 25) + 2 * labels[:, None]
    model = host(solver=solver, covariance_estimator=make(name), store_covariance=True)
    model.fit(rows[:50], labels[:50])
    classes = [covariance(fit(name, rows[k:50:2])) for k in (0, 1)]
    quadratic = host is QuadraticDiscriminantAnalysis
    assert_close(model.covariance_, classes if quadratic else np.mean(classes, axis=0), 1e-6)
    assert model.score(rows[50:], labels[50:]) > 0.85


def test_cross_validation_prefers_shrinkage():
    rows = correlated(60, 30)
    ours, sample = (cross_val_score(e, rows) for e in (NonlinearShrinkage(), EmpiricalCovariance()))
    assert (ours > sample).all()
