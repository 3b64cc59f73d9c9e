"""A fitted matrix is an ordinary attribute: writable, the user's own, and reset by a refit."""

import copy
import pickle

import numpy as np
import pytest
from helpers import COVARIANCES, assert_close, correlated, fit, make
from sklearn.covariance import EmpiricalCovariance
from sklearn.exceptions import NotFittedError

from covshrink import NonlinearShrinkage

X, LABELS = correlated(80, 5), np.arange(80) % 2
MATRICES = ["covariance_", "precision_", "correlation_", "partial_correlation_"]
OWNERS = dict.fromkeys([*COVARIANCES, "DynamicShrinkage"], MATRICES)
OWNERS |= dict.fromkeys(["ShrinkageDiscriminant", "CERNNMixture"], ["covariances_", "precisions_"])
every = pytest.mark.parametrize("name", OWNERS)


def answers(model):
    """What the methods say, which no edit of a matrix may change."""
    if hasattr(model, "predict_proba"):
        return [model.predict_proba(X)]
    return [model.score(X), model.mahalanobis(X), model.whiten(X), model.solve(X[0])]


def same(first, second):
    return all(np.array_equal(a, b) for a, b in zip(first, second, strict=True))


@every
def test_an_edit_changes_that_attribute_and_nothing_else(name):
    untouched = fit(name, X)
    for edited in OWNERS[name]:
        model = copy.deepcopy(untouched)
        getattr(model, edited)[...] *= 252
        for matrix in OWNERS[name]:
            expected = getattr(untouched, matrix) * (252 if matrix == edited else 1)
            assert np.array_equal(getattr(model, matrix), expected)
        assert same(answers(model), answers(untouched))


@every
def test_an_assignment_lasts_through_a_pickle_and_until_a_refit(name):
    model, matrix = fit(name, X), OWNERS[name][0]
    expected = getattr(model, matrix).copy()
    setattr(model, matrix, "anything")
    assert getattr(pickle.loads(pickle.dumps(model)), matrix) == "anything"
    assert np.array_equal(getattr(model.fit(X, LABELS), matrix), expected)
    assert_close(getattr(model.fit(2 * X, LABELS), matrix), 4 * expected, 1e-6)


@every
def test_a_pickle_holds_a_matrix_only_if_it_was_edited(name):
    model = fit(name, X)
    size = len(pickle.dumps(model))
    matrices = [getattr(model, matrix) for matrix in OWNERS[name]]
    assert len(pickle.dumps(model)) == size
    matrices[0][..., 0, 1] = 7
    assert same([getattr(pickle.loads(pickle.dumps(model)), m) for m in OWNERS[name]], matrices)


@every
def test_no_matrix_is_there_before_the_fit(name):
    with pytest.raises(NotFittedError):
        getattr(make(name), OWNERS[name][0])


@pytest.mark.parametrize("name", ["NonlinearShrinkage", "DynamicShrinkage"])
def test_more_rows_reset_an_edit_but_refused_rows_do_not(name):
    model = make(name).partial_fit(X[:60])
    model.covariance_ *= 252
    annual = model.covariance_.copy()
    with pytest.raises(ValueError, match="features"):
        model.partial_fit(X[60:, :3])
    assert np.array_equal(model.covariance_, annual)
    assert_close(model.partial_fit(X[60:]).covariance_, fit(name, X).covariance_)


def test_a_new_horizon_resets_the_forecasts_matrices():
    model = fit("DynamicShrinkage", X)
    model.covariance_ *= 252
    assert np.array_equal(model.forecast(1) * 252, model.covariance_)
    model.horizon = 21
    assert np.array_equal(model.covariance_, model.forecast(21))


def test_error_norm_measures_the_attribute_as_scikit_learns_does():
    for model in NonlinearShrinkage().fit(X), EmpiricalCovariance().fit(X):
        model.covariance_ = 2 * np.eye(5)
        assert model.error_norm(np.eye(5)) == pytest.approx(1)


def test_an_estimator_given_as_a_target_stands_for_its_edited_matrix():
    prior = NonlinearShrinkage().fit(correlated(80, 5, seed=1))
    prior.covariance_[np.diag_indices(5)] *= 3
    expected = NonlinearShrinkage(target=prior.covariance_).fit(X).covariance_
    assert_close(NonlinearShrinkage(target=prior).fit(X).covariance_, expected)


@pytest.mark.parametrize("name", ["NonlinearShrinkage", "AutoShrinkage", "DynamicShrinkage"])
def test_a_cython_solver_takes_the_matrix(name):
    quadprog = pytest.importorskip("quadprog")
    model, ones = fit(name, X), np.ones(5)
    assert_close(quadprog.solve_qp(model.covariance_, ones)[0], model.solve(ones))
