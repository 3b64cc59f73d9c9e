"""DynamicShrinkage away from stocks: pegs, jumps, thin spreads, newcomers and calendars."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from helpers import no_warnings

from covshrink import DataWarning, DynamicShrinkage

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:.*were discounted")


def stocks(rng, n, p):
    "Variances of 2, and covariances of 1."
    return rng.standard_normal((n, 1)) + rng.standard_normal((n, p))


def forecast(X, horizon=1):
    return DynamicShrinkage().fit(X).forecast(horizon)


def volatility(C, *weights):
    w = np.pad(weights, (0, len(C) - len(weights)))
    return np.sqrt(w @ C @ w)


@pytest.mark.parametrize(
    "p, jump, days", [(8, -15, 0), (8, -15, 5), (1, -15, 5), (40, 15, 5), (8, 0, 30)]
)
def test_the_end_of_a_peg_is_believed(p, jump, days, rng):
    X = rng.normal(0, 0.5, (401 + days, p))
    X[:400, 0] /= 25
    X[400:, 0] *= 3
    X[400, 0] += jump
    assert 0.5 < volatility(forecast(X), 1) / 1.5 < 4


@pytest.mark.parametrize("every, size", [(21, 20), (63, 30), (10, 100)])
def test_jumps_that_recur_are_remembered_until_the_next(every, size, rng):
    X = stocks(rng, 10 * every + 200, 6)
    X[::-1][every - 1 :: every, 0] += size * rng.choice([-1, 1], len(X) // every)
    assert 0.6 < volatility(forecast(X, 21), 1) / np.sqrt(2 + size**2 / every) < 1.5


@pytest.mark.parametrize(
    "up, down, rows", [(230, -230, 1), (-69, 69, 3), (900, -90, 1), (30, -30, 5)]
)
def test_a_wrong_price_is_risk_until_it_is_undone(up, down, rows, rng):
    X = stocks(rng, 301 + rows, 6)
    usual = volatility(forecast(X), 1)
    X[300, 0], X[-1, 0] = up, down
    model = DynamicShrinkage().fit(X[:-1])
    assert volatility(model.covariance_, 1) > 1.25 * usual
    assert model.discounted_.to_numpy().tolist() == [[300, 0, up, "cut"]]
    assert volatility(model.partial_fit(X[-1:]).covariance_, 1) == pytest.approx(usual, rel=0.1)
    assert list(model.discounted_["reason"]) == ["undone"] * 2 and model.n_discounted_ == 2


def test_each_call_warns_once_of_its_own_discounted_moves(rng):
    X = pd.DataFrame(stocks(rng, 300, 3), pd.bdate_range("2020", periods=300), list("abc"))
    X.iloc[[100, 101, 150], 1] = 230, -230, -69
    X.iloc[288:, 2] = 0.25
    with pytest.warns(DataWarning, match=r"^3 move\(s\) were discounted") as caught:
        model = DynamicShrinkage().fit(X[:200])
    assert len(caught) == 1
    assert list(model.discounted_["date"]) == list(X.index[[100, 101, 150]])
    with no_warnings():
        model.partial_fit(X[200:280])
    with pytest.warns(DataWarning, match=r"^3 move"):
        found = model.partial_fit(X[280:]).discounted_
    assert list(found["column"]) == list("bbbccc")
    assert list(found["reason"]) == ["undone", "undone", "cut", *["repeated"] * 3]


def test_the_list_of_discounted_moves_is_bounded(rng):
    X = stocks(rng, 300, 12)
    X[100:, 1:] = 0.25
    model = DynamicShrinkage().fit(X)
    assert model.n_discounted_ == 11 * 191 and len(model.discounted_) == 1000
    assert model.discounted_["row"].iloc[-1] == 299


@pytest.mark.parametrize("days", [12, 20, 50])
def test_a_new_bill_fund_is_not_taken_for_a_stock(days, rng):
    X = stocks(rng, 200, 10)
    X[:-days, 0], X[-days:, 0] = np.nan, rng.normal(0.02, 0.02, days)
    assert 0.5 < volatility(forecast(X), 1) / 0.02 < 3


@pytest.mark.parametrize(
    "p, days, spread", [(10, 250, 0.07), (10, 70, 0.01), (40, 250, 0.07), (2, 500, 0.001)]
)
def test_a_trackers_spread_is_small_at_every_horizon(p, days, spread, rng):
    X = stocks(rng, 600, p)
    X[:, 1] = X[:, 0] + rng.normal(0, spread, 600)
    X[:-days, 1] = np.nan
    model = DynamicShrinkage().fit(X)
    for horizon in 1, 252:
        assert 0.6 < volatility(model.forecast(horizon), 1, -1) / spread < 2


@pytest.mark.parametrize("currencies, noise, gaps", [(6, 2e-3, 0), (3, 1e-4, 0), (6, 2e-3, 0.05)])
def test_a_closed_triangle_has_almost_no_risk(currencies, noise, gaps, rng):
    rates = rng.normal(0, 0.4, (500, currencies))
    pairs = sorted(combinations(range(currencies), 2), key=max)
    X = np.transpose([rates[:, a] - rates[:, b] for a, b in pairs])
    X = np.where(rng.random(X.shape) < gaps, np.nan, X + rng.normal(0, noise, X.shape))
    C = forecast(X)
    assert 0.6 < volatility(C, 1, -1, 1) / (noise * 3**0.5) < 2
    assert volatility(C, 1) == pytest.approx(0.4 * 2**0.5, rel=0.2)


def test_a_spread_that_widens_is_not_held_to_its_past(rng):
    X = stocks(rng, 600, 6)
    X[:, 1] = X[:, 0] + rng.standard_normal(600) * np.repeat([0.01, 0.5], [585, 15])
    assert 0.5 < volatility(forecast(X), 1, -1) / 0.5 < 2


@pytest.mark.parametrize("every, between", [(21, 0), (21, np.nan), (5, 0), (2, 0)])
def test_prices_marked_now_and_then_get_their_covariance_per_row(every, between, rng):
    prices = stocks(rng, 1501, 12).cumsum(axis=0)
    prices[:, :4] = prices[np.arange(1501) // every * every, :4]
    X = np.diff(prices, axis=0)
    model = DynamicShrinkage().fit(np.where(X == 0, between, X))
    C = model.forecast(21)
    assert model.active_.all()
    assert 0.7 < C.diagonal()[:4].mean() / 2 < 1.45 and 0.7 < C[:4, 4:].mean() < 1.45


@pytest.mark.parametrize("coins, closed", [(1, 0), (20, 0), (2, np.nan)])
def test_a_stock_beside_coins_has_five_sevenths_of_its_variance(coins, closed, rng):
    X = stocks(rng, 1050, 5 + coins)
    X[np.arange(1050) % 7 > 4, :5] = closed
    variances = forecast(X, 70).diagonal()
    assert 0.88 < np.sqrt(variances[:5].mean() / (2 * 5 / 7)) < 1.14
    assert 0.85 < np.sqrt(variances[5:].mean() / 2) < 1.18


@pytest.mark.parametrize("rows, catches_up", [(8, True), (40, True), (40, False)])
def test_a_halt_hardly_moves_the_forecast(rows, catches_up, rng):
    X = stocks(rng, 403 + rows, 8)
    X[-3, 0] += catches_up * X[400:-3, 0].sum()
    X[400:-3, 0] = 0
    assert 0.75 < volatility(forecast(X), 1) / 2**0.5 < 1.35


@pytest.mark.parametrize("first", [np.arange(400) % 2 == 0, np.arange(400) < 200])
def test_markets_that_never_share_a_row_are_uncorrelated_with_a_warning(first, rng):
    X = np.c_[stocks(rng, 400, 3), stocks(rng, 400, 3)]
    X[first, 3:] = X[~first, :3] = np.nan
    with pytest.warns(DataWarning, match="never trade in the same row, such as 0 and 3"):
        model = DynamicShrinkage().fit(X)
    assert np.abs(model.correlation_[:3, 3:]).mean() < 0.1 and model.correlation_[3, 4] > 0.3
    with no_warnings():
        model.partial_fit(X[-40:])


def test_rows_in_which_nothing_moved_are_counted(rng):
    X = stocks(rng, 70, 3)
    X[5::7], X[6::7] = 0, np.nan
    assert DynamicShrinkage().fit(X).n_empty_rows_ == 20
