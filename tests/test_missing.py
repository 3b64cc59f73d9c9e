"""AutoShrinkage on tables with gaps."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_close, correlated, kl_loss, no_warnings, one_over_k
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal
from sklearn.exceptions import ConvergenceWarning

from covshrink import AutoShrinkage, DataWarning
from covshrink.blend import search
from covshrink.core.threads import BLAS
from covshrink.gaps import conditional, stochastic_em

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::sklearn.exceptions.ConvergenceWarning"
)


def hide(X, kind, rng):
    n, p = X.shape
    time, starts = np.arange(n)[:, None], rng.integers(0, 0.85 * n, p) * (rng.random(p) < 0.4)
    masks = {
        "scattered": rng.random((n, p)) < 0.2,
        "late": time < starts,
        "early": time >= n - starts,
        "apart": (time < n // 2) == (np.arange(p) % 2 == 0),  # odd and even never meet
    }
    return np.where(masks[kind], np.nan, X)


COMPLETE = correlated(60, 8) + 3
RAGGED = hide(COMPLETE, "scattered", np.random.default_rng(1))
LABELS = list("abcdefgh")


@pytest.fixture(scope="module")
def model():
    with no_warnings():
        return AutoShrinkage().fit(RAGGED)


def maximum_likelihood(X, rounds=200):
    """The plain EM of the textbooks."""
    mean, C = np.nanmean(X, axis=0), np.diag(np.nanvar(X, axis=0))
    patterns, which = np.unique(np.isnan(X), axis=0, return_inverse=True)
    for _ in range(rounds):
        filled, left = X.copy(), np.zeros_like(C)
        for k, m in enumerate(patterns):
            rows = np.flatnonzero(which.ravel() == k)
            slopes = np.linalg.solve(C[~m][:, ~m], C[~m][:, m])
            filled[np.ix_(rows, m)] = mean[m] + (X[rows][:, ~m] - mean[~m]) @ slopes
            left[np.ix_(m, m)] += len(rows) * (C[m][:, m] - C[m][:, ~m] @ slopes)
        mean, C = filled.mean(axis=0), np.cov(filled.T, bias=True) + left / len(X)
    return mean, C


@pytest.mark.parametrize("kind", ["scattered", "late", "depends on another column"])
def test_with_many_rows_it_agrees_with_maximum_likelihood(kind, rng):
    X = correlated(6000, 4) + 2 * rng.standard_normal((6000, 1)) + 5
    if kind == "scattered":
        X = hide(X, kind, rng)
    elif kind == "late":
        X[:4000, 1] = X[:1000, 2] = np.nan
    else:
        X[X[:, 0] > 5, 1] = np.nan
    X = X[~np.isnan(X).all(axis=1)]
    (mean, C), model = maximum_likelihood(X), AutoShrinkage().fit(X)
    assert_close(model.covariance_, C, 0.02)
    assert np.abs(model.location_ - mean).max() < 0.02 * np.sqrt(C.max())


@pytest.mark.parametrize("kind", ["scattered", "late"])
def test_the_loss_and_the_trace_with_a_fifth_missing(kind, rng):
    root = one_over_k(100, rng)
    fits = [
        AutoShrinkage().fit(hide(rng.standard_normal((250, 100)) @ root, kind, rng)) for _ in "ab"
    ]
    assert np.mean([kl_loss(fit.covariance_, root.T @ root) for fit in fits]) <= 0.085
    assert np.mean([np.trace(fit.covariance_) for fit in fits]) == pytest.approx(
        np.sum(root**2), 0.06
    )


@pytest.mark.parametrize("kind", ["scattered", "late", "early", "apart"])
@pytest.mark.parametrize("rows, p", [(90, 20), (36, 50)])
@pytest.mark.filterwarnings("ignore:These columns have so few", "ignore:.*never observed together")
def test_every_kind_of_gap_beats_filling_with_means(kind, rows, p, rng):
    truth = 0.5 + 0.5 * np.eye(p)
    X = hide(rng.multivariate_normal(np.ones(p), truth, rows), kind, rng)
    filled = np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    ours, baseline = (AutoShrinkage().fit(data).covariance_ for data in (X, filled))
    assert np.linalg.eigvalsh(ours)[0] > 0
    assert kl_loss(ours, truth) < kl_loss(baseline, truth)


def test_a_large_column_that_starts_late_does_not_run_away(rng):
    X = rng.standard_normal((160, 40)) + rng.standard_normal((160, 1))
    X = X * np.r_[30, np.ones(39)] / np.sqrt(rng.chisquare(5, (160, 1)) / 3)
    X[:135, 0] = np.nan
    model = AutoShrinkage().fit(X)
    assert 0.4 < model.covariance_[0, 0] / (2 * 30**2) < 2.5


def test_every_way_to_mark_a_gap_gives_one_result(model):
    frame = pd.DataFrame(RAGGED, columns=LABELS)
    masked = np.ma.masked_array(np.nan_to_num(RAGGED, nan=1e9), np.isnan(RAGGED))
    for data in [RAGGED.copy(), frame.convert_dtypes(), pl.from_pandas(frame), masked]:
        other = AutoShrinkage().fit(data)
        assert_close(other.covariance_, model.covariance_, 1e-9)
        assert other.n_missing_ == np.isnan(RAGGED).sum()
        assert_close(np.asarray(other.impute(data)), model.impute(RAGGED), 1e-9)


def test_the_seed_fixes_the_result_and_matters_little(model):
    assert np.array_equal(AutoShrinkage().fit(RAGGED).covariance_, model.covariance_)
    other = AutoShrinkage(random_state=1).fit(RAGGED).covariance_
    assert 0 < kl_loss(other, model.covariance_) < 0.01


def test_units_and_offsets_do_not_matter(model):
    for unit in [1e-100, 1e100]:
        assert_close(
            AutoShrinkage().fit(RAGGED * unit).covariance_ / unit**2, model.covariance_, 1e-5
        )
    assert_close(AutoShrinkage().fit(RAGGED + 1e6).covariance_, model.covariance_, 1e-5)


def test_an_empty_row_is_left_out():
    model = AutoShrinkage().fit(np.insert(COMPLETE, 7, np.nan, axis=0))
    assert np.array_equal(model.covariance_, AutoShrinkage().fit(COMPLETE).covariance_)
    assert model.n_missing_ == 8 and list(np.flatnonzero(np.isnan(model.pvalues()))) == [7]
    new = np.vstack([COMPLETE, np.full(8, np.nan)])
    assert model.score(new) == pytest.approx(model.score(COMPLETE))
    assert np.isnan(model.pvalues(new)[-1])
    assert_close(model.impute(new)[-1], model.location_)


def test_the_methods_use_each_row_s_observed_part(model):
    C, mean = model.covariance_, model.location_
    filled, deviations = model.impute(RAGGED, return_std=True)
    densities = []
    for t, (row, distance) in enumerate(zip(RAGGED, model.mahalanobis(RAGGED), strict=True)):
        o = ~np.isnan(row)
        solved = np.linalg.solve(C[o][:, o], np.c_[row[o] - mean[o], C[o]])
        assert distance == pytest.approx((row[o] - mean[o]) @ solved[:, 0])
        assert_close(filled[t], mean + C[:, o] @ solved[:, 0])
        assert deviations[t] ** 2 == pytest.approx((C - C[:, o] @ solved[:, 1:]).diagonal())
        assert np.array_equal(filled[t, o], row[o]) and not deviations[t, o].any()
        densities.append(multivariate_normal(mean[o], C[o][:, o]).logpdf(row[o]))
    assert model.score(RAGGED) == pytest.approx(np.mean(densities))
    with pytest.raises(ValueError, match="impute first"):
        model.whiten(RAGGED)


def test_pvalues_allow_for_the_number_of_gaps(rng):
    X = correlated(4400, 30)
    model = AutoShrinkage().fit(X[:400])
    for missing in [0.1, 0.7]:
        new = np.where(rng.random((4000, 30)) < missing, np.nan, X[400:])
        assert 0.03 < np.mean(model.pvalues(new) < 0.05) < 0.07


def test_impute_keeps_the_labels():
    frame = pd.DataFrame(RAGGED, pd.date_range("2024", periods=60), LABELS)
    for result in AutoShrinkage().fit(frame).impute(frame, return_std=True):
        assert result.index.equals(frame.index) and result.columns.equals(frame.columns)
    assert np.array_equal(frame, RAGGED, equal_nan=True)


def test_a_column_with_few_values_is_named():
    frame = pd.DataFrame(RAGGED, columns=LABELS)
    for count in [0, 1]:
        with pytest.raises(ValueError, match=rf"'new' \({count}\)"):
            AutoShrinkage().fit(frame.assign(new=pd.Series(np.arange(count), dtype=float)))
    with pytest.warns(DataWarning, match=r"'new' \(4\)"):
        model = AutoShrinkage().fit(frame.assign(new=pd.Series([1.0, 3.0, 2.0, 0.0])))
    assert 0.3 < model.covariance_[-1, -1] < 30


def test_infinity_is_refused(model):
    bad = RAGGED.copy()
    bad[3, 2] = np.inf
    for method in [AutoShrinkage().fit, model.impute, model.score, model.pvalues]:
        with pytest.raises(ValueError, match=r"infinity.*2 \(1\)"):
            method(bad)


@pytest.mark.parametrize("null_space", ["floor", "keep"])
def test_a_constant_column_with_gaps_is_set_aside(null_space):
    X = np.c_[RAGGED, np.where(np.arange(60) % 3, 7.0, np.nan)]
    with pytest.warns(DataWarning, match="Constant column.*8"):
        model = AutoShrinkage(null_space=null_space).fit(X)
    assert not model.covariance_[8, :8].any() and np.isfinite(model.score(X))
    assert_close(model.impute(X)[:, 8], np.full(60, 7.0))


def test_a_loop_that_has_not_settled_warns(monkeypatch):
    monkeypatch.setattr(stochastic_em, "MAX_ROUNDS", 2)
    with pytest.warns(ConvergenceWarning, match="missing cells"):
        assert AutoShrinkage().fit(RAGGED).converged_ is False


def test_a_wide_table_with_gaps_forms_no_square_matrix(rng, monkeypatch):
    monkeypatch.setattr("covshrink.core.eigensystem.Eigensystem.dense", None)
    X = 2 * rng.standard_normal((25, 1)) + rng.standard_normal((25, 1100))
    ragged = np.where(rng.random(X.shape) < 0.1, np.nan, X)
    filled, deviations = AutoShrinkage().fit(ragged).impute(ragged, return_std=True)
    errors = (filled - X)[np.isnan(ragged)]
    assert errors.std() < 1.15
    assert np.std(errors / deviations[np.isnan(ragged)]) == pytest.approx(1, abs=0.2)


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
@settings(max_examples=15)
@given(st.integers(3, 30), st.integers(1, 20), st.floats(0, 0.6), st.booleans(), st.integers(0, 99))
def test_any_pattern_gives_a_positive_definite_estimate(rows, p, missing, weighted, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_t(3, (rows, p)) * 10 ** rng.uniform(-3, 3, p)
    X[2:][rng.random((rows - 2, p)) < missing] = np.nan
    model = AutoShrinkage().fit(X, sample_weight=rng.uniform(0.3, 1, rows) if weighted else None)
    assert np.linalg.eigvalsh(model.correlation_)[0] > 0 and np.isfinite(model.impute(X)).all()


@pytest.mark.parametrize("X", [COMPLETE, RAGGED], ids=["complete", "ragged"])
def test_sharing_folds_and_patterns_among_threads_changes_nothing(X, monkeypatch):
    X = np.column_stack([X, np.arange(len(X)) < 2])  # constant without the first fold
    with no_warnings():
        alone = AutoShrinkage().fit(X)
        monkeypatch.setattr(search, "SIDE_BY_SIDE", 1)
        monkeypatch.setattr(conditional, "_GAPS_A_THREAD", 1)
        monkeypatch.setattr(BLAS, "threads", lambda: 3)
        shared = AutoShrinkage().fit(X)
    assert np.array_equal(shared.covariance_, alone.covariance_)
    assert np.array_equal(shared.held_out_distances_, alone.held_out_distances_)
