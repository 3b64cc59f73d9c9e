"""The machinery that all estimators share, against plain dense algebra."""

import datetime
import pickle
import warnings
from decimal import Decimal
from functools import reduce

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import Linear, assert_close, average_reference, correlated, no_warnings
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal
from sklearn.exceptions import NotFittedError

from covshrink import DataWarning
from covshrink.core import memory
from covshrink.core.moments import merge, moments_of
from covshrink.core.sample import sample_spectrum
from covshrink.core.table import as_table

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def spectrum(X, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return sample_spectrum(as_table(X), **options)


def damaged(rows, kind):
    X = correlated(rows, 12) * np.geomspace(1, 30, 12)
    if kind in ("constant", "all"):
        X[:, 1] = 0.1
    if kind in ("copies", "all"):
        X[:, 4] = X[:, 9] = X[:, 7]
    if kind == "multiple":
        X[:, 4] = 1.8 * X[:, 7] + 32
    if kind in ("zero sum", "all"):
        X[:, 0] -= X.sum(axis=1)
    return X


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
@pytest.mark.parametrize("null_space", ["floor", "keep"])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("kind", ["none", "constant", "copies", "multiple", "zero sum", "all"])
@pytest.mark.parametrize("rows", [6, 12, 50])
def test_every_method_agrees_with_the_dense_matrix(rows, kind, standardize, null_space):
    X = damaged(rows, kind)
    fit = Linear(standardize=standardize, null_space=null_space).fit(X)
    C, P, Z = fit.covariance_, fit.precision_, X - X.mean(axis=0)
    assert (C == C.T).all() and (P == P.T).all()
    assert_close(C @ P @ C, C)
    assert_close(P @ C @ P, P)
    if null_space == "floor" or not standardize:
        assert_close(P, np.linalg.pinv(C, rcond=1e-12), 1e-7)
    assert np.linalg.matrix_rank(C, rtol=1e-12) == np.count_nonzero(fit.eigenvalues_)
    assert null_space == "keep" or fit.eigenvalues_.min() > 0
    assert_close(fit.solve(np.eye(12)), P)
    assert_close(fit.mahalanobis(X), np.sum(Z @ P * Z, axis=1))
    assert_close(fit.whiten(X) @ fit.whiten(X).T, Z @ P @ Z.T)
    assert_close(fit.score(X), multivariate_normal(cov=C, allow_singular=True).logpdf(Z).mean())


@given(
    rows=st.integers(2, 30), p=st.integers(1, 30), centred=st.booleans(), standardize=st.booleans()
)
def test_the_spectrum_rebuilds_the_sample_covariance(rows, p, centred, standardize):
    X = correlated(rows, p) + 3
    sample = spectrum(X, assume_centered=centred, standardize=standardize)
    S = X.T @ X / rows if centred else np.cov(X, rowvar=False).reshape(p, p)
    assert_close(sample.rebuild(sample.eigenvalues, "keep").dense(1), S)


@given(cuts=st.sets(st.integers(1, 39), max_size=12), p=st.sampled_from([1, 7, 40, 60]))
def test_moments_merge_exactly_on_a_large_offset(cuts, p):
    X = correlated(40, p) + 1e10
    merged = reduce(merge, (moments_of(part, False) for part in np.split(X, sorted(cuts))))
    assert_close(merged.scatter / 39, np.cov(X - 1e10, rowvar=False).reshape(p, p), 1e-12)


@pytest.mark.parametrize("common", [0, 100])
@pytest.mark.parametrize("rows", [500, 33, 32, 20])
@pytest.mark.parametrize("made, given", [("f8", "f8"), ("f4", "f4"), ("f4", "f8")])
def test_rounding_residue_is_not_an_eigenvalue(made, given, rows, common):
    X = average_reference(rows, made, common).astype(given)
    with pytest.warns(DataWarning, match="true rank, 31 of 32"):
        sample = sample_spectrum(as_table(X))
    assert (len(sample.eigenvalues), sample.n) == (31, rows - 1)


def test_small_real_eigenvalues_are_kept(rng):
    weather = 293 + 5 * rng.standard_normal((500, 1))
    thermometers = (weather + 0.005 * rng.standard_normal((500, 32))).astype("float32")
    axes = np.linalg.qr(rng.standard_normal((10, 10)))[0]
    graded = rng.standard_normal((500, 10)) * np.geomspace(1e-6, 1, 10) @ axes
    isolated = rng.standard_normal((500, 10)) * np.r_[1e-6, np.ones(9)] @ axes
    counts = 1.6e7 + rng.integers(2, size=(500, 10))  # fits float32, but is exact
    tiny_unit = (correlated(500, 10) * np.r_[1e-9, np.ones(9)]).astype("float32")
    for X in [thermometers, graded, isolated, counts, tiny_unit]:
        with no_warnings():
            fit = Linear().fit(X)
        exact = np.linalg.svd(X - X.mean(axis=0, dtype=float), compute_uv=False)[::-1] ** 2 / 499
        assert np.allclose(fit.sample_eigenvalues_ / exact, 1, atol=2e-3)


def test_discrete_columns_are_not_taken_for_repeated_rows(rng):
    one_hot = np.eye(5)[rng.integers(5, size=400)]
    coin = rng.integers(2, size=(400, 1))
    for X, rank in [
        (one_hot, 4),
        (one_hot[:18], 4),
        (coin * [1, 2], 1),
        (one_hot * [*range(1, 6)], 4),
    ]:
        sample = spectrum(X)
        assert (len(sample.eigenvalues), sample.n) == (rank, len(X) - 1)


@pytest.mark.parametrize("p", [30, 200])
def test_a_bootstrap_sample_loses_rows_not_columns(p, rng):
    chosen = rng.integers(36, size=36)
    with pytest.warns(DataWarning, match="degrees of freedom fall"):
        sample = sample_spectrum(as_table(correlated(36, p)[chosen]))
    assert (len(sample.eigenvalues), sample.n) == (p, len(set(chosen)) - 1)


def test_weights_that_vanish_cost_rows_not_columns():
    sample = spectrum(correlated(200, 80), sample_weight=0.5 ** np.arange(200))
    assert len(sample.eigenvalues) == 80 and sample.n < 53


def test_copies_among_wide_columns_are_found_in_any_units_when_standardised():
    X = correlated(10, 40)
    X[:, 3], X[:, 8] = X[:, 0] + 5, 1000 * X[:, 0]
    assert len(spectrum(X).eigenvalues) == 39
    assert len(spectrum(X, standardize=True).eigenvalues) == 38


def test_a_constant_column_leaves_an_ill_conditioned_inverse_exact():
    class Unshrunk(Linear):
        def _shrink(self, sample, table):
            return sample.eigenvalues

    X = correlated(200, 5) * [1e-8, 1, 1, 1, 1]
    with pytest.warns(DataWarning, match="Constant"):
        padded = Unshrunk().fit(np.c_[X, np.full(200, 1e200)])
    plain = Unshrunk().fit(X)
    assert np.allclose(padded.precision_[:5, :5] / plain.precision_, 1)
    assert np.allclose(padded.solve(np.r_[1e-16, np.ones(5)])[:5], plain.solve([1e-16, 1, 1, 1, 1]))


def test_columns_too_unequal_to_resolve_get_a_warning_and_a_cure():
    X = correlated(100, 4)
    with pytest.warns(DataWarning, match="standardize=True"):
        Linear().fit(X * [1e20, 1, 1, 1])
    units = np.array([1e100, 1, 1e-100, 1])
    with no_warnings():
        fit = Linear(standardize=True).fit(X * units)
    assert_close(
        fit.covariance_ / np.outer(units, units), Linear(standardize=True).fit(X).covariance_
    )


X = np.round(correlated(20, 3) * 100)
FRAME = pd.DataFrame(X, columns=["a", "b", "c"])


@pytest.mark.parametrize(
    "data",
    [
        FRAME.astype(object),
        FRAME.map(Decimal),
        FRAME.astype({"a": "int32", "b": "float32", "c": "Int64"}),
        FRAME.convert_dtypes().to_numpy(dtype=object),
        pl.DataFrame(X).cast({"column_0": pl.Int16, "column_1": pl.Decimal(10, 2)}),
        np.ma.masked_invalid(X),
        X.astype(">f8"),
        X.astype(np.longdouble),
        X.astype(np.float16),
        (X + 2000).astype(np.uint16),
        tuple(map(tuple, X)),
    ],
)
def test_rarer_containers(data):
    assert_close(Linear().fit(data).covariance_, Linear().fit(X).covariance_)


@pytest.mark.parametrize(
    "data, cause",
    [
        (FRAME.astype(pd.SparseDtype(float)), "sparse"),
        (FRAME.assign(k=pd.Categorical([1, 2] * 10)), r"'k' \(categorical"),
        (FRAME.assign(k="007"), r"'k' \(string"),
        (FRAME.assign(k=1j), r"'k' \(complex"),
        (FRAME.assign(k=pd.Timedelta(1, "D")), r"'k' \(timedelta"),
        (FRAME.assign(k=pd.Timestamp("2020")).to_numpy(), r"3 \(Timestamp"),
        (FRAME.convert_dtypes().mask(FRAME.eq(X[0, 1])).to_numpy(), r"NaN.* 1 \(1\)"),
        (pl.DataFrame(X).with_columns(day=datetime.date(2020, 1, 1)), r"'day' \(Date"),
        (pl.DataFrame({"a": [1.0, None, 2.0]}), r"NaN.* 'a' \(1\)"),
        (pl.DataFrame(X).lazy(), "collect"),
        (np.ma.masked_equal(X, X[0, 1]), r"NaN.* 1 \(1\)"),
        (X.astype("datetime64[D]"), "dates"),
        ([[1, 2], [3]], "same length"),
        ([[1, 2], [3, None]], "NaN"),
        ("returns.csv", "got str"),
        (X[None], "2-D"),
        (pd.DataFrame(), "0 feature"),
        (X * 1e160, "overflows"),
        (X * 1e-150, "underflows"),
    ],
)
def test_rarer_bad_input_is_named(data, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        Linear().fit(data)


def test_labels_guard_solve_and_error_norm():
    fit, b = Linear().fit(FRAME), pd.Series([1.0, 2, 3], FRAME.columns)
    pd.testing.assert_series_equal(fit.solve(b), pd.Series(fit.precision_ @ b, FRAME.columns))
    assert list(fit.solve(FRAME.cov()).index) == ["a", "b", "c"]
    assert fit.error_norm(FRAME.cov()) == fit.error_norm(FRAME.cov().to_numpy())
    for call, cause in [
        (lambda: fit.solve(b[::-1]), "same order"),
        (lambda: fit.error_norm(FRAME[["c", "b", "a"]].cov()), "same order"),
        (lambda: fit.score(FRAME.rename(columns={"a": "z"})), "(?s)unseen.*- z.*missing.*- a"),
        (lambda: fit.solve([1, 2]), "3 rows"),
        (lambda: fit.solve([1, 2, np.nan]), "b holds NaN"),
        (lambda: fit.error_norm(np.eye(2)), "shape"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


def test_rows_are_scored_across_blocks(rng):
    fit, new = Linear().fit(X), rng.standard_normal((750_000, 3))
    Z = new - fit.location_
    assert_close(fit.mahalanobis(new), np.sum(Z @ fit.precision_ * Z, axis=1))
    new[[0, -1], 2] = np.nan
    with pytest.raises(ValueError, match=r"2 \(2\)"):
        fit.score(new)


def test_a_refit_forgets_the_old_fit_and_a_pickle_omits_the_matrices():
    fit = Linear()
    with pytest.raises(NotFittedError):
        fit.score(X)
    assert fit.fit(FRAME).covariance_.shape == (3, 3)
    assert fit.fit(correlated(5, 300)).covariance_.shape == (300, 300)
    assert not hasattr(fit, "feature_names_in_")
    assert len(pickle.dumps(fit)) < fit.covariance_.nbytes / 10


def test_a_warning_points_at_the_caller():
    with pytest.warns(DataWarning) as caught:
        Linear().fit(FRAME.assign(stuck=0.1))
    assert caught[0].filename == __file__


def test_a_table_too_large_to_decompose_is_refused_before_it_is_read(monkeypatch):
    monkeypatch.setattr(memory, "_free_memory", lambda: 8 * 10**9)
    with pytest.raises(MemoryError, match="30000 × 30000.*7.2 GB.*fewer columns"):
        Linear().fit(np.broadcast_to(0.1, (40_000, 30_000)))
