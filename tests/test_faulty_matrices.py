"""Empty tables in a stack, dependent complex rows, and matrices that are not quite valid."""

import pickle
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import assert_close, correlated, kl_loss
from scipy.linalg import eigvalsh, toeplitz
from scipy.signal import lfilter
from statsmodels.stats.correlation_tools import corr_nearest

from covshrink import AutoShrinkage, DataWarning, shrink, shrink_covariance
from covshrink.adapters import ChannelCovariances, channel_covariance
from covshrink.nonlinear.repair import nearest_root


def said(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return function(*arguments, **options), [str(w.message) for w in caught]


def noise(rng, *shape, kind="complex"):
    return rng.standard_normal((*shape, 2)) @ [1, 1j if kind == "complex" else 0]


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("method", ["quest", "qis"])
def test_tables_with_no_estimate_get_nan_and_one_warning(rng, kind, method):
    stack = noise(rng, 3, 10, 20, 4, kind=kind)
    stack[0, 3], stack[1, 0], stack[2, 2], stack[2, 9, 5, 1] = 0, 7, np.nan, np.inf
    bad = np.isin(np.arange(30), [3, 10, 22, 29]).reshape(3, 10)
    with pytest.raises(ValueError, match=r"X\[0, 3\].*on_error='nan'"):
        shrink(stack, method=method)
    found, (message,) = said(shrink, stack, method=method, on_error="nan")
    assert "In 4 of 30 matrices, first in X[0, 3]" in message
    assert np.isnan(found[bad]).all()
    assert_close(found[~bad], shrink(stack[~bad], method=method))


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
def test_every_route_can_give_nan(rng):
    stack, weights = rng.standard_normal((3, 20, 4)), np.ones((3, 20))
    stack[1] = 0
    transformer = pickle.loads(pickle.dumps(ChannelCovariances(on_error="nan")))
    for found in [
        shrink(da.from_array(stack, (1, -1, -1)), on_error="nan").compute(),
        shrink(stack + stack[0], sample_weight=weights * [[1], [0], [1]], on_error="nan"),
        shrink_covariance(stack.mT @ stack, 20, on_error="nan"),
        channel_covariance(stack.mT, AutoShrinkage(), on_error="nan"),
        transformer.transform(stack.mT),
        np.array([shrink(pd.DataFrame(X), on_error="nan") for X in stack]),
    ]:
        assert np.isnan(found).mean(axis=(1, 2)).tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    "shape, options, cause",
    [
        ((3, 1, 4), {}, "at least 2 rows"),
        ((3, 9, 4), {"target": np.eye(3)}, "target"),
        ((3, 9, 4), {"sample_weight": np.ones(8)}, "8 entries"),
        ((3, 9, 4), {"loss": "none"}, "loss"),
        ((9, 4), {"on_error": "skip"}, "on_error"),
    ],
)
def test_a_mistake_in_the_call_is_still_an_error(rng, shape, options, cause):
    with pytest.raises(ValueError, match=cause):
        shrink(rng.standard_normal(shape), **{"on_error": "nan"} | options)


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("rows, zeros", [(121, 88), (1000, 950), (3000, 2800)])
def test_rows_of_zeros_are_counted_wherever_they_are(rng, kind, rows, zeros):
    stack = noise(rng, 5, rows, 24, kind=kind)
    stack[3, -zeros:] = 0
    assert f"{zeros} of {rows} rows are all zero" in said(shrink, stack[3])[1][0]
    assert "first in X[3]" in said(shrink, stack)[1][0]


@pytest.mark.parametrize("pole", [0.9, 0.9j, 0.9 * np.exp(1j)])
def test_complex_rows_that_are_autocorrelated_get_a_warning(rng, pole):
    X = lfilter([1], [1, -pole], noise(rng, 100, 24), axis=0)
    (message,) = said(shrink, X)[1]
    assert "autocorrelated" in message and "AutoShrinkage" not in message


def test_complex_rows_that_nearly_repeat_get_a_warning_and_independent_ones_none(rng):
    X = np.repeat(noise(rng, 30, 24), 2, axis=0) + 0.02 * noise(rng, 60, 24)
    assert "nearly repeated" in said(shrink, rng.permutation(X))[1][0]
    for rows in [8, 23, 24, 25, 26, 40, 300]:
        for sizes in [1, np.geomspace(1, 100, 24)]:
            assert not said(shrink, 5 + noise(rng, rows, 24) * sizes)[1]


def faulty(rng, truth, rows, fault):
    """A sample covariance that has the `fault`, and its n."""
    X = rng.multivariate_normal(np.zeros(len(truth)), truth, rows)
    if fault == "three decimals":
        return np.corrcoef(X.T).round(3), rows - 1
    return pd.DataFrame(X).mask(rng.random(X.shape) < 0.3).cov().to_numpy(), rows // 2


@pytest.mark.parametrize(
    "decay, rows, fault",
    [
        (0, 200, "pairwise"),
        (0.7, 100, "pairwise"),
        (0.7, 300, "pairwise"),
        (0.99, 3000, "pairwise"),
        (0.7, 40, "three decimals"),
        (0.995, 80, "three decimals"),
    ],
)
def test_a_repaired_matrix_is_safe_to_invert(rng, decay, rows, fault):
    truth = toeplitz(decay ** np.arange(60.0))
    S, n = faulty(rng, truth, rows, fault)
    with pytest.raises(ValueError, match="repair=True"):
        shrink_covariance(S, n)
    found, (message,) = said(shrink_covariance, S, n, repair=True)
    lowest = eigvalsh(S, np.diag(S.diagonal()))[0]
    assert f"smallest eigenvalue was {lowest:.2g}" in message
    distance_per_column = np.trace(np.linalg.solve(found, truth)) / 60  # of a new row; 1 is right
    assert distance_per_column < 1.3 and np.array_equal(found, found.T)
    assert np.trace(found) == pytest.approx(np.trace(S), rel=0.05)
    assert kl_loss(found, truth) < kl_loss(np.diag(S.diagonal()), truth) + 0.02


@pytest.mark.filterwarnings("ignore:.*nearest valid")
def test_rounding_is_repaired_alike_on_either_side_of_zero(rng):
    truth, signs = toeplitz(0.95 ** np.arange(50.0)), set()
    for _ in range(12):
        R = np.corrcoef(rng.multivariate_normal(np.zeros(50), truth, 500).T).round(2)
        signs.add(eigvalsh(R)[0] > 0)
        assert 0.5 < eigvalsh(shrink_covariance(R, 499, repair=True))[0] / eigvalsh(truth)[0] < 2
    assert signs == {True, False}


def test_a_gap_in_a_matrix_is_named():
    with pytest.raises(ValueError, match=r"S holds NaN in column.s. 0, 2"):
        shrink_covariance([[1, 0, np.nan], [0, 1, 0], [np.nan, 0, 1]], 9, repair=True)


def test_the_nearest_matrix_is_that_of_statsmodels_and_its_distance_is_reported(rng):
    R = pd.DataFrame(correlated(15, 8)).mask(rng.random((15, 8)) < 0.3).corr()
    with warnings.catch_warnings(action="ignore"):
        expected = corr_nearest(R.to_numpy(), n_fact=50)
    F = nearest_root(R.to_numpy(), 100)
    assert np.abs(F @ F.T - expected).max() < 1e-3
    with pytest.warns(DataWarning, match=f"at most {np.abs(expected - R).max(axis=None):.2g}"):
        assert shrink_covariance(R, 14, repair=True).columns.equals(R.columns)


@pytest.mark.filterwarnings("ignore:.*nearest valid")
def test_a_repair_combines_with_units_phases_constants_targets_and_stacks(rng):
    S, n = faulty(rng, toeplitz(0.9 ** np.arange(12.0)), 40, "pairwise")
    valid, options = np.cov(correlated(n + 1, 12).T), {"repair": True, "standardize": True}
    found = shrink_covariance(S, n, **options)
    assert np.array_equal(shrink_covariance(valid, n, repair=True), shrink_covariance(valid, n))
    assert_close(shrink_covariance([valid, S], n, **options)[1], found)
    for factors in np.geomspace(1e-40, 1e40, 12), np.exp(1j * np.arange(12)):
        units = np.outer(factors, factors.conj())
        assert_close(shrink_covariance(S * units, n, **options) / units, found, 1e-3)
    with pytest.warns(DataWarning, match="Constant column"):
        assert_close(shrink_covariance(np.pad(S, (0, 1)), n, **options)[:-1, :-1], found, 1e-2)
    names = list("abcdefghijkl")
    target = pd.DataFrame(valid, names, names)
    by_label = shrink_covariance(
        pd.DataFrame(S, names, names), n, target=target.iloc[::-1, ::-1], repair=True
    )
    assert_close(by_label, shrink_covariance(S, n, target=valid, repair=True), 1e-6)
