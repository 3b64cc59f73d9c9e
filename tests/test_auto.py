"""AutoShrinkage on complete tables."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import assert_close, correlated, kl_loss, no_warnings, one_over_k
from scipy.optimize import minimize
from scipy.signal import butter, filtfilt
from scipy.stats import multivariate_normal
from sklearn.base import clone
from sklearn.covariance import ledoit_wolf
from sklearn.datasets import load_breast_cancer, load_digits
from sklearn.model_selection import KFold, LeaveOneGroupOut, ShuffleSplit, TimeSeriesSplit

from covshrink import AutoShrinkage, DataWarning, NonlinearShrinkage, plot_blend, shrink
from covshrink.blend import search
from covshrink.blend.held_out import DenseFold
from covshrink.blend.splits import requested_splits
from covshrink.blend.weights import blend_weights, held_out_loss

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::sklearn.exceptions.ConvergenceWarning"
)


def auto(X, **options):
    return AutoShrinkage(**options).fit(X).covariance_


def linear(X):
    return ledoit_wolf(X)[0]


def factor_rows(rng, rows, p):
    """Student rows from a factor model with unequal noise, and their covariance."""
    loadings, noise = rng.standard_normal((3, p)), rng.uniform(0.5, 2, p)
    X = rng.standard_normal((rows, 3)) @ loadings + noise * rng.standard_normal((rows, p))
    sizes = np.sqrt(3 / rng.chisquare(5, (rows, 1)))
    return X * sizes, loadings.T @ loadings + np.diag(noise**2)


def test_the_weights_are_those_that_a_general_optimiser_finds(rng):
    X, _ = factor_rows(rng, 90, 12)
    S = np.cov(X[:30].T)
    stack = np.array([S, np.diag(S.diagonal()), np.eye(12), 1e6 * np.diag(np.eye(12)[0]) + S])
    found = blend_weights([DenseFold(stack, X[30:], 60)], np.ones(4), tol=1e-9)

    def loss(beta):
        return held_out_loss(np.tensordot(np.append(beta, 0), stack, 1), X[30:], 60)

    best = minimize(loss, np.full(3, 0.3), bounds=[(1e-9, None)] * 3)
    assert found.converged and found.loss <= best.fun + 1e-6
    assert found.beta[3] < 1e-5


def band_passed(rng):
    noise = rng.standard_normal((600, 100))
    X = filtfilt(*butter(4, [0.01, 0.1], "band", fs=0.5), noise, axis=0)[200:400]
    return X / X.std()


def sharply_band_passed(rng):
    spectrum = np.fft.rfft(rng.standard_normal((200, 100)), axis=0)
    hertz = np.fft.rfftfreq(200, 2)
    X = np.fft.irfft(spectrum * ((hertz >= 0.01) & (hertz <= 0.1))[:, None], axis=0)
    return X / X.std()


def with_weekends(rng):
    return rng.standard_normal((210, 150)) * (np.arange(210) % 7 < 5)[:, None]


def one_row_repeated(rng):
    X = rng.standard_normal((39, 100))
    return np.vstack([X, X[0].round(4)])


def measured_twice(rng):
    return np.tile(rng.standard_normal((20, 100)), (2, 1)) + 0.1 * rng.standard_normal((40, 100))


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
@pytest.mark.parametrize(
    "draw", [band_passed, sharply_band_passed, with_weekends, one_row_repeated, measured_twice]
)
def test_awkward_rows_are_no_worse_than_under_linear_shrinkage(draw, rng):
    tables = [draw(rng) for _ in range(2)]
    ours, theirs = (sum(kl_loss(f(X), np.eye(X.shape[1])) for X in tables) for f in (auto, linear))
    assert ours <= 1.15 * theirs


@pytest.mark.parametrize("rows, p", [(30, 10), (30, 60), (60, 60), (150, 50)])
def test_clean_gaussian_rows_lose_nothing(rows, p, rng):
    for root in [np.eye(p), one_over_k(p, rng)]:
        tables = [rng.standard_normal((rows, p)) @ root for _ in range(3)]
        ours, plain = (sum(kl_loss(f(X), root.T @ root) for X in tables) for f in (auto, shrink))
        assert ours <= 1.03 * plain


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
@pytest.mark.parametrize("load, rows", [(load_breast_cancer, 20), (load_digits, 130)])
def test_it_beats_linear_shrinkage_on_real_tables(load, rows, rng):
    X = rng.permutation(load().data)
    X = X[:, X[:rows].std(axis=0) > 1] if load is load_digits else X
    centred = X[rows:] - X[:rows].mean(axis=0)
    ours, theirs = (held_out_loss(f(X[:rows]), centred, len(centred)) for f in (auto, linear))
    assert ours < theirs


@pytest.mark.parametrize("ratio", [1e3, 1e8, 1e80])
def test_mixed_units_cost_next_to_nothing(ratio, rng):
    (X, truth), units = factor_rows(rng, 120, 40), np.geomspace(1, ratio, 40)
    mixed = auto(X * units) / np.outer(units, units)
    assert kl_loss(mixed, truth) < 1.3 * kl_loss(auto(X), truth) < kl_loss(shrink(X), truth)


def test_the_order_of_the_columns_does_not_matter(rng):
    X, order = factor_rows(rng, 60, 15)[0], rng.permutation(15)
    assert_close(auto(X[:, order]), auto(X)[np.ix_(order, order)], 1e-6)


def test_it_is_deterministic_whatever_the_seed(rng):
    X = factor_rows(rng, 40, 30)[0]
    assert np.array_equal(auto(X), auto(X, random_state=None))


def test_columns_dependent_by_accident_get_an_ordinary_variance(rng):
    X = np.c_[rng.standard_normal((60, 10)), np.eye(60)[:, [7] * 6]]
    with pytest.warns(DataWarning, match="accident"):
        model = AutoShrinkage().fit(X)
    assert np.linalg.eigvalsh(model.correlation_)[0] > 0.1


def test_one_wild_cell_cannot_inflate_the_other_columns(rng):
    X = rng.standard_normal((100, 8)) * np.geomspace(1, 1e6, 8)
    clean = X.var(axis=0)
    X[40, 2] *= 1e9
    model = AutoShrinkage().fit(X)
    assert np.median(model.covariance_.diagonal() / clean) < 1.3
    assert model.held_out_distances_[40] > 1e12


def test_a_true_low_rank_keeps_its_total_variance(rng):
    X = rng.standard_normal((300, 12)) @ rng.standard_normal((12, 50))
    with pytest.warns(DataWarning, match="rank, 12 of 50"):
        assert np.trace(auto(X)) == pytest.approx(X.var(axis=0).sum(), rel=0.1)


@pytest.mark.parametrize("rows", [2, 3, 6, 9])
def test_few_rows_lean_on_the_diagonal(rows, rng):
    model = AutoShrinkage().fit(rng.standard_normal((rows, 20)))
    assert max(model.blend_, key=model.blend_.get) == "diagonal"
    assert np.linalg.cond(model.correlation_) < 10
    assert model.blend_table()["shortfall"].isna().all()


@pytest.mark.parametrize(
    "cv", [3, KFold(4), TimeSeriesSplit(3), ShuffleSplit(3, random_state=0), [(range(50), [55])]]
)
def test_any_splitter_serves(cv, rng):
    X, truth = factor_rows(rng, 80, 20)
    model = AutoShrinkage(cv).fit(X)
    assert kl_loss(model.covariance_, truth) < 1.5 * kl_loss(linear(X), truth)
    tested = np.arange(80) if cv == 3 else [55] if isinstance(cv, list) else None
    tested = np.concatenate([test for _, test in cv.split(X)]) if tested is None else tested
    assert set(np.flatnonzero(np.isfinite(model.held_out_distances_))) == set(tested)


def test_groups_are_held_out_whole(rng):
    groups = rng.choice(list("abcdefgh"), 80)
    X = rng.standard_normal((80, 20)) + 2 * rng.standard_normal((8, 20))[groups.view("i4") - 97]
    for train, test in requested_splits(5, X, None, groups, np.arange(80)).folds:
        assert set(groups[train]).isdisjoint(groups[test]) and len(train) + len(test) == 80
    leaky = AutoShrinkage(KFold(5)).fit(X)
    for cv in [5, LeaveOneGroupOut()]:
        honest = AutoShrinkage(cv).fit(X, groups=groups)
        assert np.linalg.slogdet(honest.covariance_)[1] > np.linalg.slogdet(leaky.covariance_)[1]


def test_bad_folds_are_refused():
    X = correlated(30, 4)
    for cv, groups, cause in [
        (5, np.zeros(30), "only one group"),
        (5, [1, 2], "one label for each"),
        (31, None, "more folds"),
        ([(range(20), range(15, 30))], None, "its own training rows"),
    ]:
        with pytest.raises(ValueError, match=cause):
            AutoShrinkage(cv).fit(X, groups=groups)


def test_weights_are_relative_and_a_zero_drops_the_row(rng):
    X, weights = factor_rows(rng, 60, 10)[0], rng.uniform(0.2, 1, 60)
    expected = AutoShrinkage().fit(X[10:], sample_weight=weights[10:]).covariance_
    weights[:10] = 0
    model = AutoShrinkage().fit(X, sample_weight=1e9 * weights)
    assert_close(model.covariance_, expected, 1e-6)
    assert_close(model.location_, np.average(X, axis=0, weights=weights))
    assert np.isnan(model.held_out_distances_[:10]).all()


def test_weights_can_forget_an_old_regime(rng):
    X = rng.standard_normal((300, 10)) * np.repeat([3, 1], 150)[:, None]
    model = AutoShrinkage().fit(X, sample_weight=0.5 ** (np.arange(300)[::-1] / 15))
    assert model.covariance_.diagonal().mean() == pytest.approx(1, abs=0.3)


def test_a_good_target_helps_and_a_bad_one_does_no_harm(rng):
    root, other = one_over_k(40, rng), one_over_k(40, rng)
    X, truth = rng.standard_normal((50, 40)) @ root, root.T @ root
    alone = kl_loss(auto(X), truth)
    fitted = NonlinearShrinkage().fit(rng.standard_normal((2000, 40)) @ root)
    assert kl_loss(auto(X, target=1e6 * truth), truth) < 0.1 * alone
    assert kl_loss(clone(AutoShrinkage(target=fitted)).fit(X).covariance_, truth) < 0.3 * alone
    for bad in [other.T @ other, np.ones((40, 40))]:
        assert kl_loss(auto(X, target=bad), truth) < 1.1 * alone


def test_the_table_and_the_plot_show_the_blend(rng):
    model = AutoShrinkage().fit(pd.DataFrame(factor_rows(rng, 100, 30)[0]))
    table = model.blend_table()
    assert table["weight"].to_dict() == model.blend_ and (table["weight"] >= 0).all()
    assert table.loc["diagonal", "shortfall"] > 0.2 > table.loc["residual_scaled", "shortfall"]
    assert_close([bar.get_width() for bar in plot_blend(model).patches], table["shortfall"])


def test_one_per_cent_of_new_gaussian_rows_are_flagged(rng):
    flagged = []
    for _ in range(6):
        root = one_over_k(100, rng)
        model = AutoShrinkage().fit(rng.standard_normal((150, 100)) @ root)
        flagged.append(np.mean(model.pvalues(rng.standard_normal((3000, 100)) @ root) < 0.01))
    assert 0.005 <= np.mean(flagged) <= 0.016


def test_heavy_tails_are_not_all_flagged(rng):
    X = factor_rows(rng, 5400, 20)[0]
    assert 0.03 < np.mean(AutoShrinkage().fit(X[:400]).pvalues(X[400:]) < 0.05) < 0.07


def test_a_tripled_training_row_stands_out_when_it_is_held_out(rng):
    X = correlated(60, 120)
    X[17] *= 3
    model = AutoShrinkage().fit(X)
    assert model.held_out_distances_.argmax() == 17
    assert list(np.flatnonzero(model.pvalues() < 0.005)) == [17]


def test_screening_loses_little(rng, monkeypatch):
    X, truth = factor_rows(rng, 400, 80)
    every = kl_loss(auto(X), truth)
    monkeypatch.setattr(search, "SCREEN_FROM", 50)
    model = AutoShrinkage().fit(X)
    assert kl_loss(model.covariance_, truth) < 1.1 * every
    assert np.isfinite(model.blend_table()).all(axis=None)


def test_a_wide_table_forms_no_square_matrix(rng):
    X, p = factor_rows(rng, 40, 10)[0] @ rng.standard_normal((10, 6000)), 6000
    X += rng.standard_normal(X.shape) * rng.uniform(1, 5, p)
    X *= np.exp(rng.standard_normal(p))  # in one unit, plain shrinkage is as good as any blend
    tracemalloc.start()
    with no_warnings():
        model = AutoShrinkage().fit(X[:30])
        score, pvalues = model.score(X[30:]), model.pvalues(X[30:])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * p * p / 4 and "squared" not in model.blend_
    assert score > NonlinearShrinkage().fit(X[:30]).score(X[30:]) + 0.3 * p and (pvalues > 0).all()
    assert model.eigenvalues_.shape == model.sample_eigenvalues_.shape == (p,)


@pytest.mark.parametrize("null_space", ["floor", "keep"])
def test_a_wide_table_sets_aside_constant_and_copied_columns(null_space, rng):
    X = factor_rows(rng, 30, 1020)[0]
    X[:, 0], X[:, 1], X[:, 3] = 5.0, X[:, 2], 10 * X[:, 4]
    with pytest.warns(DataWarning):
        model = AutoShrinkage(null_space=null_space).fit(X)
    assert model.correlation_[1, 2] > 0.97 and model.correlation_[3, 4] > 0.97
    assert not model.covariance_[0, 1:].any()
    if null_space == "floor":
        expected = multivariate_normal(model.location_, model.covariance_).logpdf(X).mean()
        assert model.score(X) == pytest.approx(expected)


def test_progress_is_shown_only_on_request(capsys):
    auto(correlated(30, 4))
    assert capsys.readouterr().err == ""
    auto(correlated(30, 4), progress=True)
    assert "6 fits" in capsys.readouterr().err
