"""The χ-transform, the generalised equation and the rules on them, against independent answers."""

import numpy as np
import pytest
from conftest import reference_cases
from hypothesis import given
from hypothesis import strategies as st

from covshrink import ARMA, quest
from covshrink.nonlinear.correlated_kernel import correlated_kernel_rule, kernel_formula
from covshrink.spectrum.compiled.generalised import generalised_quantiles
from covshrink.spectrum.marchenko_pastur import Population
from covshrink.spectrum.transforms import atoms_of, chi

UNIT_VARIANCE = [
    pytest.param(case, model, id=f"{case['name']}-{model['name']}")
    for case in reference_cases("correlated")
    for model in case["models"]
    if abs(model["process_variance"] - 1) < 1e-12
]


def nodes(rank, per_eigenvalue):
    return rank - (np.arange(rank * per_eigenvalue) + 0.5) / per_eigenvalue


@pytest.mark.parametrize(("case", "model"), UNIT_VARIANCE)
def test_kernel_formula_against_the_authors_package(case, model):
    f = ARMA(model["b"], np.divide(model["a"][1:], model["a"][0])).density(2000)[::2]  # midpoints
    a, lam = atoms_of(f / f.mean()), np.array(case["sample_eigenvalues"])
    u = np.array(case["alpha"]) + 1j * np.array(case["beta"])
    expected = np.array(model["chi_re"]) + 1j * np.array(model["chi_im"])
    np.testing.assert_allclose(chi(u, a), expected, rtol=1e-8)
    np.testing.assert_allclose(kernel_formula(lam, case["T"], a), model["xi"], rtol=1e-8)
    np.testing.assert_allclose(correlated_kernel_rule(lam, case["T"], a), model["xi"], rtol=1e-8)


def test_chi_of_a_moving_average_in_closed_form(rng):
    # For the density 1 + k cos ω, 1 + ψ(z) = ((1 - z)² - k²z²)^(-1/2): a quadratic in z.
    k, u = 0.96, rng.uniform(-0.5, 1, 50) + 1j * rng.uniform(0.01, 0.4, 50)
    f = ARMA(ma=[0.75]).density(2000)[::2]
    gap = 1 - 1 / (1 + u) ** 2
    expected = gap / (1 + np.sqrt(1 - (1 - k**2) * gap))
    np.testing.assert_allclose(chi(u, atoms_of(f / f.mean())), expected, rtol=1e-9)


@pytest.mark.parametrize("n", [6, 12, 40])
def test_equal_rows_give_quest(n):
    tau, counts, rank = np.array([1.0, 3, 100]), np.array([4, 6, 2]), min(n, 12)
    above = nodes(rank, 200)
    x, _ = generalised_quantiles(above, Population(tau, counts, n), Population.of(np.ones(n), n))
    expected = quest(np.repeat(tau, [4, 6, 2]), n)[-rank:]
    np.testing.assert_allclose(x.reshape(rank, -1).mean(axis=1), expected, rtol=1e-3)


@given(seed=st.integers(0, 10**6), decades=st.floats(0.1, 10))
def test_rows_and_columns_can_change_places(seed, decades):
    rng = np.random.default_rng(seed)
    tau, a = (np.sort(10 ** rng.uniform(0, decades, rng.integers(1, 20))) for _ in range(2))
    tau, a, (p, n) = tau / tau.mean(), a / a.mean(), (len(tau), len(a))
    above = nodes(min(p, n), 1)
    x, theta = generalised_quantiles(above, Population.of(tau, n), Population.of(a, n))
    y, _ = generalised_quantiles(above, Population.of(a, p), Population.of(tau, p))
    np.testing.assert_allclose(x * n, y * p, rtol=1e-4)
    assert np.all(np.diff(x) > 0) and np.all(theta >= 0)


def test_first_two_moments():
    tau, counts, a, n = np.array([1.0, 8]), np.array([20, 10]), np.geomspace(1, 50, 40), 40
    a /= a.mean()
    x, _ = generalised_quantiles(nodes(30, 100), Population(tau, counts, n), Population.of(a, n))
    first, second = counts @ tau / 30, counts @ tau**2 / 30
    assert x.mean() == pytest.approx(first, rel=1e-4)
    assert np.mean(x**2) == pytest.approx(second + 30 / n * np.mean(a**2) * first**2, rel=1e-3)
