"""ShrinkageDiscriminant against dense formulas and scikit-learn, and on awkward classes."""

import tracemalloc
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from helpers import COVARIANCES, make
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax
from scipy.stats import multivariate_normal
from sklearn.covariance import OAS, EmpiricalCovariance
from sklearn.datasets import load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, cross_val_score

from covshrink import CERNN, CNR, AutoShrinkage, DataWarning, ShrinkageDiscriminant

pytestmark = pytest.mark.filterwarnings("error")
kinds = pytest.mark.parametrize("kind", ["quadratic", "linear"])
estimators = pytest.mark.parametrize("estimator", [None, CNR(5), OAS()], ids=repr)


def classes(rng, sizes, p, gap=2.0):
    y = np.repeat(np.arange(len(sizes)), sizes)
    return rng.standard_normal((len(y), p)) * np.linspace(1, 2, p) + gap * y[:, None], y


@kinds
@estimators
@pytest.mark.parametrize(("standardize", "p"), [(True, 4), (True, 40), (False, 40)])
def test_probabilities_follow_bayes_rule(rng, kind, estimator, standardize, p):
    (X, y), new = classes(rng, [12, 3, 7], p, 0.3), rng.standard_normal((9, p))
    priors = [0.2, 0.5, 0.3]
    fitted = ShrinkageDiscriminant(kind, standardize, covariance_estimator=estimator, priors=priors)
    fitted.fit(X, y)
    pairs = zip(fitted.means_, fitted.covariances_, strict=True)
    joint = np.log(priors) + np.transpose([multivariate_normal(*g).logpdf(new) for g in pairs])
    np.testing.assert_allclose(fitted.predict_proba(new), softmax(joint, axis=1), atol=1e-8)
    identities = fitted.covariances_ @ fitted.precisions_
    np.testing.assert_allclose(identities, [np.eye(p)] * 3, atol=1e-8)


def test_class_covariances_are_cernn_fits(rng):
    X, y = classes(rng, [9, 14], 11)
    fitted = ShrinkageDiscriminant(standardize=False).fit(X, y)
    for k in range(2):
        alone = CERNN(fitted.penalties_[k]).fit(X[y == k])
        np.testing.assert_allclose(fitted.covariances_[k], alone.covariance_, atol=1e-10)
    linear = ShrinkageDiscriminant("linear", False).fit(X, y)
    same = ShrinkageDiscriminant("linear", False, covariance_estimator=CERNN(linear.penalties_[0]))
    np.testing.assert_allclose(linear.covariances_, same.fit(X, y).covariances_, atol=1e-10)


def test_without_shrinkage_the_linear_kind_is_lda(rng):
    X, y = classes(rng, [30, 30, 30], 4, 0.5)
    ours = ShrinkageDiscriminant("linear", covariance_estimator=EmpiricalCovariance()).fit(X, y)
    theirs = LinearDiscriminantAnalysis(solver="lsqr").fit(X, y)
    np.testing.assert_allclose(ours.covariances_[0], theirs.covariance_ * 90 / 87)
    assert np.array_equal(ours.predict(X), theirs.predict(X))


def test_wine_from_a_fifth_of_the_rows_drawn_without_regard_to_class():
    splits = ShuffleSplit(20, train_size=0.2, random_state=1)
    scores = cross_val_score(ShrinkageDiscriminant(), *load_wine(return_X_y=True), cv=splits)
    assert scores.mean() >= 0.9


@kinds
@given(
    st.integers(0, 10**6), st.lists(st.integers(1, 6), min_size=2, max_size=4), st.integers(1, 20)
)
@pytest.mark.filterwarnings("ignore:The number of unique classes")
def test_tiny_classes_in_any_units(kind, seed, sizes, p):
    rng = np.random.default_rng(seed)
    (X, y), units = classes(rng, sizes, p), 10 ** rng.uniform(-100, 100, p)
    new = X + rng.standard_normal(X.shape)
    plain = ShrinkageDiscriminant(kind).fit(X, y).predict_proba(new)
    np.testing.assert_allclose(plain.sum(axis=1), 1)
    scaled = ShrinkageDiscriminant(kind).fit((X + 50) * units, y)
    np.testing.assert_allclose(scaled.predict_proba((new + 50) * units), plain, atol=1e-6)


@kinds
@pytest.mark.parametrize("sizes", [[2, 2], [3, 2, 20], [1, 8]])
def test_tiny_classes_are_recognised(rng, kind, sizes):
    fitted = ShrinkageDiscriminant(kind).fit(*classes(rng, sizes, 10, 6))
    assert fitted.score(*classes(rng, [50] * len(sizes), 10, 6)) > 0.9


@kinds
@estimators
@pytest.mark.parametrize("p", [3, 30])
def test_a_constant_column_is_named_and_ignored(rng, kind, estimator, p):
    X, y = classes(rng, [8, 9], p, 0.3)
    frame = pd.DataFrame(X).add_prefix("x")
    model = ShrinkageDiscriminant(kind, covariance_estimator=estimator)
    expected = model.fit(frame, y).predict_proba(frame + 1)
    with pytest.warns(DataWarning, match="'stuck'"):
        model.fit(frame.assign(stuck=0.1), y)
    np.testing.assert_allclose(model.predict_proba(frame.assign(stuck=7) + 1), expected, atol=1e-9)
    assert np.linalg.eigvalsh(model.covariances_).min() > 0


@kinds
def test_a_column_that_is_constant_within_classes_decides(rng, kind):
    X, y = classes(rng, [40, 40], 5, 0)
    X = np.column_stack([X, y])
    assert ShrinkageDiscriminant(kind).fit(X[::2], y[::2]).score(X[1::2], y[1::2]) == 1


def test_a_class_too_small_for_the_estimator_borrows_the_pooled_estimate(rng):
    X, y = classes(rng, [20, 2], 4)
    model = ShrinkageDiscriminant(covariance_estimator=EmpiricalCovariance())
    with pytest.warns(DataWarning, match="Class 'b', of 2 row.*singular"):
        borrowed = model.fit(X, np.array(["a", "b"])[y]).covariances_
    np.testing.assert_allclose(borrowed[0], np.cov(X[:20].T, bias=True))
    np.testing.assert_allclose(
        borrowed[1], model.set_params(kind="linear").fit(X, y).covariances_[1]
    )
    with pytest.raises(ValueError, match="pooled classes.*singular"):
        model.fit(*classes(rng, [3, 3], 10))


def test_folds_may_miss_a_class_or_follow_groups(rng):
    X, y = classes(rng, [10, 10, 10], 3, 9)
    assert ShrinkageDiscriminant(cv=KFold(3)).fit(X, y).cv_error_ == 1
    grouped = ShrinkageDiscriminant(cv=GroupKFold(5)).fit(X, y, groups=np.arange(30) % 5)
    assert grouped.cv_error_ == 0


def test_wide_data_form_no_square_matrix(rng):
    X, y = classes(rng, [20, 20, 20], 5000, 0.5)
    tracemalloc.start()
    accuracy = ShrinkageDiscriminant().fit(X[::2], y[::2]).score(X[1::2], y[1::2])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * X.nbytes and accuracy > 0.9


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kind": "cubic"}, "kind must"),
        ({"standardize": "yes"}, "standardize must"),
        ({"priors": [1.0]}, "priors has 1 entries"),
        ({"priors": [0.7, 0.7]}, "sum to 1"),
        ({"priors": [-1, 2]}, "positive"),
        ({"cv": 13}, "more folds"),
        ({"covariance_estimator": "oas"}, "covariance_estimator must"),
        ({"covariance_estimator": OAS}, "covariance_estimator must"),
        ({"covariance_estimator": CERNN(-1)}, "penalty must"),
    ],
)
def test_bad_options_are_named(rng, options, cause):
    with pytest.raises(ValueError, match=cause):
        ShrinkageDiscriminant(**options).fit(*classes(rng, [6, 6], 3))


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ([0, 0, 0, 0], "one class"),
        ([0, 1, 0], "3 labels"),
        ([0, 1, np.nan, 1], "1 label.* missing"),
        (["a", None, "b", "a"], "1 label.* missing"),
        ([0.1, 0.2, 0.3, 0.4], "continuous"),
    ],
)
def test_bad_labels_are_named(rng, y, cause):
    with pytest.raises(ValueError, match=cause):
        ShrinkageDiscriminant().fit(rng.standard_normal((4, 2)), y)


@kinds
@pytest.mark.parametrize("p", [4, 30])
def test_auto_shrinkage_can_supply_the_covariances(rng, kind, p):
    (X, y), (new, truth) = classes(rng, [14, 12, 1], p, 5), classes(rng, [9, 9, 9], p, 5)
    borrows = pytest.warns(DataWarning, match="pooled") if kind == "quadratic" else nullcontext()
    with borrows:
        fitted = ShrinkageDiscriminant(kind, covariance_estimator=AutoShrinkage()).fit(X, y)
    pairs = zip(fitted.means_, fitted.covariances_, strict=True)
    joint = np.transpose([multivariate_normal(*g).logpdf(new) for g in pairs])
    expected = softmax(joint + np.log(fitted.priors_), axis=1)
    np.testing.assert_allclose(fitted.predict_proba(new), expected, atol=1e-8)
    assert fitted.score(new, truth) > 0.85


@pytest.mark.parametrize("name", COVARIANCES)
@pytest.mark.parametrize(("solver", "copies"), [("lsqr", 1), ("eigen", 1), ("lsqr", 2)])
def test_scikit_learn_s_lda_takes_a_class_of_one_row(rng, name, solver, copies):
    X, y = classes(rng, [20, 20, copies], 4, 4)
    X[40:] = X[40]
    lda = LinearDiscriminantAnalysis(solver=solver, covariance_estimator=make(name))
    with pytest.warns(DataWarning, match="no spread"):
        lda.fit(X, y)
    expected = sum(20 / len(X) * make(name).fit(X[y == k]).covariance_ for k in (0, 1))
    np.testing.assert_allclose(lda.covariance_, expected)
    assert lda.predict(X[40:41]) == [2]
    with pytest.raises(ValueError, match="1 sample"):
        make(name).fit(X[:1])
