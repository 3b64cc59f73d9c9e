"""CERNN, CNR and the cross-validation that they share."""

import pickle
import tracemalloc

import numpy as np
import pytest
from conftest import reference_cases
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import multivariate_normal
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    LeaveOneOut,
    ShuffleSplit,
    StratifiedKFold,
    TimeSeriesSplit,
)

from covshrink import CERNN, CNR, DataWarning, plot_validation
from covshrink.book import draw, running_example
from covshrink.penalized.rule import largest_weight, penalty_per_weight
from covshrink.penalized.truncation import cnr_rule

pytestmark = pytest.mark.filterwarnings("error")
both = pytest.mark.parametrize("Estimator", [CERNN, CNR])
shapes = pytest.mark.parametrize(("N", "p"), [(60, 8), (21, 20), (15, 40)])


def close(a, b, rtol=1e-8):
    np.testing.assert_allclose(a, b, rtol=0, atol=rtol * np.abs(b).max())


@pytest.mark.parametrize("case", reference_cases("cernn"), ids=lambda case: case["name"])
def test_cernn_agrees_with_r(case):
    auto = CERNN(1.0).fit(case["X"])
    close(auto.sample_eigenvalues_, case["sample_eigenvalues"])
    assert auto.alpha_ == pytest.approx(case["get_alpha"], rel=1e-8)
    sigma = auto.prior_variance_
    top = largest_weight(auto.sample_eigenvalues_, case["n"], sigma) * penalty_per_weight(sigma)
    assert top == pytest.approx(case["get_lambda_max_eps_0.01"], rel=1e-8)
    assert CERNN().fit(case["X"]).grid_[-1] == pytest.approx(top)
    for fit in case["fits"]:
        for alpha in {fit["alpha"], 0.5 if fit["alpha"] == 0.5 else "auto"}:
            ours = CERNN(fit["lambda"], alpha).fit(case["X"]).eigenvalues_
            np.testing.assert_allclose(ours, fit["shrunk"], rtol=1e-8)


@pytest.mark.parametrize(("solver", "rtol"), [("exact", 1e-8), ("cvxpy", 1e-4)])
@pytest.mark.parametrize("case", reference_cases("cnr"), ids=lambda case: case["name"])
def test_cnr_agrees_with_r(case, solver, rtol):
    for fit in case["fits"]:
        ours = CNR(fit["kappa"], solver, assume_centered=True).fit(case["X"])
        np.testing.assert_allclose(ours.eigenvalues_, fit["shrunk"], rtol=rtol)
        assert ours.converged_


@given(st.integers(0, 10**6), st.integers(1, 30), st.integers(0, 30), st.floats(0, 14))
def test_truncation_is_the_root_of_its_first_order_condition(seed, rank, zeros, log_kappa):
    rng, kappa = np.random.default_rng(seed), 10**log_kappa
    lam = np.append(np.zeros(zeros), np.sort(10 ** rng.uniform(-6, 6, rank).round(seed % 3)))

    def slope(log_u):
        u = np.exp(log_u)
        return np.maximum(1 - lam / u, 0).sum() - np.maximum(lam / kappa / u - 1, 0).sum()

    u = np.exp(brentq(slope, -70, 20, xtol=1e-13))
    ours = cnr_rule(lam, np.ones(len(lam)), np.array([kappa]))[0]
    np.testing.assert_allclose(ours, np.clip(lam, u, kappa * u), rtol=1e-9)


@pytest.mark.parametrize("outcome", ["stops early", "raises"])
def test_a_solver_that_fails_is_reported(rng, monkeypatch, outcome):
    import cvxpy
    from cvxpy.reductions.solvers.solving_chain import SolvingChain

    def fail(*args, **options):
        raise cvxpy.SolverError

    if outcome == "raises":
        monkeypatch.setattr(SolvingChain, "solve_via_data", fail)
    else:
        monkeypatch.setattr("covshrink.penalized.cnr._SETTINGS", {"max_iter": 2})
    X = draw(running_example(10), 20, rng)
    with pytest.warns(ConvergenceWarning, match="status"):
        fitted = CNR(3, "cvxpy").fit(X)
    assert not fitted.converged_
    assert 0 < fitted.eigenvalues_.max() <= 3 * fitted.eigenvalues_.min() * (1 + 1e-12)


def test_a_solver_that_stalls_once_is_tried_again(rng, monkeypatch):
    from cvxpy.reductions.solvers.solving_chain import SolvingChain

    solve, limits = SolvingChain.solve_via_data, iter([2, 200, 200])

    def limited(*args, solver_opts, **given):
        return solve(*args, solver_opts=solver_opts | {"max_iter": next(limits)}, **given)

    monkeypatch.setattr(SolvingChain, "solve_via_data", limited)
    X = draw(running_example(10), 20, rng)
    fitted = CNR(3, "cvxpy").fit(X)
    assert fitted.converged_
    np.testing.assert_allclose(fitted.eigenvalues_, CNR(3).fit(X).eigenvalues_, rtol=1e-4)


def refitted_score(fitted, value, X, folds):
    """The validation score by a fresh fit and a dense density for every fold."""
    options = {"alpha": fitted.alpha_} if isinstance(fitted, CERNN) else {}
    scores = []
    for train, test in folds:
        one = type(fitted)(value, assume_centered=fitted.assume_centered, **options).fit(X[train])
        density = multivariate_normal(one.location_, one.covariance_)
        scores.extend(np.atleast_1d(density.logpdf(X[test])))
    return np.mean(scores)


@both
@shapes
@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize(
    "cv", [4, TimeSeriesSplit(3), ShuffleSplit(3, test_size=0.3, random_state=0)], ids=type
)
def test_validation_curve_is_that_of_refitting(rng, Estimator, N, p, centred, cv):
    X = draw(running_example(p), N, rng) + 0.5
    fitted = Estimator(cv=cv, assume_centered=centred).fit(X)
    folds = list((KFold(cv) if cv == 4 else cv).split(X))
    for i in [35, 60]:
        slow = refitted_score(fitted, fitted.grid_[i], X, folds)
        assert fitted.cv_scores_[i] == pytest.approx(slow, rel=1e-7)
    chosen = fitted.penalty_ if Estimator is CERNN else fitted.kappa_
    (best,) = np.flatnonzero(fitted.grid_ == chosen)
    assert fitted.cv_scores_[best] == pytest.approx(fitted.cv_scores_.max(), rel=1e-10)
    close(fitted.path_[best], fitted.eigenvalues_)
    close(Estimator(chosen, assume_centered=centred).fit(X).covariance_, fitted.covariance_)


def test_splits_may_repeat_rows_or_be_masks(rng):
    X = draw(running_example(5), 40, rng)
    folds = [(rng.integers(30, size=45), np.arange(30, 40)), (np.arange(40) > 9, np.arange(40) < 9)]
    fitted = CERNN(cv=folds).fit(X)
    slow = refitted_score(fitted, fitted.grid_[50], X, folds)
    assert fitted.cv_scores_[50] == pytest.approx(slow)


@both
def test_labels_groups_and_seeds_reach_the_folds(rng, Estimator):
    X, labels = draw(running_example(6), 36, rng), rng.permutation(36) % 4

    def scores(cv, *y, random_state=None, **groups):
        return Estimator(cv=cv, random_state=random_state).fit(X, *y, **groups).cv_scores_

    by_group = scores(list(GroupKFold(4).split(X, groups=labels)))
    close(scores(GroupKFold(4), groups=labels), by_group)
    close(scores(10, groups=labels), by_group)
    close(scores(StratifiedKFold(3), labels), scores(list(StratifiedKFold(3).split(X, labels))))
    close(scores(3, random_state=1), scores(KFold(3, shuffle=True, random_state=1)))
    assert not np.allclose(scores(3, random_state=np.random.default_rng(1)), scores(3))


@both
@shapes
@pytest.mark.parametrize("unit", [1e-100, 1e-13, 1e9, 1e100])
def test_units_do_not_matter(rng, Estimator, N, p, unit):
    X = draw(running_example(p), N, rng)
    close(Estimator().fit(X * unit).covariance_ / unit**2, Estimator().fit(X).covariance_)


@both
@given(st.integers(0, 10**6), st.integers(2, 25), st.integers(1, 25), st.floats(0, 10))
def test_positive_definite_and_equivariant(Estimator, seed, N, p, decades):
    rng = np.random.default_rng(seed)
    X, Q = draw(np.logspace(0, decades, p), N, rng), np.linalg.qr(rng.standard_normal((p, p)))[0]
    fitted = Estimator().fit(X)
    assert fitted.eigenvalues_.min() > 0
    close(Estimator().fit(X @ Q + 100).covariance_, Q.T @ fitted.covariance_ @ Q, 1e-6)


@both
@shapes
def test_constant_and_copied_columns_leave_the_rest_alone(rng, Estimator, N, p):
    X = draw(running_example(p), N, rng)
    plain = Estimator().fit(X)
    with pytest.warns(DataWarning, match="Constant"):
        padded = Estimator(null_space="keep").fit(np.column_stack([X, np.full(N, 0.1)]))
    close(padded.covariance_[:p, :p], plain.covariance_)
    close(padded.path_, np.pad(plain.path_, ((0, 0), (1, 0))))
    split = np.column_stack([X[:, :1] / 2**0.5, X[:, :1] / 2**0.5, X[:, 1:]])
    with pytest.warns(DataWarning, match="dependent"):
        close(Estimator().fit(split).eigenvalues_[1:], plain.eigenvalues_)


@both
def test_repeated_rows_do_not_leak_between_folds(rng, Estimator):
    X = draw(running_example(60), 20, rng)
    with pytest.warns(DataWarning, match="repeated"):
        twice = Estimator().fit(np.vstack([X, X]))
    close(twice.covariance_, Estimator().fit(X).covariance_)


@both
def test_a_huge_outlier_does_not_spoil_the_folds(rng, Estimator):
    X = draw(running_example(5), 50, rng)
    X[7] *= 1e7
    fitted = Estimator().fit(X)
    assert np.isfinite(fitted.cv_scores_).all() and fitted.eigenvalues_.min() > 0


@both
def test_the_default_cv_adapts_and_others_do_not(rng, Estimator):
    X = draw(running_example(5), 6, rng)
    close(Estimator().fit(X).cv_scores_, Estimator(cv=LeaveOneOut()).fit(X).cv_scores_)
    with pytest.raises(ValueError, match="more folds than the 6 rows"):
        Estimator(cv=7).fit(X)


@pytest.mark.parametrize(
    ("estimator", "side"),
    [
        (CERNN(grid=[0, 1e-20, 1e-19]), "largest"),
        (CERNN(grid=[0.01, 0.1, 1]), "largest"),
        (CERNN(grid=[1e5, 1e4]), "smallest"),
        (CNR(grid=[1, 1.1]), "largest"),
        (CNR(grid=[1e6, 1e7]), "smallest"),
    ],
)
def test_a_grid_that_stops_short_is_reported(rng, estimator, side):
    with pytest.warns(UserWarning, match=f"is the {side} of those tried"):
        estimator.fit(draw(running_example(20), 60, rng))


def test_an_end_that_cannot_be_extended_is_not_reported(rng):
    spherical, stretched = rng.standard_normal((200, 30)), draw(np.array([1, 1e4]), 200, rng)
    assert CERNN(grid=[1, 1e7]).fit(spherical).penalty_ == 1e7
    assert CNR(grid=[1, 5]).fit(spherical).kappa_ == 1
    assert CERNN(grid=[0, 1e9]).fit(stretched).penalty_ == 0
    assert CNR(grid=[1, 1e9]).fit(stretched).kappa_ == 1e9


def test_no_penalty_is_the_sample_covariance_if_that_is_invertible(rng):
    X = rng.standard_normal((12, 10))
    close(CERNN(0).fit(X).covariance_, np.cov(X.T, bias=True))
    assert CERNN(cv=2, grid=[0, 1e9]).fit(X).cv_scores_[0] == -np.inf
    with pytest.raises(ValueError, match="singular: X has rank 4 in 10"):
        CERNN(0).fit(X[:5])


@pytest.mark.parametrize(
    ("estimator", "cause"),
    [
        *((CERNN(bad), "penalty must") for bad in [-1, np.nan, np.inf, "auto", None, True, [1]]),
        *((CERNN(alpha=bad), "alpha must") for bad in [0, 1, -0.1, 2, np.nan, "cv", None]),
        *((CNR(bad), "kappa must") for bad in [0.99, -3, np.nan, "auto"]),
        *((CERNN(cv=bad), "cv") for bad in [1, 0, 2.5, "ten", None, [], [([0, 1], [99])], [3, 4]]),
        *((CNR(grid=bad), "grid") for bad in [1, [], [0.5, 2], [np.nan], "fine", [[1, 2]]]),
        (CNR(solver="scs"), "solver must"),
        (CERNN(random_state="seed"), "random_state"),
    ],
)
def test_bad_options_are_named(rng, estimator, cause):
    with pytest.raises(ValueError, match=cause):
        estimator.fit(rng.standard_normal((20, 3)))


@both
def test_wide_data_form_no_square_matrix(rng, Estimator):
    X = draw(running_example(5000), 100, rng)
    tracemalloc.start()
    fitted = Estimator().fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * X.nbytes  # a p × p matrix is 50 times X
    assert len(pickle.dumps(fitted)) < 1.2 * X.nbytes


@both
def test_dask_is_refused_only_when_rows_are_needed(rng, Estimator):
    da = pytest.importorskip("dask.array")
    X = rng.standard_normal((40, 4))
    lazy = da.from_array(X, chunks=(10, 4))
    close(Estimator(2).fit(lazy).covariance_, Estimator(2).fit(X).covariance_)
    with pytest.raises(TypeError, match="needs the rows"):
        Estimator().fit(lazy)


@pytest.mark.parametrize("estimator", [CERNN(), CNR(), CERNN(grid=[0, 1, 100, 1e8])])
def test_plots_show_the_fit(rng, estimator):
    from matplotlib.figure import Figure

    estimator.fit(draw(running_example(40), 80, rng))
    left, right = Figure().subplots(1, 2)
    assert plot_validation(estimator, left) is left
    curve, mark = left.lines
    close(curve.get_ydata(), estimator.cv_scores_)
    assert mark.get_xdata()[0] == estimator.grid_[estimator.cv_scores_.argmax()]
    lines = plot_validation(estimator, right, show="path").lines
    close(lines[0].get_ydata(), estimator.path_[:, 0])
    close(lines[-2].get_ydata(), estimator.path_[:, -1])


def test_plots_say_what_they_need(rng):
    with pytest.raises(NotFittedError):
        plot_validation(CERNN())
    with pytest.raises(ValueError, match="kappa='cv'"):
        plot_validation(CNR(2).fit(rng.standard_normal((9, 3))))
    with pytest.raises(TypeError, match="CERNN or a CNR"):
        plot_validation(np.eye(3))


def test_a_copied_column_is_found_when_it_makes_the_table_square(rng):
    for X in rng.standard_normal((20, 40, 39)):
        with pytest.warns(DataWarning, match="dependent columns: 0, 39"):
            CERNN(1).fit(np.column_stack([X, X[:, 0]]))


@both
@shapes
def test_the_path_has_the_capped_floor_and_the_warning_says_so(rng, Estimator, N, p):
    X = draw(running_example(p), N, rng)
    X = np.column_stack([X, X[:, 0], np.ones(N)])
    with pytest.warns(DataWarning, match="null_space='floor'"):
        fitted = Estimator().fit(X)
        other = Estimator(fitted.grid_[70]).fit(X)
    np.testing.assert_allclose(fitted.path_[70], other.eigenvalues_)


@pytest.mark.parametrize(
    ("groups", "cause"),
    [([0, 1], "shape"), ([0, 1, np.nan] * 4, "missing"), (["a", None] * 6, "missing")],
)
def test_bad_groups_are_named(rng, groups, cause):
    with pytest.raises(ValueError, match=f"groups.*{cause}"):
        CERNN().fit(rng.standard_normal((12, 3)), groups=groups)
