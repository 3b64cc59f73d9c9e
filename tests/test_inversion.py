"""Estimating the population spectrum."""

import numpy as np
import pytest
from conftest import reference_cases
from helpers import no_warnings
from numpy.testing import assert_allclose
from scipy.stats import beta
from sklearn.exceptions import ConvergenceWarning

from covshrink import DataWarning, NonlinearShrinkage, estimate_spectrum, quest
from covshrink.book import draw, running_example
from covshrink.spectrum import published
from covshrink.spectrum.compiled import fit as fast_fit
from covshrink.study import Design, kumaraswamy_spectrum

methods = pytest.mark.parametrize("method", ["exact", "grid"])


def sample_eigenvalues(tau, n, rng):
    X = draw(tau, n, rng)
    return np.linalg.eigvalsh(X.T @ X / n)


@pytest.mark.parametrize(
    "case", reference_cases("quest_inversion"), ids=lambda case: f"{case['p']}x{case['n']}"
)
def test_published_estimator_fits_at_least_as_well_as_r(case):
    lam, n = case["sample_eigenvalues"], case["n"]
    result = estimate_spectrum(lam, n, method="grid")
    objective = np.mean((quest(result.eigenvalues, n, method="grid") - lam) ** 2)
    assert result.converged and objective <= case["objective"]
    assert_allclose(result.objective, objective, rtol=1e-9)


def test_the_eight_beta_shapes_of_table_5_1(rng):
    errors = []
    for a, b in [(1, 1), (1, 2), (2, 1), (1.5, 1.5), (0.5, 0.5), (5, 5), (5, 2), (2, 5)]:
        tau = 1 + 10 * beta.ppf((np.arange(800) + 0.5) / 800, a, b)
        estimate = estimate_spectrum(sample_eigenvalues(tau, 1600, rng), 1600).eigenvalues
        errors.append(np.mean((estimate - tau) ** 2))
    assert np.mean(errors) <= 0.10


@pytest.mark.parametrize("n", [50, 100, 400])
def test_estimate_ascends_and_keeps_the_trace(n, rng):
    lam = sample_eigenvalues(np.append(np.ones(97), [5, 20, 500]), n, rng)
    tau = estimate_spectrum(lam, n).eigenvalues
    assert np.all(np.diff(tau) >= 0) and tau[0] > 0
    assert_allclose(tau.sum(), lam.sum())
    assert_allclose(np.median(tau), 1, rtol=0.2)


@methods
@pytest.mark.parametrize("n", [25, 50, 500])
def test_known_clusters_are_recovered_from_their_own_prediction(method, n):
    tau = running_example(50)
    lam = quest(tau, n, method=method)
    result = estimate_spectrum(lam, n, method=method, multiplicities=[10, 20, 20])
    assert len(set(result.eigenvalues)) == 3
    assert_allclose(result.eigenvalues, tau, rtol=0.05)


@methods
def test_one_cluster_is_the_mean(method, rng):
    lam = sample_eigenvalues(np.full(40, 2.0), 80, rng)
    result = estimate_spectrum(lam, 80, method=method, multiplicities=[40])
    assert_allclose(result.eigenvalues, lam.mean(), rtol=0.02)


@methods
def test_units_and_order_do_not_matter(method, rng):
    lam = sample_eigenvalues(running_example(10), 30, rng)
    moved = estimate_spectrum(lam[::-1] * 2.0**-300, 30, method=method).eigenvalues
    assert_allclose(moved * 2.0**300, estimate_spectrum(lam, 30, method=method).eigenvalues)


def test_population_zeros_stay_zero(rng):
    lam = sample_eigenvalues(running_example(10), 30, rng)
    with pytest.warns(DataWarning, match="2 of the 12"):
        padded = estimate_spectrum(np.append([-1e-16, 1e-16], lam), 30).eigenvalues
    assert_allclose(padded, np.append([0, 0], estimate_spectrum(lam, 30).eigenvalues))


def test_missing_rank_in_a_wide_sample_lowers_n(rng):
    lam = sample_eigenvalues(running_example(30), 10, rng)
    with pytest.warns(DataWarning, match="from 12 to 10"):
        lowered = estimate_spectrum(lam, 12).eigenvalues
    assert_allclose(lowered, estimate_spectrum(lam, 10).eigenvalues)


@pytest.mark.parametrize("sizes", [[2, 2], [3, 0], [1.5, 1.5], [4, -1], [[1, 2]]])
def test_bad_multiplicities_are_named(sizes):
    with pytest.raises(ValueError, match="multiplicities"):
        estimate_spectrum([1, 2, 3], 10, multiplicities=sizes)


def test_a_search_cut_short_warns_and_keeps_its_best_point(monkeypatch, rng):
    search = fast_fit._shrink_each

    def cut_short(*arguments):
        search(*arguments)
        arguments[-1][:] *= -1  # a negative count of steps says that they ran out

    monkeypatch.setattr(fast_fit, "_shrink_each", cut_short)
    with pytest.warns(ConvergenceWarning):
        model = NonlinearShrinkage().fit(draw(running_example(50), 150, rng))
    assert model.converged_ is False
    assert np.linalg.eigvalsh(model.covariance_)[0] > 0.5


def test_a_published_search_cut_short_warns(monkeypatch, rng):
    monkeypatch.setattr(published, "MAX_EVALUATIONS", 3)
    lam = sample_eigenvalues(running_example(20), 60, rng)
    with pytest.warns(ConvergenceWarning):
        result = estimate_spectrum(lam, 60, method="grid")
    assert not result.converged and result.n_iter == 3
    assert result.objective < np.mean((quest(lam, 60, method="grid") - lam) ** 2)


def test_the_published_fit_needs_no_svd_where_hundreds_of_unknowns_collide(monkeypatch):
    """Whether LAPACK's SVD fails on this sample depends on the processor, so make it fail."""

    def fail(*arguments, **options):
        raise np.linalg.LinAlgError("SVD did not converge")

    for name in ["numpy.linalg.svd", "scipy.linalg.svd", "scipy.optimize._lsq.trf.svd"]:
        monkeypatch.setattr(name, fail, raising=False)
    sample = Design(kumaraswamy_spectrum(250, "unimodal"), 750, variates="bernoulli").draw(3)
    result = estimate_spectrum(sample.lam, sample.n, method="grid")
    at_the_truth = np.mean((quest(sample.tau, 750, method="grid") - sample.lam) ** 2)
    assert result.converged and result.objective < at_the_truth


@pytest.mark.parametrize(("spoiled", "part"), [(0, 1), (1, 1), (4, 1), (1, 0), (4, 0)])
def test_the_published_fit_steps_round_a_point_that_is_not_finite(spoiled, part, monkeypatch, rng):
    lam = sample_eigenvalues(running_example(20), 60, rng)
    expected, six_steps = estimate_spectrum(lam, 60, method="grid").objective, published.six_steps
    calls = iter(range(1000))

    def spoil_one_call(pop):
        result = six_steps(pop)
        if next(calls) == spoiled:
            result[part][3] = np.nan
        return result

    monkeypatch.setattr(published, "six_steps", spoil_one_call)
    result = estimate_spectrum(lam, 60, method="grid")
    assert result.converged and result.objective == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("n", [20, 180])
def test_a_stopped_search_is_silent_and_fits_better_the_longer_it_runs(n, rng):
    lam = sample_eigenvalues(np.linspace(1, 10, 60), n, rng)
    with no_warnings():
        fits = [estimate_spectrum(lam, n, method="grid", max_iter=k) for k in (1, 3, 6, 10_000)]
    assert [fit.n_iter for fit in fits[:3]] == [1, 3, 6]
    assert [fit.converged for fit in fits] == [False, False, False, True]
    assert np.all(np.diff([fit.objective for fit in fits]) < 0)
    assert_allclose(fits[-1].eigenvalues, estimate_spectrum(lam, n, method="grid").eigenvalues)


def test_stopping_early_keeps_a_smooth_spectrum_smooth(rng):
    tau = np.linspace(1, 10, 100)
    samples = [sample_eigenvalues(tau, 300, rng) for _ in range(3)]
    errors = [
        [
            estimate_spectrum(lam, 300, method="grid", max_iter=k).eigenvalues - tau
            for lam in samples
        ]
        for k in (6, None)
    ]
    stopped, converged = np.mean(np.square(errors), axis=(1, 2))
    assert stopped < converged / 2


@pytest.mark.parametrize(
    ("method", "max_iter"), [("exact", 5), ("grid", 0), ("grid", 2.5), ("grid", "8")]
)
def test_a_bad_max_iter_is_named(method, max_iter):
    with pytest.raises((ValueError, TypeError), match="max_iter"):
        estimate_spectrum([0.5, 1, 2], 10, method=method, max_iter=max_iter)
