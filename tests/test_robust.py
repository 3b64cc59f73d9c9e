"""RobustShrinkage: its fixed point, its scale, and what outliers can do to it."""

import numpy as np
import pytest
from scipy.stats import chi2, f
from sklearn.exceptions import ConvergenceWarning

from covshrink import DataWarning, NonlinearShrinkage, RobustShrinkage
from covshrink.book import draw, running_example
from covshrink.correlated.robust import _column_medians

pytestmark = pytest.mark.filterwarnings("error")
each_reweighting = pytest.mark.parametrize("reweighting", ["maronna", "tyler"])


def student(tau, n, dof, rng):
    return draw(tau, n, rng) / np.sqrt(rng.chisquare(dof, (n, 1)) / dof)


def shape_error(model, tau):
    """The Kullback-Leibler divergence from diag(tau), at the estimate's best scale."""
    ratios = np.linalg.eigvalsh(model.precision_ * np.sqrt(np.outer(tau, tau)))
    return np.log(ratios.mean()) - np.log(ratios).mean()


def test_with_many_rows_it_is_tylers_estimator(rng):
    X, C = student(np.geomspace(1, 50, 8), 4000, 2, rng), np.eye(8)
    for _ in range(40):
        C = (X.T / np.einsum("ij,ji->i", X, np.linalg.solve(C, X.T))) @ X
        C /= np.trace(C)
    found = RobustShrinkage(reweighting="tyler", assume_centered=True).fit(X).covariance_
    np.testing.assert_allclose(
        found / np.trace(found), C, atol=2 * 8 / 4000 * C.max()
    )  # of order p/n


@each_reweighting
@pytest.mark.parametrize(("p", "n"), [(1, 4000), (5, 2000), (60, 600), (1000, 60)])
def test_the_scale_is_the_covariance_of_gaussian_rows(rng, p, n, reweighting):
    tau = running_example(p) if p > 1 else np.array([3.0])
    model = RobustShrinkage(reweighting=reweighting).fit(draw(tau, n, rng))
    assert model.eigenvalues_.sum() == pytest.approx(tau.sum(), rel=0.07)


def test_both_scales_under_heavy_tails(rng):
    X = student(tau := running_example(20), 5000, 6, rng)
    median, mean = (RobustShrinkage(scale=s).fit(X).eigenvalues_ for s in ["median", "mean"])
    assert mean.sum() / tau.sum() == pytest.approx(6 / 4, rel=0.06)
    assert median.sum() / tau.sum() == pytest.approx(20 * f.median(20, 6) / chi2.median(20), 0.04)
    np.testing.assert_allclose(mean / median, mean[0] / median[0], rtol=1e-6)


@each_reweighting
@pytest.mark.parametrize(("p", "n"), [(40, 200), (60, 60), (400, 30)])
@pytest.mark.parametrize("top", [10, 300])
def test_cauchy_rows_are_as_good_as_gaussian_ones(rng, p, n, top, reweighting):
    tau = np.append(running_example(p - 1), top)
    gaussian = draw(tau, n, rng)
    cauchy = gaussian / np.abs(rng.standard_normal((n, 1))) + 5
    model = RobustShrinkage(reweighting=reweighting).fit(cauchy)
    floor = shape_error(NonlinearShrinkage().fit(gaussian), tau)
    assert shape_error(model, tau) < 1.1 * floor
    assert np.mean((model.location_ - 5) ** 2 / tau) < 4 / n


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("size", [1e3, 1e30])
def test_wild_rows_move_neither_location_nor_scale(rng, size, standardize):
    X = draw(tau := running_example(30), 200, rng)
    X[:20] *= size
    model = RobustShrinkage(standardize=standardize).fit(X)
    assert model.eigenvalues_.min() > 0 and np.abs(model.location_).max() < 1
    assert np.trace(model.covariance_) == pytest.approx(tau.sum(), rel=0.15)
    assert model.weights_[:20].max() < 1e-4 < 0.2 < model.weights_[20:].min()


@each_reweighting
def test_rows_at_the_centre(rng, reweighting):
    X = draw(tau := running_example(20), 300, rng)
    clean = shape_error(RobustShrinkage().fit(X), tau)
    X[::10] = 0  # holidays
    assert shape_error(RobustShrinkage(reweighting=reweighting).fit(X), tau) < 1.5 * clean
    X[:200] = 0
    with pytest.warns(DataWarning) as caught:
        model = RobustShrinkage(reweighting=reweighting).fit(X)
    assert "rows are identical" in str(caught[0].message)
    assert model.eigenvalues_.sum() == pytest.approx(tau.sum(), rel=0.2)


def test_a_warning_about_the_data_is_given_once(rng):
    with pytest.warns(DataWarning, match="Constant") as caught:
        RobustShrinkage().fit(np.column_stack([rng.standard_normal((30, 4)), np.ones(30)]))
    assert len(caught) == 1


def test_running_out_of_rounds(rng):
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        model = RobustShrinkage(max_iter=1).fit(student(running_example(10), 50, 3, rng))
    assert not model.converged_ and model.n_iter_ == 1 and model.eigenvalues_.min() > 0


@pytest.mark.parametrize(
    "options",
    [{"nu": 0}, {"nu": "4"}, {"tol": np.nan}, {"max_iter": 0}, {"scale": "x"}, {"reweighting": 1}],
    ids=str,
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        RobustShrinkage(**options).fit(np.eye(4))


@pytest.mark.parametrize("n", [1, 2, 3, 10, 101, 400])
def test_the_quick_medians_are_numpys(n, rng):
    X = rng.standard_normal((n, 7)).round(1)
    np.testing.assert_allclose(_column_medians(X), np.median(X, axis=0), atol=1e-15)
