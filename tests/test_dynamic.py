"""DynamicShrinkage: forecasts against known truths, streaming, gaps, bad data and the contract."""

import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_close, average_reference, correlated, no_warnings
from scipy import sparse
from scipy.stats import multivariate_normal
from sklearn.covariance import ledoit_wolf
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks

from covshrink import DataWarning, DynamicShrinkage
from covshrink.forecast.forecasts import RunningWeights, variance_derivatives

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:.*were discounted")


def market(rows, p, seed=0):
    """Returns with a market and three industries, and their covariance."""
    rng = np.random.default_rng(seed)
    beta, industry = rng.uniform(0.5, 1.5, p), np.arange(p) % 3
    truth = np.outer(beta, beta) + 0.5 * (industry == industry[:, None])
    truth += np.diag(rng.uniform(0.5, 2, p))
    return rng.standard_normal((rows, p)) @ np.linalg.cholesky(truth).T, truth


X, TRUTH = market(400, 12)
X.flags.writeable = False
FRAME = pd.DataFrame(X, pd.bdate_range("2020", periods=400), list("abcdefghijkl"))
SHORT = FRAME[:70]


def fit(data, **options):
    return DynamicShrinkage(**options).fit(data)


@cache
def clean(rows=400):
    with no_warnings():
        return fit(X[:rows])


def ratios(C, reference):
    """The eigenvalues of `C` relative to `reference`, ascending."""
    return np.sort(np.linalg.eigvals(np.linalg.solve(reference, C)).real)


def kl(C, truth):
    r = ratios(truth, C)
    return np.mean(r - np.log(r) - 1) / 2


def assert_within(C, reference, factor):
    r = ratios(C, reference)
    assert 1 / factor < r[0] and r[-1] < factor, (r[0], r[-1])


def ragged():
    data = X[:150].copy()
    data[np.random.default_rng(1).random(data.shape) < 0.05] = np.nan
    data[:60, 0] = data[90:, 1] = data[40] = np.nan
    data[50], data[70, 3] = 0, 1000
    return data


def test_with_a_constant_covariance_it_is_close_to_the_truth():
    data, truth = market(700, 60)
    forecast = fit(data).forecast(21)
    assert kl(forecast, truth) < 0.7 * kl(ledoit_wolf(data)[0], truth)
    assert np.trace(forecast) == pytest.approx(np.trace(truth), rel=0.12)


def test_under_garch_it_follows_the_true_forecast_at_each_horizon():
    rng, variance, rows = np.random.default_rng(0), np.ones(40), []
    for _ in range(1200):
        rows.append(np.sqrt(variance) * rng.standard_normal(40))
        variance = 0.03 + 0.1 * rows[-1] ** 2 + 0.87 * variance
    model, squares = fit(np.array(rows)), pd.DataFrame(rows) ** 2
    simple = [squares.ewm(halflife=h).mean().iloc[-1] for h in (5, 10, 20, 60, 250, 1000)]
    for horizon in 1, 21:
        expected = 1 + (variance - 1) * np.mean(0.97 ** np.arange(horizon))
        ours = np.log(model.forecast(horizon).diagonal() / expected)
        assert abs(ours.mean()) < 0.1
        assert np.mean(ours**2) < min(np.mean(np.log(v / expected) ** 2) for v in simple)
    assert_close(model.forecast(10**6).diagonal(), simple[-1], 0.15)


def test_it_follows_a_change_of_regime():
    louder = fit(np.vstack([X[:340], 4 * X[340:]]))
    assert 11 < np.trace(louder.forecast(5)) / np.trace(TRUTH) < 22
    unpegged = fit(np.vstack([X[:350] * np.r_[1e-3, np.ones(11)], X[350:]]))
    assert 0.3 < unpegged.covariance_[0, 0] / TRUTH[0, 0] < 2
    signs = np.where(np.arange(12) < 2, -1, 1)
    turned = fit(np.vstack([X * signs, X, X[::-1]])).forecast(21)
    assert (turned[0, 2:] > 0).all()


def test_the_weights_are_learnt():
    rng = np.random.default_rng(0)
    loadings = rng.standard_normal((6, 15))  # dense, with signs: no use for squares
    model = fit(rng.standard_normal((800, 6)) @ loadings + 0.3 * rng.standard_normal((800, 15)))
    assert model.blend_["shrunk, 500"] + model.blend_["shrunk, 120"] > 0.9
    assert sum(model.blend_.values()) == pytest.approx(1)


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
@pytest.mark.parametrize("seed", range(3))
def test_any_split_with_forecasts_and_pickles_between_equals_fit(seed):
    data, model = ragged(), DynamicShrinkage()
    cuts = np.unique(np.random.default_rng(seed).integers(1, 150, 3 + 8 * seed))
    for part in np.split(data, cuts if seed else [1, 2, 3, 29, 50]):
        model = pickle.loads(pickle.dumps(model.partial_fit(part)))
        if model.n_samples_seen_ > 2:
            model.forecast(5)[:] = model.location_[:] = model.active_[:] = 0
    model.partial_fit(X[:1])
    whole = fit(np.vstack([data, X[:1]]))
    assert np.array_equal(model.forecast(21), whole.forecast(21))
    assert np.array_equal(model.precision_, whole.precision_)
    assert model.blend_ == whole.blend_ and model.n_samples_seen_ == 151


def test_changing_the_future_changes_no_earlier_forecast():
    def forecasts(data):
        model = DynamicShrinkage()
        return [model.partial_fit(part).forecast(21) for part in np.split(data, 5)]

    changed = X[:150].copy()
    changed[90:] = 3 * X[200:260]
    same = [np.array_equal(*pair) for pair in zip(*map(forecasts, [X[:150], changed]), strict=True)]
    assert same == [True, True, True, False, False]


def test_memory_does_not_grow_and_fit_starts_again():
    model = fit(X[:100])
    size = len(pickle.dumps(model))
    model.partial_fit(X[100:]).solve(np.ones(12))
    assert len(pickle.dumps(model)) == pytest.approx(size, abs=50)
    assert np.array_equal(model.fit(X[:70]).covariance_, clean(70).covariance_)


def test_a_late_listing_starts_as_a_typical_asset_and_earns_its_own_forecast():
    data = X.copy()
    data[:200, 0] = np.nan
    data[200:203, 0] *= 0.001
    with pytest.warns(DataWarning, match="no values yet: 0"):
        model = fit(data[:200])
    assert not model.active_[0] and model.solve(np.ones(12))[0] == 0
    assert_close(model.covariance_[1:, 1:], fit(X[:200, 1:]).covariance_)
    for row in data[200:230]:
        weights = model.partial_fit([row]).solve(np.ones(12))
        assert model.active_[0] and abs(weights[0] / weights.sum()) < 0.35
        assert 0.4 < model.covariance_[0, 0] / TRUTH[0, 0] < 2.5
    assert_within(model.partial_fit(data[230:]).forecast(21), clean().forecast(21), 1.5)


@pytest.mark.parametrize("filler", [np.nan, 0.0, 0.3], ids=["NaN", "zeros", "a repeated value"])
def test_a_finished_asset_keeps_its_risk_and_gets_no_weight(filler):
    data = FRAME.copy()
    data.iloc[200:, 2] = filler
    model = fit(data)
    assert list(np.flatnonzero(~model.active_)) == [2]
    assert 0.6 < model.covariance_[2, 2] / TRUTH[2, 2] < 1.6
    weights, alive = model.solve(pd.Series(1.0, data.columns)), np.ix_(*[model.active_] * 2)
    assert weights["c"] == 0
    assert_close(weights.drop("c"), np.linalg.solve(model.covariance_[alive], np.ones(11)))
    assert model.partial_fit(X[:1]).active_.all()


def test_scattered_gaps_do_not_weaken_the_correlations():
    data = np.where(np.random.default_rng(0).random(X.shape) < 0.2, np.nan, X)
    assert_within(fit(data).forecast(21), clean().forecast(21), 1.5)


@pytest.mark.parametrize("filler", [0.0, np.nan])
def test_weekends_change_nothing(filler):
    calendar = FRAME[:150].asfreq("D", fill_value=filler)
    assert np.array_equal(fit(calendar).covariance_, clean(150).covariance_)


def test_holidays_as_zeros_or_as_nan_give_nearly_one_forecast():
    zeros, gaps = X.copy(), X.copy()
    zeros[::10, 2:], gaps[::10, 2:] = 0, np.nan
    assert_within(fit(zeros).forecast(21), fit(gaps).forecast(21), 1.1)


@pytest.mark.parametrize("row", [0, 7, 9, 200, 378])
@pytest.mark.parametrize("p", [1, 2, 12])
def test_a_bad_tick_does_not_poison_later_forecasts(row, p):
    data = X[:, :p].copy()
    data[row, 0], data[row + 1, 0] = 1000, -91
    assert_within(fit(data).forecast(21), fit(X[:, :p]).forecast(21), 1.3)


def test_a_price_that_flips_between_split_and_unsplit_does_not_poison_them():
    data, unsplit = X.copy(), np.random.default_rng(0).random(400) < 0.05
    data[1:, 0] += 69 * np.diff(unsplit.astype(int))
    assert_within(fit(data).forecast(21), clean().forecast(21), 1.3)


def test_wild_moves_that_stand_count_in_full_and_in_their_own_column():
    data = X.copy()
    data[300:336:3, 0] += 1000
    data[301:337:6, 0] -= 1000  # half are undone, and six stand
    found, calm = fit(data[:340]).forecast(21), fit(X[:340]).forecast(21)
    assert 6e6 / 340 / 2 < found[0, 0] < 6e6 / 40
    assert_within(found[1:, 1:], calm[1:, 1:], 1.3)


@pytest.mark.parametrize("size", [20, 1000])
def test_a_crash_raises_the_forecast_and_then_fades_below_the_samples(size):
    data = X.copy()
    data[250] -= size * TRUTH.mean(axis=1)
    model, equal = fit(data[:251]), np.ones(12)
    assert equal @ model.covariance_ @ equal > 2 * equal @ clean(251).covariance_ @ equal
    later = model.partial_fit(data[251:]).forecast(21)
    assert equal @ later @ equal < equal @ np.cov(data.T) @ equal
    others = ratios(later, clean().forecast(21))[:-1]
    assert others[0] > 1 / 1.25 and others[-1] < 1.25


def test_prices_get_a_warning_whole_short_or_streamed():
    prices = 100 * np.exp(FRAME[:100].cumsum() / 100)
    for data in prices, np.log(prices / 100), prices[:15], prices.mask(np.isnan(ragged()[:100])):
        with pytest.warns(DataWarning, match="looks like prices"):
            fit(data)
    with pytest.warns(DataWarning, match="looks like prices"):
        model = DynamicShrinkage()
        for row in prices.to_numpy()[:40]:
            model.partial_fit([row])
    for data in prices.to_numpy()[:1], 100 * X[:5], X[:5] / 100:
        with pytest.warns(DataWarning, match="prices, or returns in other units"):
            fit(X[:70]).partial_fit(data)


def test_dates_out_of_order_are_refused_and_change_nothing():
    dates = SHORT.index
    for index in (
        dates,
        dates.to_period("D"),
        dates.date,
        dates.astype(str),
        dates.tz_localize("UTC"),
    ):
        frame = SHORT.set_axis(index)
        for data in frame[::-1], frame.iloc[[0, 1, 1, 2]], frame.iloc[[0, 2, 1, 3]]:
            with pytest.raises(ValueError, match="out of order"):
                fit(data)
        model = fit(frame[:40])
        with pytest.raises(ValueError, match="seen already"):
            model.partial_fit(frame[39:])
        with pytest.raises(ValueError, match="infinity"):
            model.partial_fit(frame[40:].assign(b=np.inf))
        assert np.array_equal(model.partial_fit(frame[40:]).covariance_, clean(70).covariance_)
    fit(SHORT.set_axis([f"day {70 - t}" for t in range(70)]))


def test_any_units_and_offset_give_the_same_forecast():
    expected = clean(100).forecast(21)
    for unit in 1e-100, 0.01, 1e100, np.array([1e-4, 1e40, 1e-40, *np.ones(9)]):
        with no_warnings():
            model = fit(X[:100] * unit)
        assert_close(model.forecast(21) / np.outer(unit, unit), expected, 1e-6)
        assert_close(model.mahalanobis(X[:3] * unit), clean(100).mahalanobis(X[:3]), 1e-6)
    assert_close(fit(X[:100] + 1e8).forecast(21), expected, 1e-5)
    assert_close(fit(X[:100, ::-1]).forecast(21)[::-1, ::-1], expected, 1e-6)
    with pytest.raises(ValueError, match="Rescale"):
        fit(1e-170 * X)


def test_assume_centered_leaves_the_mean_in():
    model = fit(X + 30, assume_centered=True)
    assert not model.location_.any()
    assert model.eigenvalues_[-1] == pytest.approx(12 * 30**2, rel=0.1)
    assert_close(fit(X + 30).location_, 30 + X.mean(axis=0), 0.005)


@pytest.mark.parametrize("rows", [10, 39, 40, 41, 48, 49, 50, 120])
def test_forty_columns_and_about_as_many_rows_can_be_inverted(rows):
    data, truth = market(rows, 40)
    with no_warnings():
        w = fit(data).solve(np.ones(40))
    assert w @ truth @ w / w.sum() ** 2 * np.linalg.inv(truth).sum() < (5 if rows == 10 else 2.5)


@pytest.mark.parametrize("rows, p", [(2, 1), (3, 2), (3, 25), (9, 3), (30, 1), (400, 1), (400, 2)])
def test_few_rows_or_columns(rows, p):
    data = correlated(rows, p)
    model = fit(data)
    assert model.eigenvalues_[0] > model.eigenvalues_[-1] / 1e4
    assert 0.5 < np.trace(model.covariance_) / data.var(axis=0, ddof=1).sum() < 2


@pytest.mark.parametrize("value", [0, 0.01])
def test_a_constant_column_is_named_and_changes_nothing_else(value):
    with pytest.warns(DataWarning, match="Constant.*'cash'"):
        floored = fit(FRAME[:100].assign(cash=value))
        kept = fit(FRAME[:100].assign(cash=value), null_space="keep")
    expected = clean(100).covariance_
    assert_close(kept.covariance_, np.pad(expected, (0, 1)))
    assert_close(kept.precision_, np.linalg.pinv(kept.covariance_))
    assert_close(kept.score(np.c_[X, X[:, 0] * 0 + value]), clean(100).score(X))
    assert 0 < floored.covariance_[-1, -1] <= 0.0101 * np.trace(expected)
    assert floored.solve(np.ones(13))[-1] == 0


def test_dependent_columns_and_repeated_rows_stay_invertible():
    with pytest.warns(DataWarning, match="'c', 'again'"):
        model = fit(FRAME.assign(again=FRAME["c"]))
    assert model.correlation_[2, -1] > 0.99 and np.linalg.cond(model.covariance_) < 1e6
    assert_within(model.covariance_[:12, :12], clean().covariance_, 1.5)
    wide = correlated(15, 50)
    for data in average_reference(150), np.c_[X[:, 0], -X[:, 0]], wide.repeat(2, axis=0):
        eigenvalues = fit(data).eigenvalues_
        assert eigenvalues[0] > 1e-7 * eigenvalues[-1]


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
@pytest.mark.parametrize("seed", range(25))
def test_any_ragged_table_gives_a_positive_definite_forecast(seed):
    rng = np.random.default_rng(seed)
    rows, p = rng.integers(12, 160), rng.integers(1, 25)
    data = rng.standard_t(1 + seed % 3, (rows, p)) + rng.standard_normal((rows, 1))
    data = data.round() if seed % 4 == 0 else data
    first, last = np.sort(rng.integers(-rows // 2, 2 * rows, (2, p)), axis=0)
    t = np.arange(rows)[:, None]
    data[(t < first) | (t > last) | (rng.random((rows, p)) < rng.random() ** 2)] = np.nan
    data[:3, 0] = [1, -1, 2]
    model = fit(data)
    for horizon in 1, 10**9:
        C = model.forecast(horizon)
        assert np.array_equal(C, C.T) and np.linalg.eigvalsh(C)[0] > 0
    assert np.isfinite(model.solve(np.ones(p))).all()


def test_containers_make_no_difference_and_are_left_alone():
    whole = np.round(100 * ragged()[:70])
    expected, frame = fit(whole.copy()).covariance_, pd.DataFrame(whole).add_prefix("s")
    for data in [
        whole.astype("float32"),
        whole.tolist(),
        np.asfortranarray(whole),
        np.ma.masked_invalid(whole),
        frame,
        frame.astype("Int32"),
        pl.DataFrame(whole).fill_nan(None),
    ]:
        assert np.array_equal(fit(data).covariance_, expected)
    assert np.array_equal(frame, np.round(100 * ragged()[:70]), equal_nan=True)


def test_the_attributes_and_methods_describe_one_matrix():
    model = fit(SHORT)
    assert np.array_equal(model.covariance_, model.forecast(1))
    C, ones = model.set_params(horizon=21).covariance_, np.ones(12)
    assert np.array_equal(C, model.forecast(21)) and not np.allclose(C, model.forecast(1))
    assert_close(model.precision_ @ C, np.eye(12))
    assert_close(model.solve(ones), np.linalg.solve(C, ones))
    assert_close(model.eigenvalues_, np.linalg.eigvalsh(C))
    assert model.sample_eigenvalues_[0] < model.eigenvalues_[0] and model.dof_ == 62
    assert_close(model.mahalanobis(X), np.sum(model.whiten(X) ** 2, axis=1))
    assert_close(model.score(X), multivariate_normal(model.location_, C).logpdf(X).mean())
    part = multivariate_normal(model.location_[3:], C[3:, 3:]).logpdf(X[:, 3:]).mean()
    assert_close(model.score(np.where(np.arange(12) < 3, np.nan, X)), part)


def test_unusable_input_gets_its_cause(monkeypatch):
    for data, cause in [
        (SHORT.reset_index(), "datetime"),
        (X + 1j, "Complex"),
        (sparse.csr_array(X), "sparse"),
        (X[:1], "1 sample"),
        (np.full((60, 8), 0.1), "no variance"),
        (np.full((60, 8), np.nan), "no variance"),
        (SHORT.assign(c=np.inf), r"'c' \(70\)"),
    ]:
        with pytest.raises((ValueError, TypeError), match=cause):
            fit(data)
    for option in DynamicShrinkage().get_params():
        for value in "nonsense", -1:
            with pytest.raises(ValueError, match=re.escape(option)):
                fit(X, **{option: value})
    for horizon in 0, 1.5, None:
        with pytest.raises(ValueError, match="horizon"):
            clean().forecast(horizon)
    with pytest.raises(ValueError, match="same order"):
        fit(SHORT).partial_fit(FRAME.iloc[70:, ::-1])
    with pytest.raises(ValueError, match="assume_centered has changed"):
        fit(SHORT).set_params(assume_centered=True).partial_fit(FRAME[70:])
    with pytest.raises(NotFittedError):
        DynamicShrinkage().forecast()
    monkeypatch.setattr("covshrink.core.memory._free_memory", lambda: 10**9)
    with pytest.raises(MemoryError, match="12000 × 12000"):
        fit(np.eye(3, 12_000))


@pytest.mark.filterwarnings("ignore")
def test_check_estimator():
    results = estimator_checks.check_estimator(DynamicShrinkage())
    assert sum(result["status"] == "passed" for result in results) > 30
    estimator_checks.check_dataframe_column_names_consistency("Dynamic", DynamicShrinkage())


def test_the_weights_do_not_vanish_on_a_series_of_zeros():
    weights = RunningWeights(np.array([0.5, 0.5]), 1.5)
    for _ in range(200):
        weights.learn(*variance_derivatives(weights.beta, np.ones((21, 2)), np.zeros(21)))
        assert 1e-3 <= weights.beta.sum() < 1
