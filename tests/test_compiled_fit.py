"""The compiled fit against the chapters' plain code."""

from functools import partial

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from covshrink.nonlinear.plain_rule import plain_rule
from covshrink.nonlinear.rules import POWERS, apply_rule
from covshrink.nonlinear.weighted import centred_spectrum
from covshrink.spectrum.atoms import first_guess, freedom, groups_of
from covshrink.spectrum.compiled import fit as kernel
from covshrink.spectrum.compiled.sweep import Predictor
from covshrink.spectrum.regularised import NODES, objective, plain_fit, predict_groups

cases = given(st.integers(0, 10**6), st.integers(2, 40), st.integers(3, 120), st.floats(0, 6))


def sample_eigenvalues(seed, p, n, decades):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) * 10 ** (decades / 2 * rng.random(p))
    lam = np.append(np.zeros(max(p - n, 0)), np.linalg.svd(X, compute_uv=False)[::-1] ** 2)
    return lam / lam[-1]


PLATEAU = 77077, 2, 3


@cases
def test_the_search_ends_where_scipys_does(seed, p, n, decades):
    assume((seed, p, n) != PLATEAU)
    check_the_end_of_the_search(seed, p, n, decades)


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="it stops 0.33 above the minimum")
def test_the_search_crosses_a_shallow_plateau():
    check_the_end_of_the_search(*PLATEAU, decades=0.0)


def check_the_end_of_the_search(seed, p, n, decades):
    lam = sample_eigenvalues(seed, p, n, decades)
    groups, nu, fit = groups_of(lam, n), freedom(min(p, n), n), plain_fit(lam, n)
    predict = partial(predict_groups, groups=groups, n=n)

    def cost(unknowns):
        return objective(unknowns, groups, predict, nu)

    ours = np.diff(np.log(fit.pop.tau), prepend=0)
    for _ in range(5):  # it was scaled to the trace: find the best level again
        value, gradient, hessian = cost(ours)
        ours[0] -= gradient[0] / hessian[0, 0]
    bounds = [(None, None)] + [(1e-9, 30)] * (len(ours) - 1)
    best = minimize(lambda u: cost(u)[:2], ours, jac=True, bounds=bounds, options={"maxiter": 30})
    assert fit.converged and value < best.fun + 0.2  # in log-likelihood, where 1 means little


@cases
def test_every_loss_and_the_population_are_the_chapters(seed, p, n, decades):
    lam, loss = sample_eigenvalues(seed, p, n, decades), list(POWERS)[seed % len(POWERS)]
    fast, plain = apply_rule(lam, n, "quest", loss), plain_rule(lam, n, loss)
    assert fast.converged and plain.converged
    np.testing.assert_allclose(fast.shrunk, plain.shrunk, rtol=0.02)
    np.testing.assert_allclose(fast.population, plain.population, rtol=0.05)


@cases
def test_the_machine_code_does_what_its_source_does_in_python(seed, p, n, decades):
    lam = sample_eigenvalues(seed, min(p, 12), n, decades)[None]
    by_machine = kernel.shrink_spectra(lam, n, (1.0, -1.0))
    with pytest.MonkeyPatch.context() as patch, np.errstate(all="ignore"):
        patch.setattr(kernel, "_shrink_each", kernel._shrink_each.function)
        by_python = kernel.shrink_spectra(lam, n, (1.0, -1.0))
    for ours, expected in zip(by_machine, by_python, strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-6)


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.integers(2, 150), st.floats(-1, 3), st.floats(0, 6))
def test_the_quick_sweep_is_near_the_exact_one_after_the_atoms_move(seed, p, log_ratio, decades):
    n, rng = max(round(p * np.exp(log_ratio)), 2), np.random.default_rng(seed)
    groups = groups_of(sample_eigenvalues(seed, p, n, decades), n)
    quick, exact = (
        Predictor(groups.counts, n, groups.edges, (NODES, np.full(2, 0.5)), t)
        for t in (0.01, 1e-10)
    )
    quick(tau := np.exp(first_guess(groups, n)))
    tau = np.sort(tau * np.exp(0.05 * rng.standard_normal(len(tau))))
    found, expected = quick(tau), exact(tau)
    np.testing.assert_allclose(found.x, expected.x, rtol=1e-3)
    np.testing.assert_allclose(found.theta @ tau, expected.theta @ tau, rtol=0.01)


@given(st.integers(0, 10**6), st.integers(2, 60), st.floats(0, 8))
def test_the_spectrum_of_centred_weights(seed, n, decades):
    a = 10 ** (decades * np.random.default_rng(seed).random(n).round(1))
    exact = np.linalg.eigvalsh(np.diag(a) - np.outer(a, a) / a.sum())[1:]
    np.testing.assert_allclose(np.sort(centred_spectrum(a)), exact, rtol=1e-4)
