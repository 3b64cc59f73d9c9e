"""ARMA.fit, statsmodels' models as input, and the state that statsmodels leaves behind."""

import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.base import clone
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import ArmaProcess
from statsmodels.tsa.statespace.sarimax import SARIMAX

from covshrink import ARMA, CorrelatedShrinkage, DataWarning, ExponentialDecay, NonlinearShrinkage

pytestmark = pytest.mark.filterwarnings("error::covshrink.DataWarning", "error::RuntimeWarning")
PROCESS = ArmaProcess([1, -0.6], [1, 0.3])


def series(rng, n, p, ar=(0.6,), ma=(0.3,), common=0.0):
    noise = rng.standard_normal((n + 200, p)) + common * rng.standard_normal((n + 200, 1))
    return lfilter([1, *ma], [1, *np.negative(ar)], noise, axis=0)[200:]


@pytest.mark.parametrize("trend", ["c", "n"])
@pytest.mark.parametrize(
    ("ar", "ma"), [([0.8], []), ([], [-0.5]), ([0.6], [0.3]), ([1.0, -0.5], [0.4])], ids=str
)
def test_one_column_is_arima(rng, ar, ma, trend):
    x = 3 * series(rng, 500, 1, ar, ma)[:, 0] + 10 * (trend == "c")
    ours = ARMA.fit(x, (len(ar), len(ma)), assume_centered=trend == "n")
    theirs = ARIMA(x, order=(len(ar), 0, len(ma)), trend=trend).fit(cov_type="oim")
    np.testing.assert_allclose(ours.ar + ours.ma, [*theirs.arparams, *theirs.maparams], atol=3e-4)
    np.testing.assert_allclose(ours.standard_errors, theirs.bse[trend == "c" : -1], rtol=0.06)
    assert ours.log_likelihood == pytest.approx(theirs.llf, abs=1e-3)
    assert ours.converged and ours.effective_columns == 1


def test_the_likelihood_is_the_sum_of_arimas_and_is_at_its_peak(rng):
    X = series(rng, 80, 3) * [1, 50, 0.1]
    model = ARMA.fit(X, (1, 1), assume_centered=True)

    def summed(x):
        each = (ARIMA(c, order=(1, 0, 1), trend="n", concentrate_scale=True) for c in X.T)
        return sum(arima.loglike(x) for arima in each)

    x = np.array(model.ar + model.ma)
    assert model.log_likelihood == pytest.approx(summed(x), abs=1e-6)
    assert all(summed(x + step) < summed(x) for step in 1e-3 * np.vstack([np.eye(2), -np.eye(2)]))


@pytest.mark.parametrize("common", [0, 2])
@pytest.mark.parametrize(
    ("ar", "ma"), [([], []), ([0.7], []), ([], [0.6]), ([0.5], [0.5])], ids=str
)
def test_the_order_is_found_and_auto_agrees(rng, ar, ma, common):
    X = series(rng, 400, 25, ar, ma, common)
    exact, quick = CorrelatedShrinkage("varma").fit(X), CorrelatedShrinkage().fit(X)
    model = exact.autocorrelation_
    assert (len(model.ar), len(model.ma)) == (len(ar), len(ma)) and model == ARMA.fit(X)
    assert np.all(
        np.abs(np.subtract(model.ar + model.ma, ar + ma)) < 4 * np.array(model.standard_errors)
    )
    np.testing.assert_allclose(exact.eigenvalues_, quick.eigenvalues_, rtol=0.08)
    if not ar + ma:
        assert np.array_equal(exact.covariance_, NonlinearShrinkage().fit(X).covariance_)


def test_many_short_columns_do_not_bias_the_fit(rng):
    model = ARMA.fit(series(rng, 16, 2000, [0.7], []), (1, 0))
    assert model.ar[0] == pytest.approx(0.7, abs=0.02)


def test_copies_of_a_column_do_not_make_the_fit_surer(rng):
    x = series(rng, 2000, 1)
    one, many = ARMA.fit(x, (1, 1)), ARMA.fit(np.tile(x, 10), (1, 1))
    np.testing.assert_allclose(many.standard_errors, one.standard_errors, rtol=0.06)


def test_units_containers_and_a_constant_column(rng):
    X = series(rng, 150, 4)
    expected = ARMA.fit(X, (1, 1)).summary()
    assert list(expected.index) == ["ar.L1", "ma.L1"]
    for same in [X * [1e-100, 1, 1e100, -3], X + 1e6, pd.DataFrame(X), X.tolist()]:
        np.testing.assert_allclose(ARMA.fit(same, (1, 1)).summary(), expected, atol=1e-4)
    with pytest.warns(DataWarning, match="Constant.*4"):
        padded = ARMA.fit(np.column_stack([X, np.ones(150)]), (1, 1))
    np.testing.assert_allclose(padded.summary(), expected)
    for same in [pd.Series(X[:, 0]), X[:, 0].tolist(), X[:, 0]]:
        assert ARMA.fit(same, (1, 0)) == ARMA.fit(X[:, :1], (1, 0))


def test_a_fitted_model_is_stored_cloned_and_passed_on(rng):
    X = series(rng, 100, 5)
    model = ARMA.fit(X, (1, 1))
    copy = pickle.loads(pickle.dumps(clone(CorrelatedShrinkage(model)).fit(X))).autocorrelation_
    assert copy == model == eval(repr(model)) and hash(copy) == hash(eval(repr(model)))
    assert copy.standard_errors == model.standard_errors


@pytest.mark.parametrize(
    ("X", "order", "message"),
    [
        (np.tri(20), (1, 0, 1), "difference"),
        (np.tri(20), 1, "order must be"),
        (np.tri(20), (-1, 0), r"order\[0\]"),
        (np.tri(20), (1, 0.5), r"order\[1\]"),
        (np.tri(6), (1, 1), "at least 7 rows"),
        (np.ones((20, 2)), None, "no variance"),
        ([1, np.nan, 3], None, "NaN"),
        (np.ma.masked_equal([1, 2, 3], 2), None, "NaN"),
    ],
)
def test_bad_fits(X, order, message):
    with pytest.raises(ValueError, match=message):
        ARMA.fit(X, order)


def test_a_decay_does_not_pretend_to_fit():
    with pytest.raises(TypeError, match="ARMA.fit"):
        ExponentialDecay.fit(np.tri(20))


def test_prices_draw_a_warning_and_noiseless_series_a_finite_answer(rng):
    with pytest.warns(DataWarning, match="non-stationary"):
        ARMA.fit(rng.standard_normal((200, 5)).cumsum(axis=0), (1, 0))
    t = np.arange(20.0)[:, None]
    for X in [t * [1, 2], np.sin(t * [0.3, 0.5]), (-1) ** t, t > 10, t[:2]]:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            d = CorrelatedShrinkage("varma").fit(X).eigenvalues_
        assert np.all(np.isfinite(d)) and d.min() > 0


@pytest.mark.parametrize("prewhiten", [False, True])
def test_statsmodels_objects_give_the_estimate_of_their_coefficients(rng, prewhiten):
    X = series(rng, 100, 10)
    results = ARIMA(X[:, 0], order=(1, 0, 1)).filter([0, 0.6, 0.3, 1])
    expected = CorrelatedShrinkage(ARMA([0.6], [0.3]), prewhiten).fit(X).covariance_
    for given in [PROCESS, ArmaProcess([2, -1.2], [5, 1.5]), results]:
        found = clone(CorrelatedShrinkage(given, prewhiten)).fit(X).covariance_
        np.testing.assert_allclose(found, expected, atol=1e-10)


def test_seasonal_factors_are_multiplied_out(rng):
    x = rng.standard_normal(50)
    results = SARIMAX(x, order=(1, 0, 0), seasonal_order=(1, 0, 1, 3)).filter([0.5, 0.4, 0.2, 1])
    assert ARMA.from_statsmodels(results) == ARMA([0.5, 0, 0.4, -0.2], [0, 0, 0.2])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x: ARIMA(x, order=(1, 1, 0)).filter([0.5, 1]), "differences"),
        (lambda x: ARIMA(x, seasonal_order=(0, 1, 0, 4)).filter([1]), "differences"),
        (lambda x: SARIMAX(x, measurement_error=True).filter([0.5, 1, 1]), "measurement_error"),
        (lambda x: ARIMA(x, order=(1, 0, 0)), r"\.fit\(\); got ARIMA"),
        (lambda x: ArmaProcess([1, -1]), "not stationary"),
        (lambda x: ArmaProcess([0, 1]), "must not be zero"),
    ],
)
def test_statsmodels_objects_that_describe_no_stationary_rows(rng, make, message):
    X = rng.standard_normal((30, 3))
    with pytest.raises(ValueError, match=message):
        CorrelatedShrinkage(make(X[:, 0])).fit(X)


@pytest.mark.parametrize(
    ("ar", "ma"), [([0.6], [0.3]), ([0.9], []), ([], [0.5]), ([], [])], ids=str
)
def test_lag_polynomials_are_caught(rng, ar, ma):
    process = ArmaProcess.from_coeffs(ar, ma)
    if not ar:
        with pytest.raises(ValueError, match="lag polynomial"):
            ARMA(process.ar, process.ma)
        return
    with pytest.warns(DataWarning, match="lag polynomials"):
        mistaken = ARMA(process.ar, process.ma)
    with pytest.raises(ValueError, match="lag polynomial.*arcoefs"):
        CorrelatedShrinkage(mistaken).fit(series(rng, 200, 10, ar, ma))


@pytest.mark.parametrize(
    ("given", "ar", "ma"),
    [(ARMA([1, -0.6]), [0.6], []), (ARMA(ma=[1, 0.5]), [], [0.5]), ([1, -0.4], [0.4], [])],
    ids=str,
)
def test_a_single_lag_polynomial_draws_a_warning(rng, given, ar, ma):
    with pytest.warns(DataWarning, match="lag polynomial"):
        CorrelatedShrinkage(given).fit(series(rng, 400, 10, ar, ma))


def test_coefficients_that_begin_with_one_still_work(rng):
    for ar, ma in [([1, -0.5], [0.3]), ([], [1, 1, 1, 1]), ([], [1]), ([1, -0.5], [1, 0.3])]:
        model = ARMA.from_statsmodels(ArmaProcess.from_coeffs(ar, ma))
        fitted = CorrelatedShrinkage(model).fit(series(rng, 200, 10, ar, ma))
        assert fitted.autocorrelation_.ma == tuple(ma)


def test_no_fit_touches_the_warning_filters():
    code = """
import warnings, numpy as np
from covshrink import CorrelatedShrinkage as C
e = np.random.default_rng(0).standard_normal((101, 5))
X = e[1:] + 0.7 * e[:-1]
before = list(warnings.filters), np.geterr()
for options in [{"prewhiten": True}, {"autocorrelation": "varma"}, {"calibrate": True}]:
    C(method="analytical", **options).fit(X)
assert (warnings.filters, np.geterr()) == before
"""
    subprocess.run([sys.executable, "-c", code], check=True)
