"""The kernel rules against their authors' code, exact arithmetic, and awkward shapes."""

import warnings
from decimal import Decimal, localcontext

import numpy as np
import pytest
from conftest import reference_cases
from hypothesis import given
from hypothesis import strategies as st

from covshrink import DataWarning
from covshrink.nonlinear.kernel import analytical_rule, kernel_transform, qis_rule

RULES = {"analytical": analytical_rule, "qis": qis_rule}
each_rule = pytest.mark.parametrize("rule", RULES.values())
pytestmark = pytest.mark.filterwarnings("ignore:.*unsafe to invert")


def spectrum(p, n, seed=0):
    singular = np.linalg.svd(np.random.default_rng(seed).standard_normal((n, p)), compute_uv=False)
    return np.append(np.zeros(max(p - n, 0)), singular[::-1] ** 2 / n)


def textbook_analytical(lam, n):
    """The published formula for p <= n, typed in as it stands but run in 80 digits."""
    with localcontext(prec=80):
        root, width, c = Decimal(5).sqrt(), Decimal(n ** (-1 / 3)), len(lam) / n
        exact, shrunk = [Decimal(x) for x in lam], []
        for x in exact:
            h = rho = 0
            for centre in exact:
                t = (x - centre) / (b := centre * width)
                r = 3 / (4 * root) * (1 - t * t / 5)
                h += (3 * t / 10 - r * abs((root - t) / (root + t)).ln()) / b
                rho += max(r, Decimal(0)) / b
            G = complex(x * h, np.pi * float(x * rho)) / len(lam)
            shrunk.append(float(x) / abs(1 - c + c * G) ** 2)
    return np.array(shrunk)


@pytest.mark.parametrize("method", RULES)
@pytest.mark.parametrize("centring", ["mean_zero", "demeaned"])
@pytest.mark.parametrize("case", reference_cases("analytical_and_qis"), ids=lambda c: c["name"])
def test_reference(case, centring, method):
    lam, n = np.array(case[centring]["sample_eigenvalues"]), case[centring]["n_effective"]
    lam[:-n] = 0
    expected = np.array(case[centring][method])
    if (case["name"], centring, method) == ("p20_n25", "demeaned", "analytical"):
        # At condition 2300 the peer's own rounding error passes 1e-8 in its top four values.
        exact = textbook_analytical(lam, n)
        assert np.all(np.abs(expected / exact - 1)[-4:] > 1e-8)
        np.testing.assert_allclose(expected, exact, rtol=2e-7)
        expected[-4:] = exact[-4:]
    np.testing.assert_allclose(RULES[method](lam, n), expected, rtol=1e-8)


@pytest.mark.parametrize("case", reference_cases("correlated"), ids=lambda c: c["name"])
def test_density_and_hilbert_transform(case):
    lam = np.array(case["sample_eigenvalues"])
    G = kernel_transform(lam, case["T"]) / lam
    np.testing.assert_allclose(G.real, case["kernel_hilbert"], rtol=1e-8)
    np.testing.assert_allclose(G.imag / np.pi, case["kernel_density"], rtol=1e-8)


@pytest.mark.parametrize("condition", [1e8, 1e14])
def test_analytical_against_the_textbook_formula_in_80_digits(condition):
    lam = np.geomspace(1, condition, 25)
    np.testing.assert_allclose(analytical_rule(lam, 100), textbook_analytical(lam, 100), rtol=1e-12)


def test_qis_against_its_real_form_at_condition_1e8():
    lam, c = np.geomspace(1, 1e8, 300), 0.25  # enough for several blocks
    inverse, h = 1 / lam, (c**2 / 300) ** 0.35
    gap = inverse - inverse[:, None]
    theta = np.mean(inverse * gap / (gap**2 + (h * inverse) ** 2), axis=1)
    H = np.mean(h * inverse**2 / (gap**2 + (h * inverse) ** 2), axis=1)
    d = lam / ((1 - c) ** 2 + 2 * c * (1 - c) * theta + c**2 * (theta**2 + H**2))
    np.testing.assert_allclose(qis_rule(lam, 1200), d * lam.sum() / d.sum(), rtol=1e-11)


@each_rule
@given(p=st.integers(1, 14), n=st.integers(1, 14), power=st.integers(-250, 250))
def test_positive_and_free_of_units(rule, p, n, power):
    d = rule(lam := spectrum(p, n), n)
    assert d.shape == (p,) and np.all(d > 0) and np.all(np.isfinite(d))
    np.testing.assert_allclose(rule(lam * 10.0**power, n), d * 10.0**power, rtol=1e-9)


def test_an_eigenvalue_on_the_edge_of_a_bump():
    edge = 1 + np.sqrt(5)
    d = [kernel_transform(np.array([1, x]), 1) for x in (edge, edge * (1 + 1e-12))]
    np.testing.assert_allclose(*d, rtol=1e-9)


@each_rule
def test_warns_only_near_square(rule):
    for p, n in [(40, 39), (40, 40), (40, 41), (200, 210)]:
        with pytest.warns(DataWarning, match="unsafe to invert"):
            rule(spectrum(p, n), n)
    with warnings.catch_warnings(action="error"):
        for p, n in [(1, 1), (1, 2), (40, 20), (40, 80), (200, 250)]:
            rule(spectrum(p, n), n)
