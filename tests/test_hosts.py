"""covshrink inside skfolio, PyPortfolioOpt, pyRiemann, MNE and nilearn, each the real library."""

import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import COVARIANCES, assert_close, average_reference, correlated, fit, make, no_warnings
from sklearn import config_context
from sklearn.base import clone
from sklearn.covariance import EmpiricalCovariance, LedoitWolf
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from covshrink import CERNN, DataWarning, DynamicShrinkage, NonlinearShrinkage, adapters, shrink
from covshrink.adapters import annualized_covariance, channel_covariance

WITH_GAPS = ["AutoShrinkage", "DynamicShrinkage"]
HOSTED = list(dict.fromkeys(COVARIANCES + WITH_GAPS))


@pytest.fixture(scope="module")
def prices():
    from skfolio.datasets import load_sp500_dataset

    return load_sp500_dataset().tail(61)


def least_variance(C):
    w = np.linalg.solve(C, np.ones(len(C)))
    return w / w.sum()


@pytest.mark.parametrize("name", HOSTED)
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


@pytest.fixture(scope="module")
def staggered():
    """Prices of six stocks, of which AMD lists on day 130 and BAC is delisted on day 160."""
    from skfolio.datasets import load_sp500_dataset

    prices = load_sp500_dataset().iloc[-227:, :6].copy()
    prices.iloc[:130, 1] = prices.iloc[160:, 2] = np.nan
    return prices


def optimiser(estimator):
    from skfolio.moments import EWMu
    from skfolio.optimization import MeanRisk
    from skfolio.prior import EmpiricalPrior

    adapter = adapters.SkfolioCovariance(estimator)
    prior = EmpiricalPrior(mu_estimator=EWMu(min_observations=1), covariance_estimator=adapter)
    return MeanRisk(min_weights=None, max_weights=None, prior_estimator=prior)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", WITH_GAPS)
def test_skfolio_walks_forward_through_a_listing_and_a_delisting(name, staggered):
    from skfolio.model_selection import WalkForward, cross_val_predict

    returns = staggered.pct_change(fill_method=None)[1:]
    months = cross_val_predict(optimiser(make(name)), returns, cv=WalkForward(42, 100))
    first, second, third = (month.weights for month in months)
    assert first[1] == 0 and third[2] == 0 and second.all()
    assert_close(second, least_variance(fit(name, returns[42:142]).covariance_), 1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_online_predict_holds_the_portfolio_of_each_forecast(staggered):
    from skfolio.model_selection import online_predict

    returns, model = staggered.pct_change(fill_method=None)[1:], DynamicShrinkage(horizon=21)
    months = online_predict(optimiser(model), returns, warmup_size=100, test_size=21)
    assert len(months) == 6
    for k, month in enumerate(months):
        weights = model.fit(returns[: 100 + 21 * k]).solve(np.ones(6))
        assert_close(month.weights, weights / weights.sum(), 1e-3)


def test_the_skfolio_class_has_partial_fit_if_its_estimator_has(prices):
    returns, adapter = prices.pct_change()[1:], adapters.SkfolioCovariance()
    adapter.partial_fit(returns[:30]).partial_fit(returns[30:])
    assert_close(adapter.covariance_, shrink(returns), 1e-6)
    adapter.covariance_ *= 252  # as skfolio's log-normal prior does
    assert_close(adapter.estimator_.covariance_, shrink(returns), 1e-6)
    assert not hasattr(adapters.SkfolioCovariance(CERNN()), "partial_fit")


def test_the_default_estimator_s_parameters_can_be_set(prices):
    returns = prices.pct_change()[1:]
    adapter = clone(adapters.SkfolioCovariance().set_params(estimator__loss="stein"))
    assert_close(adapter.fit(returns).covariance_, shrink(returns, loss="stein"))
    assert adapters.SkfolioCovariance().estimator is None


def test_skfolio_routes_sample_weight_on_either_request(prices):
    from skfolio.prior import EmpiricalPrior

    returns, weights = prices.pct_change()[1:], 0.98 ** np.arange(60)[::-1]
    weighted = NonlinearShrinkage().fit(returns, sample_weight=weights).covariance_
    wrap = adapters.SkfolioCovariance
    with config_context(enable_metadata_routing=True):
        for adapter in [
            wrap().set_fit_request(sample_weight=True),
            wrap(NonlinearShrinkage().set_fit_request(sample_weight=True)),
        ]:
            prior = EmpiricalPrior(covariance_estimator=adapter)
            prior = clone(prior).fit(returns, sample_weight=weights)
            assert_close(prior.return_distribution_.covariance, weighted)


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
@pytest.mark.parametrize("estimator", [None, LedoitWolf(), *map(make, HOSTED[1:])], ids=str)
@pytest.mark.parametrize("rows, rate", [(61, 0), (12, 1e-4)])
def test_cash_is_riskless_or_refused_as_each_host_has_it(estimator, rows, rate, prices):
    from skfolio import moments
    from skfolio.exceptions import NonPositiveVarianceError

    with_cash = prices[:rows].assign(cash=(1 + rate) ** np.arange(rows))
    C = annualized_covariance(with_cash, estimator)
    assert not C["cash"].any() and not C.loc["cash"].any()
    tolerance = 0.05 if isinstance(estimator, LedoitWolf) else 1e-6
    assert_close(C.iloc[:-1, :-1], annualized_covariance(prices[:rows], estimator), tolerance)
    for host in moments.EmpiricalCovariance(), adapters.SkfolioCovariance(estimator):
        with pytest.raises(NonPositiveVarianceError, match="cash"):
            host.fit(with_cash.pct_change()[1:])


@pytest.mark.parametrize("estimator", [None, make("AutoShrinkage"), EmpiricalCovariance()], ids=str)
@pytest.mark.parametrize("mean, size", [(0, 1e-8), (1e-4, 1e-9), (0, 1e-30)])
def test_a_column_that_varies_little_is_not_cash(estimator, mean, size, rng):
    returns = pd.DataFrame(rng.normal(0, 0.02, (500, 4))).assign(calm=rng.normal(mean, size, 500))
    returns = returns.rename(columns=str)
    if size < 1e-16 and estimator is None:  # beyond what one eigendecomposition can resolve
        estimator = NonlinearShrinkage(standardize=True)
    with no_warnings():
        C = annualized_covariance(returns, estimator, returns_data=True)
        adapters.SkfolioCovariance(estimator).fit(returns)
    assert C.loc["calm", "calm"] / (252 * size**2) == pytest.approx(1, rel=0.3)


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
@pytest.mark.parametrize("log_returns", [False, True])
@pytest.mark.parametrize(
    "stored", [np.float32, lambda cash: [float(f"{x:.15g}") for x in cash]], ids=["single", "text"]
)
def test_cash_is_found_through_the_rounding_of_its_prices(stored, log_returns, prices):
    with_cash = prices.assign(cash=stored(100 * 1.0002 ** np.arange(len(prices))))
    assert not annualized_covariance(with_cash, log_returns=log_returns)["cash"].any()


def test_the_empty_first_row_of_pct_change_is_left_out(prices):
    C = annualized_covariance(prices.pct_change(), returns_data=True)
    pd.testing.assert_frame_equal(C, annualized_covariance(prices))
    assert_close(annualized_covariance(prices.pct_change().to_numpy(), returns_data=True), C)


@pytest.mark.parametrize("name", WITH_GAPS)
def test_pyportfolioopt_takes_a_late_listing(name, staggered):
    from pypfopt import EfficientFrontier

    prices = staggered.drop(columns="BAC")
    C = annualized_covariance(prices, make(name))
    assert_close(C, 252 * fit(name, prices.pct_change(fill_method=None)[1:]).covariance_, 1e-6)
    weights = EfficientFrontier(None, C, weight_bounds=(-1, 1)).min_volatility()
    assert_close(list(weights.values()), least_variance(C), 1e-3)


def test_a_forecaster_sees_the_dates_of_the_prices(staggered):
    with pytest.warns(DataWarning, match="Not trading at the last date: 'BAC'"):
        annualized_covariance(staggered, DynamicShrinkage())
    with pytest.raises(ValueError, match="out of order"):
        annualized_covariance(staggered[::-1], DynamicShrinkage())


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
    auto = Covariances(partial(channel_covariance, estimator=make("AutoShrinkage")))
    assert_close(auto.fit_transform(trials)[0], fit("AutoShrinkage", trials[0].T).covariance_)
    with pytest.raises(ValueError, match="n_channels, n_times"):
        channel_covariance(trials[0, 0])


@pytest.mark.parametrize("name", HOSTED)
def test_nilearn_takes_the_estimator(name):
    from nilearn.connectome import ConnectivityMeasure

    subjects = list(correlated(3 * 20, 24).reshape(3, 20, 24))

    def measure(kind):
        host = ConnectivityMeasure(cov_estimator=make(name), kind=kind, standardize=False)
        return host.fit_transform(subjects)

    assert_close(measure("precision")[2], fit(name, subjects[2]).precision_, 1e-6)
    assert np.isfinite(measure("tangent")).all()
    assert_close(measure("correlation")[0].diagonal(), np.ones(24))


@pytest.mark.parametrize("name", ["NonlinearShrinkage", "AutoShrinkage"])
def test_mne_finds_the_rank_and_whitens_new_data(name):
    import mne

    eeg = average_reference(3000, unit=1e-6)
    sources = np.random.default_rng(2).standard_normal((3000, 10))
    meg = 1e-13 * sources @ np.random.default_rng(3).standard_normal((10, 24))  # as after SSS
    info = mne.create_info(56, 250, ["eeg"] * 32 + ["mag"] * 24)
    raw = mne.io.RawArray(np.c_[eeg, meg][:300].T, info, verbose=False)
    with pytest.warns(DataWarning, match="41 of 56"):
        model = fit(name, raw.get_data().T, null_space="keep", standardize=True)
    noise = mne.Covariance(model.covariance_.copy(), raw.ch_names, [], [], nfree=model.dof_)
    assert mne.compute_rank(noise, info=raw.info, verbose=False) == {"eeg": 31, "mag": 10}
    whitener, _ = mne.cov.compute_whitener(noise, raw.info, pca=True, verbose="error")
    white = np.c_[eeg, meg][300:] @ whitener.T
    assert white.shape[1] == 41 and white.var() == pytest.approx(1, abs=0.15)


def test_returns_may_be_a_dask_array(prices):
    import dask.array as da

    returns = prices.pct_change()[1:].to_numpy()
    C = annualized_covariance(da.from_array(returns, (20, 20)), returns_data=True)
    assert_close(C, 252 * shrink(returns), 1e-6)
