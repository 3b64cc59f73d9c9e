"""The QuEST function and its Jacobian, against other implementations and closed forms."""

import numpy as np
import pytest
from conftest import reference_cases
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from covshrink import oracle_eigenvalues, quest, quest_jacobian
from covshrink.book import finite_differences
from covshrink.spectrum.closed_forms import plain_averages
from covshrink.spectrum.marchenko_pastur import Population

CASES = reference_cases("quest")
methods = pytest.mark.parametrize("method", ["exact", "grid"])


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case["name"])


@each(CASES)
def test_grid_matches_the_authors_matlab(case):
    assert_allclose(quest(case["tau"], case["n"], method="grid"), case["grid"], rtol=1e-6)


@each(CASES)
def test_exact_matches_the_reference(case):
    expected, rtol = (case["exact"], 1e-5) if case["exact"] else (case["fine_grid"], 1e-4)
    assert_allclose(quest(case["tau"], case["n"]), expected, rtol=rtol)


@each(reference_cases("quest_jacobian"))
def test_grid_jacobian_matches_the_authors_matlab(case):
    assert_allclose(
        quest_jacobian(case["tau"], case["n"], method="grid"), case["jacobian"], atol=1e-6
    )


@each([c for c in CASES if c["exact"] and len(c["tau"]) > 3 and c["name"] != "geometric_1e4"])
def test_oracle_is_near_that_on_the_published_grid(case):
    for loss in ["frobenius", "stein"]:
        oracle = oracle_eigenvalues(case["tau"], case["n"], loss=loss)
        assert_allclose(oracle, case[f"grid_{loss}"], rtol=0.02)


@methods
@pytest.mark.parametrize("n", [1, 4, 6, 7, 500])
def test_jacobian_matches_finite_differences(method, n):
    tau = np.array([5.0, 0.3, 2.0, 2.0, 40.0, 1.1])
    numeric = finite_differences(lambda t: quest(t, n, method=method), tau, 1e-5)
    assert_allclose(quest_jacobian(tau, n, method=method), numeric, atol=2e-6)


@pytest.mark.parametrize("n", [2, 3, 10])
def test_jacobian_at_a_zero_is_the_derivative_from_above(n):
    tau, step = np.array([1.0, 0, 2.0, 0, 5.0]), np.array([0, 1e-7, 0, 0, 0])
    numeric = (quest(tau + step, n) - quest(tau, n)) / 1e-7
    assert_allclose(quest_jacobian(tau, n)[:, 1], numeric, atol=2e-3)


@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(1, 40), st.floats(0, 12))
def test_kernel_agrees_with_the_plain_code_and_keeps_the_trace(seed, p, n, decades):
    tau = 10 ** (decades * np.random.default_rng(seed).uniform(size=p).round(1))
    pop, q = Population.of(tau, n), quest(tau, n)
    assert_allclose(q[-pop.rank :], plain_averages(pop).x, rtol=1e-6)
    assert_allclose([q.sum(), oracle_eigenvalues(tau, n).sum()], tau.sum(), rtol=1e-5)
    assert np.all(np.diff(q) >= 0) and np.count_nonzero(q) == min(p, n)


@methods
@pytest.mark.parametrize("unit", [1e-250, 1e-13, 1e250])
def test_units_and_order_do_not_matter(method, unit):
    tau = np.array([3.0, 0, 1, 10, 3])
    expected = quest(np.sort(tau), 3, method=method)
    assert_allclose(quest(unit * tau, 3, method=method) / unit, expected, rtol=1e-9)
    assert_allclose(quest_jacobian(unit * tau, 3, method=method) @ tau, expected, rtol=1e-8)


@methods
def test_plenty_of_data_leaves_the_spectrum_alone(method):
    assert_allclose(quest([1, 2, 5], 10**9, method=method), [1, 2, 5], rtol=1e-6)


@methods
def test_eigenvalues_that_differ_in_the_last_digit_are_as_good_as_tied(method):
    tau = 1 + np.arange(8) * np.finfo(float).eps
    assert_allclose(quest(tau, 20, method=method), quest(np.ones(8), 20, method=method), rtol=1e-8)


@pytest.mark.parametrize("function", [quest, quest_jacobian, oracle_eigenvalues])
@pytest.mark.parametrize(
    ("tau", "n", "cause"),
    [
        ([1, np.nan], 5, "NaN"),
        ([1, np.inf], 5, "infinity"),
        ([1, -1], 5, "negative"),
        ([0, 0], 5, "all zero"),
        ([], 5, "non-empty"),
        ([[1, 2]], 5, "1-D"),
        (["1"], 5, "real numbers"),
        ([1e-200, 1], 5, "orders of magnitude"),
        ([1, 2], 0, "at least 1"),
        ([1, 2], 2.5, "whole number"),
    ],
)
def test_bad_input_is_named(function, tau, n, cause):
    with pytest.raises(ValueError, match=cause):
        function(tau, n)


def test_bad_options_are_named():
    with pytest.raises(ValueError, match="method must be"):
        quest([1], 2, method="fast")
    with pytest.raises(ValueError, match="loss must be"):
        oracle_eigenvalues([1], 2, loss="l2")
