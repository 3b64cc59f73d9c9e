"""NonlinearShrinkage with sample_weight, judged against the truth and the unweighted fit."""

import numpy as np
import pytest

from covshrink import DataWarning, NonlinearShrinkage
from covshrink.book import draw, running_example
from covshrink.nonlinear.oracle import LOSSES


def forgetting(n, half_life):
    return 0.5 ** (np.arange(n)[::-1] / half_life)


def test_the_weighted_covariance_is_numpys(rng):
    X, w = rng.standard_normal((40, 6)) + 5, rng.random(40)
    model = NonlinearShrinkage().fit(X, sample_weight=w)
    expected = np.linalg.eigvalsh(np.cov(X, rowvar=False, aweights=w))
    np.testing.assert_allclose(model.sample_eigenvalues_, expected)
    np.testing.assert_allclose(model.location_, np.average(X, axis=0, weights=w))


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("n", [25, 51, 150])
def test_nearly_equal_weights_give_nearly_the_unweighted_fit(rng, n, loss):
    X, model = draw(running_example(50), n, rng), NonlinearShrinkage(loss=loss)
    plain = model.fit(X).eigenvalues_
    weighted = model.fit(X, sample_weight=1 + 1e-5 * rng.random(n)).eigenvalues_
    np.testing.assert_allclose(weighted, plain, rtol=0.01)


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize(
    "w",
    [
        forgetting(80, 25),
        forgetting(81, 25),
        forgetting(30, 10),
        forgetting(400, 8),
        np.append(np.ones(30), np.full(170, 1e-6)),
        np.append(30, np.ones(199)),
    ],
    ids=["p = n", "p = n - 1", "p > n", "few effective", "two levels", "one heavy row"],
)
def test_near_the_best_eigenvalues_and_safe_to_invert(rng, w, centred):
    tau = running_example(80)
    X = draw(tau, len(w), rng)
    model = NonlinearShrinkage(assume_centered=centred).fit(X, sample_weight=w)
    d, V = np.linalg.eigh(model.covariance_)
    best = tau @ V**2
    assert np.mean((d - best) ** 2) < 0.05 * np.mean(best**2)
    assert np.mean(best / d**2) / np.mean(1 / d) ** 2 < 1.1 / np.mean(1 / best)  # portfolio risk


def test_kernel_methods(rng):
    X, w = draw(running_example(60), 400, rng), forgetting(400, 100)
    kernel, fitted = (
        NonlinearShrinkage(method).fit(X, sample_weight=w).eigenvalues_
        for method in ["analytical", "quest"]
    )
    assert np.median(np.abs(kernel / fitted - 1)) < 0.08
    with pytest.warns(DataWarning, match="unsafe to invert"):
        NonlinearShrinkage("analytical").fit(X[:61], sample_weight=w[:61])
    with pytest.warns(DataWarning, match="29 effective rows for 60 columns"):
        NonlinearShrinkage("analytical").fit(X, sample_weight=forgetting(400, 10))
    with pytest.raises(ValueError, match="qis.*unequal"):
        NonlinearShrinkage("qis").fit(X, sample_weight=w)


def test_negative_weights_are_refused(rng):
    with pytest.raises(ValueError, match="must not be negative"):
        NonlinearShrinkage().fit(rng.standard_normal((4, 2)), sample_weight=[1, 1, -1, 1])
