"""CorrelatedShrinkage, its models and their fitting."""

import pickle
import warnings

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import ortho_group
from sklearn.base import clone

from covshrink import ARMA, CorrelatedShrinkage, DataWarning, ExponentialDecay, NonlinearShrinkage
from covshrink.book import draw, running_example
from covshrink.correlated.given import as_model
from covshrink.correlated.windows import moving_windows

pytestmark = pytest.mark.filterwarnings("error")
AR = ARMA([0.6])


def series(tau, n, rng, model=AR):
    return np.linalg.cholesky(model.matrix(n)) @ draw(tau, n, rng)


def test_arma_correlations_against_its_impulse_response():
    impulse = lfilter([1, 0.4, -2], [1, -0.5, 0.3], np.eye(1, 300)[0])  # not invertible
    expected = np.correlate(impulse, impulse, "full")[299:309]
    found = ARMA([0.5, -0.3], [0.4, -2]).correlations(10)
    np.testing.assert_allclose(found, expected / expected[0], atol=1e-12)


@pytest.mark.parametrize("n", [2, 5, 13, 40])
@pytest.mark.parametrize(
    "given", [AR, ARMA([0.5, -0.3], [0.4, -2]), [1, 0.5, 0.2], ARMA()], ids=str
)
def test_the_filter_undoes_the_matrix(given, n):
    model = as_model(given, n)
    L = model.whiten(np.eye(n))
    np.testing.assert_allclose(L @ model.matrix(n) @ L.T, np.eye(n), atol=1e-10)


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("model", [ExponentialDecay(40), ARMA([-0.8]), ARMA([0.4], [0.6])], ids=str)
def test_the_quick_spectrum_has_the_moments_of_the_matrix(model, centred):
    P = np.eye(350) - centred / 350
    A, a = P @ model.matrix(350) @ P, model.spectrum(350, centred)
    assert len(a) == 350 - centred and a.sum() == pytest.approx(np.trace(A))
    assert a @ a == pytest.approx(np.sum(A * A), rel=0.06)


def test_models_clone_pickle_and_compare():
    for model in [ExponentialDecay(3), ARMA(np.array([0.5, 0]), 0.2)]:
        copy = pickle.loads(pickle.dumps(clone(CorrelatedShrinkage(model)))).autocorrelation
        assert copy == model == eval(repr(model))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ARMA([1.0]), "not stationary"),
        (lambda: ARMA([2, -1]), "not stationary"),
        (lambda: ARMA([0.5, 0.6]), "not stationary"),
        (lambda: ARMA(ma=[np.nan]), "NaN"),
        (lambda: ARMA(["a"]), "real numbers"),
        (lambda: ExponentialDecay(0), "positive"),
        (lambda: ExponentialDecay(np.inf), "stationary"),
    ],
)
def test_bad_models(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"autocorrelation": "ar1"}, "must be 'auto'"),
        ({"autocorrelation": 0.5}, "ExponentialDecay"),
        ({"autocorrelation": [0.5, 0.2]}, "starts at lag 0"),
        ({"autocorrelation": [1, 0.9]}, "not positive semi-definite"),
        ({"autocorrelation": [1, np.nan]}, "NaN"),
        ({"autocorrelation": toeplitz([1, 0.9] + [0] * 18)}, "positive semi-definite"),
        ({"autocorrelation": np.zeros((20, 20))}, "not zero"),
        ({"autocorrelation": np.ones((20, 20))}, "all rows equal"),
        ({"autocorrelation": np.tri(20)}, "not symmetric"),
        ({"autocorrelation": np.eye(19)}, "each of the 20 rows"),
        ({"autocorrelation": np.kron(np.eye(10), np.ones((2, 2))), "prewhiten": True}, "singular"),
        ({"autocorrelation": [1, 0.3], "calibrate": True}, "parameters"),
        ({"prewhiten": "yes"}, "True or False"),
        ({"prewhiten": True, "calibrate": True}, "choose"),
        ({"prewhiten": True, "method": "isotonic"}, "need method"),
        ({"method": "qis"}, "method must be"),
        ({"method": "analytical", "loss": "stein"}, "only loss"),
        ({"loss": "other"}, "loss must be"),
    ],
)
def test_bad_options(rng, options, message):
    with pytest.raises(ValueError, match=message):
        CorrelatedShrinkage(**options).fit(rng.standard_normal((20, 3)))


@pytest.mark.parametrize("prewhiten", [False, True])
def test_every_way_to_state_one_model_gives_one_estimate(rng, prewhiten):
    X, r = series(running_example(20), 60, rng), 0.6 ** np.arange(60)
    first, *others = (
        CorrelatedShrinkage(given, prewhiten).fit(X).covariance_
        for given in [AR, ExponentialDecay(-1 / np.log(0.6)), r, list(r), 7 * toeplitz(r)]
    )
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-7)


@pytest.mark.parametrize("shape", [(200, 30), (30, 200), (60, 60), (50, 1), (3, 4)])
def test_independent_rows_are_left_to_the_ordinary_rule(rng, shape):
    X = rng.standard_normal(shape)
    for options in [{}, {"prewhiten": True}, {"autocorrelation": None}]:
        model = CorrelatedShrinkage(**options).fit(X)
        assert model.autocorrelation_ == ARMA() and model.effective_sample_size_ == len(X)
        assert np.array_equal(model.covariance_, NonlinearShrinkage().fit(X).covariance_)


@pytest.mark.parametrize("n", [40, 79, 80, 81, 82, 320])
def test_near_the_best_eigenvalues_and_safe_to_invert(rng, n):
    tau = running_example(80)
    d, V = np.linalg.eigh(CorrelatedShrinkage().fit(series(tau, n, rng)).covariance_)
    best, same = tau @ V**2, np.isclose(d, d[:, None], rtol=1e-9)
    best = same @ best / same.sum(axis=1)  # a null space has no axes of its own
    assert np.mean((d - best) ** 2) < 2.4 / n * np.mean(best**2)
    assert np.mean(best / d**2) / np.mean(1 / d) ** 2 < 1.1 / np.mean(1 / best)  # portfolio risk


@pytest.mark.parametrize("shape", [(60, 300), (200, 100)])
@pytest.mark.parametrize(
    "options",
    [{"method": m} for m in ["analytical", "isotonic", "effective"]]
    + [{"autocorrelation": m, "calibrate": True} for m in ["none", ARMA([0.2], [0.1])]],
    ids=str,
)
def test_the_papers_methods_beat_ignoring_the_autocorrelation(rng, options, shape):
    tau = running_example(shape[0])
    X = series(tau, shape[1], rng, ARMA([0.7]))
    ours = CorrelatedShrinkage(**options).fit(X)
    with pytest.warns(DataWarning, match="AutoShrinkage"):
        blind = NonlinearShrinkage().fit(X)
    assert ours.error_norm(np.diag(tau)) < blind.error_norm(np.diag(tau))
    assert 0.1 < ours.effective_sample_size_ / len(X) < 0.8


@pytest.mark.parametrize("prewhiten", [False, True])
def test_the_variance_that_centring_removes_is_restored(rng, prewhiten):
    model = ARMA([0.7])
    X = series(np.ones(2000), 15, rng, model)
    assert X.var(axis=0, ddof=1).mean() < 0.8
    fitted = CorrelatedShrinkage(model.matrix(15), prewhiten).fit(X)
    np.testing.assert_allclose(fitted.eigenvalues_, 1, rtol=0.3)
    assert fitted.eigenvalues_.mean() == pytest.approx(1, rel=0.04)


def test_a_short_series_does_not_bias_the_model(rng):
    X = series(np.ones(20_000), 16, rng, ARMA([0.7]))
    model = CorrelatedShrinkage().fit(X)
    assert model.autocorrelation_.correlations(2)[1] == pytest.approx(0.7, abs=0.01)
    assert model.eigenvalues_.mean() == pytest.approx(1, rel=0.02)


def test_prewhitening_is_generalised_least_squares(rng):
    X, inverse = series(running_example(10), 50, rng) + 3, np.linalg.inv(AR.matrix(50))
    model = CorrelatedShrinkage(AR, prewhiten=True).fit(X)
    Z = X - (mean := inverse.sum(axis=0) @ X / inverse.sum())
    np.testing.assert_allclose(model.location_, mean)
    np.testing.assert_allclose(
        model.sample_eigenvalues_, np.linalg.eigvalsh(Z.T @ inverse @ Z / 49)
    )


def test_a_singular_matrix_that_repeats_each_row(rng):
    X = draw(running_example(20), 60, rng)
    twice = CorrelatedShrinkage(np.kron(np.eye(60), np.ones((2, 2)))).fit(X.repeat(2, axis=0))
    np.testing.assert_allclose(twice.eigenvalues_, NonlinearShrinkage().fit(X).eigenvalues_, 0.04)


@pytest.mark.parametrize("prewhiten", [False, True])
@pytest.mark.parametrize("n", [40, 150])
def test_units_offset_rotation_and_a_constant_column(rng, n, prewhiten):
    X, Q = series(running_example(50), n, rng), ortho_group.rvs(50, random_state=rng)
    model = CorrelatedShrinkage(prewhiten=prewhiten)
    C = model.fit(X).covariance_
    assert model.autocorrelation_.ar[0] == pytest.approx(0.6, abs=0.1)
    for unit in [1e-100, 1e100]:
        np.testing.assert_allclose(model.fit(unit * X).covariance_ / unit**2, C, atol=1e-6)
    np.testing.assert_allclose(model.fit(X + 1e7).covariance_, C, atol=1e-5)
    np.testing.assert_allclose(model.fit(X @ Q).covariance_, Q.T @ C @ Q, atol=1e-6)
    with pytest.warns(DataWarning, match="Constant"):
        padded = model.fit(np.column_stack([X, np.full(n, 0.1)])).covariance_
    np.testing.assert_allclose(padded[:-1, :-1], C, atol=1e-6)
    units = 10 ** rng.uniform(-60, 60, 50)
    C = model.set_params(standardize=True).fit(X).covariance_
    np.testing.assert_allclose(
        model.fit(X * units).covariance_ / units / units[:, None], C, atol=1e-6
    )


def test_one_slow_factor_does_not_set_the_model(rng):
    X = rng.standard_normal((300, 60)) + 3 * series(np.ones(1), 300, rng, ARMA([0.85]))
    assert CorrelatedShrinkage().fit(X).effective_sample_size_ > 270


def test_warnings(rng):
    noise = rng.standard_normal((400, 12))
    with pytest.warns(DataWarning, match="non-stationary.*returns"):
        CorrelatedShrinkage().fit(100 * np.exp(0.01 * noise.cumsum(axis=0)))
    with pytest.warns(DataWarning, match="do not share"):
        CorrelatedShrinkage().fit(np.hstack([noise, series(np.ones(12), 400, rng)]))
    with pytest.warns(DataWarning, match=r"do not share.*\(column 12\)"):
        CorrelatedShrinkage().fit(np.column_stack([noise, noise[:, 0].cumsum()]))
    CorrelatedShrinkage().fit(series(np.ones(30), 60, rng, ARMA([1.6, -0.9])))  # a cycle is fine


@pytest.mark.parametrize("prewhiten", [False, True])
def test_noiseless_series(prewhiten):
    t = np.arange(120.0)[:, None]
    for X in [t * [1, 2], np.sin(t * [0.3, 0.5]), (-1) ** t, t**3, t > 60]:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            d = CorrelatedShrinkage(prewhiten=prewhiten).fit(X).eigenvalues_
        assert np.all(np.isfinite(d)) and d.min() > 0


@pytest.mark.parametrize("p", [5, 30])
def test_moving_windows_against_a_plain_loop(rng, p):
    X, expected = rng.standard_normal((24, p)), np.zeros(p)
    for start in [0, 4]:
        train, test = X[start : start + 16], X[start + 16 : start + 20]
        V = np.linalg.eigh(np.cov(train, rowvar=False))[1]
        expected += np.mean(((test - train.mean(axis=0)) @ V) ** 2, axis=0) / 2
    if p > 15:
        expected[:-15] = expected[:-15].mean()
    span = np.linalg.svd(X, full_matrices=False)[2].T
    np.testing.assert_allclose(moving_windows(X @ span, p, 2, 4, True).variances, expected)
