"""covshrink inside skfolio, PyPortfolioOpt, pyRiemann and nilearn, each the real library."""

import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import COVARIANCES, assert_close, average_reference, correlated, fit, make
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from covshrink import CERNN, DataWarning, NonlinearShrinkage, adapters, shrink
from covshrink.adapters import annualized_covariance, channel_covariance


@pytest.fixture(scope="module")
def prices():
    from skfolio.datasets import load_sp500_dataset

    return load_sp500_dataset().tail(61)


def least_variance(C):
    w = np.linalg.solve(C, np.ones(len(C)))
    return w / w.sum()


@pytest.mark.parametrize("name", COVARIANCES)
def test_skfolio_optimises_our_matrix(name, prices):
    from skfolio.optimization import MeanRisk
    from skfolio.prior import EmpiricalPrior

    returns = prices.pct_change()[1:]
    prior = EmpiricalPrior(covariance_estimator=adapters.SkfolioCovariance(make(name)))
    model = MeanRisk(min_weights=None, max_weights=None, prior_estimator=prior).fit(returns)
    assert_close(model.weights_, least_variance(fit(name, returns).covariance_), 1e-3)


def test_the_skfolio_class_is_a_proper_estimator(prices):
    returns = prices.pct_change()[1:]
    default = adapters.SkfolioCovariance().fit(returns)
    assert_close(pickle.loads(pickle.dumps(default)).covariance_, shrink(returns))
    assert list(default.feature_names_in_) == list(returns.columns)
    weights = 0.98 ** np.arange(60)[::-1]
    weighted = NonlinearShrinkage().fit(returns, sample_weight=weights).covariance_
    assert_close(default.fit(returns, sample_weight=weights).covariance_, weighted)
    grid = {"estimator__kappa": [1, 50]}
    search = GridSearchCV(adapters.SkfolioCovariance(make("CNR")), grid, cv=3).fit(returns)
    assert search.best_estimator_.estimator_.kappa_ == 50
    with pytest.raises(ValueError, match=r"'AMD' \(1\)"):
        default.fit(returns.assign(AMD=returns["AMD"].shift()))


def test_hosts_and_slow_libraries_are_imported_only_when_used():
    code = """
import sys, covshrink.adapters, covshrink.cli.main
slow = {"skfolio", "dask", "cvxpy", "statsmodels", "matplotlib", "openpyxl", "nbdev", "fastcore"}
print(sorted(slow & set(sys.modules)))
sys.modules["skfolio"] = None
covshrink.adapters.SkfolioCovariance
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "[]\n" and "pip install skfolio" in done.stderr


def test_pyportfolioopt_takes_the_annualised_frame(prices):
    from pypfopt import EfficientFrontier

    C = annualized_covariance(prices)
    pd.testing.assert_frame_equal(C, 252 * shrink(prices.pct_change()[1:]))
    weights = EfficientFrontier(None, C, weight_bounds=(-1, 1)).min_volatility()
    assert list(weights) == list(prices.columns)
    assert_close(list(weights.values()), least_variance(C), 1e-3)


@pytest.mark.parametrize(
    "options", [{}, {"frequency": 12}, {"log_returns": True}, {"returns_data": True}], ids=str
)
def test_the_options_mean_what_pyportfolioopt_s_do(options, prices):
    from pypfopt.risk_models import sample_cov

    unshrunk = annualized_covariance(prices, CERNN(penalty=0), **options)
    rows = len(prices) - ("returns_data" not in options)
    assert_close(unshrunk * rows / (rows - 1), sample_cov(prices, **options))


def test_bad_prices_are_refused(prices):
    for data, options, cause in [
        (prices.assign(AMD=prices["AMD"].shift(5)), {}, r"'AMD' \(5\)"),
        (prices.pct_change()[1:], {}, "returns_data=True"),
        (prices.reset_index(), {}, "'Date'"),
        (prices, {"frequency": 0}, "frequency"),
        (prices, {"log_returns": "no"}, "log_returns"),
    ]:
        with pytest.raises(ValueError, match=cause):
            annualized_covariance(data, **options)


def test_pyriemann_classifies_short_average_referenced_trials():
    from pyriemann.classification import MDM
    from pyriemann.estimation import Covariances

    trials = average_reference(20 * 25, "float32").reshape(20, 25, 32).swapaxes(1, 2).copy()
    labels = np.arange(20) % 2
    trials[labels == 1] *= 1.5
    model = make_pipeline(Covariances(estimator=channel_covariance), MDM())
    with pytest.warns(DataWarning, match="31 of 32"):
        assert model.fit(trials[:10], labels[:10]).score(trials[10:], labels[10:]) == 1
        assert_close(model[0].transform(trials[:2])[1], shrink(trials[1].T), 1e-6)


def test_pyriemann_passes_options_and_other_estimators():
    from pyriemann.estimation import Covariances

    trials = correlated(60, 5).reshape(2, 30, 5).swapaxes(1, 2)
    centred = Covariances(channel_covariance, assume_centered=True).fit_transform(trials)
    assert_close(centred[1], shrink(trials[1].T, assume_centered=True))
    other = Covariances(partial(channel_covariance, estimator=CERNN())).fit_transform(trials)
    assert_close(other[0], CERNN().fit(trials[0].T).covariance_)
    with pytest.raises(ValueError, match="n_channels, n_times"):
        channel_covariance(trials[0, 0])


@pytest.mark.parametrize("name", COVARIANCES)
def test_nilearn_takes_the_estimator(name):
    from nilearn.connectome import ConnectivityMeasure

    subjects = list(correlated(3 * 20, 24).reshape(3, 20, 24))

    def measure(kind):
        host = ConnectivityMeasure(cov_estimator=make(name), kind=kind, standardize=False)
        return host.fit_transform(subjects)

    assert_close(measure("precision")[2], fit(name, subjects[2]).precision_, 1e-6)
    assert np.isfinite(measure("tangent")).all()
    assert_close(measure("correlation")[0].diagonal(), np.ones(24))
