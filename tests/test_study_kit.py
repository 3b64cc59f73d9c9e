"""The Monte Carlo kit: designs, losses, the table, and its independence of the workers."""

import threading
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from scipy import stats
from scipy.linalg import logm, sqrtm
from sklearn.base import BaseEstimator
from sklearn.covariance import EmpiricalCovariance, LedoitWolf
from threadpoolctl import threadpool_info, threadpool_limits

from covshrink import study
from covshrink.study import Design, Rule
from covshrink.study.losses import LOSSES, least_loss, loss_of, median_and_error

monte_carlo = partial(study.monte_carlo, progress=False)
simulate = partial(study.simulate, progress=False)
SMALL = Design(study.cluster_spectrum(10), 30)


def test_spectra_are_the_quantiles_of_the_papers_distribution_functions():
    def H1(x):
        return 1 - np.cbrt(1 - x**3)

    def H2(x):
        return np.cbrt(1 - (1 - x) ** 3)

    laws = {
        "left_skewed": H1,
        "right_skewed": H2,
        "bimodal": lambda x: np.where(
            x < 0.5, H2(2 * x) / 2, 1 - np.cbrt(1 - (2 * x - 1) ** 3) / 2
        ),
        "unimodal": lambda x: np.where(x < 0.5, H1(2 * x), 1 + np.cbrt(1 - (2 - 2 * x) ** 3)) / 2,
    }
    levels = (np.arange(40) + 0.5) / 40
    for shape, H in laws.items():
        assert np.allclose(H((study.kumaraswamy_spectrum(40, shape, condition=5) - 1) / 4), levels)
    assert np.allclose(stats.beta(2, 5, 1, 10).cdf(study.beta_spectrum(40, 2, 5, high=11)), levels)
    assert np.array_equal(study.dispersion_spectrum(5, 18), [1, 5, 5, 19, 19])
    assert all(len(study.cluster_spectrum(p)) == p for p in range(3, 60))


@pytest.mark.parametrize(
    ("law", "third", "fourth"),
    [
        ({"variates": "gaussian"}, 0, 3),
        ({"variates": "student", "df": 12}, 0, 3.75),
        ({"variates": "bernoulli"}, 0, 1),
        ({"variates": "exponential"}, 2, 9),
        ({"variates": "complex"}, 0, 2),
    ],
)
def test_variates_have_their_moments(law, third, fourth):
    z = Design([1.0], 400_000, **law).draw(0).X
    moments = [z.mean(), np.mean(abs(z) ** 2), np.mean(z**3), np.mean(abs(z) ** 4)]
    assert np.allclose(moments, [0, 1, third, fourth], rtol=0.04, atol=0.03)


@pytest.mark.parametrize("variates", ["gaussian", "complex"])
@pytest.mark.parametrize("n", [4, 10, 30])
def test_a_draw_decomposes_its_sample_covariance(variates, n):
    draw = Design(SMALL.tau, n, variates=variates).draw(0)
    V = draw.vectors
    assert np.allclose((V * draw.lam[-V.shape[1] :]) @ V.conj().T, draw.X.T @ draw.X.conj() / n)
    assert np.count_nonzero(draw.lam) == min(n, 10)


def test_losses_equal_their_matrix_forms(rng):
    draw, inv = SMALL.draw(0), np.linalg.inv
    A = np.cov(rng.standard_normal((10, 25)))
    B, p = np.diag(draw.tau), 10
    d, V = np.linalg.eigh(A)
    expected = {
        "frobenius": np.sum((A - B) ** 2) / p,
        "precision": np.sum((inv(A) - inv(B)) ** 2) / p,
        "stein": (np.trace(A @ inv(B)) - np.linalg.slogdet(A @ inv(B))[1]) / p - 1,
        "symmetric_stein": np.trace(A @ inv(B) + B @ inv(A)) / (2 * p) - 1,
        "log_euclidean": np.sum((logm(A) - logm(B)) ** 2) / p,
        "frechet": np.sum((sqrtm(A) - sqrtm(B)) ** 2) / p,
        "minimum_variance": p * np.trace(inv(A) @ B @ inv(A)) / np.trace(inv(A)) ** 2
        - p / np.trace(inv(B)),
        "spectrum": np.mean((d - draw.tau) ** 2),
        "relative_spectrum": np.mean((d - draw.tau) ** 2) / draw.tau.mean() ** 2,
    }
    assert {loss: loss_of(loss, d, draw, V) for loss in LOSSES} == pytest.approx(expected)


@pytest.mark.parametrize("loss", LOSSES[:7])
def test_the_least_loss_is_what_an_optimiser_finds(loss):
    from scipy.optimize import minimize

    draw = Design(study.cluster_spectrum(5), 12).draw(0)
    found = minimize(lambda x: loss_of(loss, np.exp(x), draw), np.log(draw.tau), tol=1e-9)
    assert least_loss(loss, draw) == pytest.approx(found.fun, rel=1e-6)


def test_prial_is_equation_6_1_of_the_2012_paper():
    def by_hand(draw):
        S = draw.X.T @ draw.X / draw.n
        V = np.linalg.eigh(S)[1]
        best = (V * np.diag(V.T @ np.diag(draw.tau) @ V)) @ V.T
        linear = LedoitWolf(assume_centered=True).fit(draw.X).covariance_
        return {"sample": np.sum((S - best) ** 2), "linear": np.sum((linear - best) ** 2)}

    means = simulate(by_hand, SMALL, draws=8).mean()
    table = monte_carlo({"linear": LedoitWolf(assume_centered=True)}, SMALL, draws=8)
    assert table.prial.tolist() == pytest.approx([0, 100 * (1 - means.linear / means["sample"])])
    assert table.excess[1] == pytest.approx(means.linear / 10)


@pytest.mark.parametrize("variates", ["gaussian", "complex"])
@pytest.mark.parametrize("n", [5, 30])
def test_every_kind_of_estimator_and_loss_agrees(variates, n):
    def matrix(X):
        S = X.T @ X.conj() / len(X) + np.eye(10)
        X[:] = 0  # must not reach the next estimator
        return S

    def squared_error(estimate, truth):
        return np.sum(abs(estimate - truth) ** 2) / 10

    rivals = {
        "matrix": matrix,
        "vector": lambda X: np.linalg.eigvalsh(matrix(X)),
        "rule": Rule(lambda lam, n: np.add(lam, 1, out=lam)),
        "rule again": Rule(lambda lam, n: lam + 1),
    }
    design = Design(SMALL.tau, n, variates=variates)
    table = monte_carlo(rivals, design, loss=[*LOSSES, squared_error], draws=3)
    means = table.pivot(index="loss", columns="estimator", values="mean")[list(rivals)]
    assert np.allclose(means, means[["rule"]])
    assert np.allclose(means.loc["squared_error"], means.loc["frobenius"])


@pytest.mark.filterwarnings("error")
def test_a_singular_estimate_has_an_infinite_loss_and_no_prial():
    rivals = {"plain": EmpiricalCovariance(assume_centered=True), "flat": lambda X: np.eye(10)}
    run = partial(monte_carlo, rivals, Design(SMALL.tau, 5), loss="stein", draws=3)
    assert run()["mean"].tolist()[:2] == [np.inf, np.inf] and run().prial.isna().all()
    assert run(baseline="flat").prial.tolist() == [-np.inf, -np.inf, 0]


def test_the_population_as_target():
    table = monte_carlo(
        {"truth": lambda X: np.diag(SMALL.tau)}, SMALL, target="population", rotate=False
    )
    assert table.excess.equals(table["mean"]) and table.prial.tolist() == [0, 100]


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_prial_has_no_units(unit):
    plain, scaled = (
        monte_carlo({"stein": Rule(study.stein)}, Design(SMALL.tau * s, 30), loss=LOSSES, draws=3)
        for s in (1, unit)
    )
    assert np.allclose(plain[["prial", "prial_se"]], scaled[["prial", "prial_se"]])


def comparison(**options):
    class Noisy(BaseEstimator):  # local, so that workers receive it by value
        def __init__(self, random_state=None):
            self.random_state = random_state

        def fit(self, X):
            self.covariance_ = np.cov(X.T) * np.random.default_rng(self.random_state).uniform(1, 2)

    designs = [SMALL, Design(study.cluster_spectrum(150), 100, labels={"shape": "wide"})]
    rivals = {"noisy": Noisy(), "ridge": Rule(lambda lam, n: lam + 1)}
    return monte_carlo(rivals, designs, draws=[23, 3], **options)


@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
def test_the_same_numbers_on_any_number_of_workers(backend):
    from joblib.externals.loky import get_reusable_executor

    with parallel_config(backend=backend):
        pd.testing.assert_frame_equal(comparison(n_jobs=2), comparison(n_jobs=1), check_exact=True)
    if backend == "loky":
        get_reusable_executor().shutdown()


def test_the_same_numbers_on_a_dask_cluster():
    from dask.distributed import Client, LocalCluster

    def where(draw):
        from dask.distributed import get_worker

        return {"worker": get_worker().address}

    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **loopback) as cluster,
        Client(cluster),
        parallel_config(backend="dask"),
    ):
        remote = comparison(n_jobs=-1)
        workers = simulate(where, SMALL, draws=8, n_jobs=-1).worker
    assert workers.str.startswith("tcp://127.0.0.1:").all()
    pd.testing.assert_frame_equal(remote, comparison(), check_exact=True)


def test_blas_is_held_to_one_thread_and_then_released():
    def threads(draw=None):
        return {"most": max(i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas")}

    with threadpool_limits(2, user_api="blas"), parallel_config(backend="threading"):
        before = threads()
        assert (simulate(threads, SMALL, draws=6, n_jobs=3).most == 1).all()
        assert threads() == before


def test_the_multiprocessing_backend_takes_lambdas_and_names_errors():
    design = Design([1, 2], 5, variates=lambda rng, shape: rng.uniform(size=shape))
    run = partial(simulate, lambda draw: {"x": draw.lam[0]}, design, draws=40)
    expected = run()
    with parallel_config(backend="multiprocessing"):
        assert run(n_jobs=2).equals(expected) and run(n_jobs=1).equals(expected)
        with pytest.raises(ZeroDivisionError) as caught:
            monte_carlo({"broken": lambda X: 1 / 0}, SMALL, draws=2, n_jobs=2)
    assert "In the estimator 'broken'." in caught.value.__notes__


def test_threads_leave_the_warning_filters_as_they_were():
    """Two draws change the filters as scikit-learn does, in the order that leaks the change."""
    first_in, second_in, first_out = (threading.Event() for _ in range(3))
    turns = iter([True, False])

    def overlap(draw):
        if next(turns):
            with warnings.catch_warnings(action="ignore"):
                first_in.set()
                assert second_in.wait(30)
            first_out.set()
        else:
            assert first_in.wait(30)
            with warnings.catch_warnings(action="ignore"):
                second_in.set()
                assert first_out.wait(30)
        return {}

    before = list(warnings.filters)
    with parallel_config(backend="threading"):
        simulate(overlap, SMALL, draws=2, n_jobs=2)
    assert warnings.filters == before


def test_medians_are_those_of_the_draws():
    def losses(draw):
        loss = loss_of("frobenius", draw.lam, draw)
        return {"median": loss, "median_excess": loss - least_loss("frobenius", draw)}

    heavy = Design(SMALL.tau, 30, variates="student", df=3)
    table, each = monte_carlo({}, heavy, draws=21), simulate(losses, heavy, draws=21)
    for column in ["median", "median_excess"]:
        assert table[column][0] == pytest.approx(each[column].median())
    assert median_and_error(np.append(np.arange(99.0), np.inf)) == pytest.approx((49.5, 5))
    assert np.isnan(median_and_error(np.ones(1))[1])


def test_seeds():
    def first(**options):
        return simulate(lambda draw: {"x": draw.X[0, 0]}, [SMALL, SMALL], **options).x.to_numpy()

    assert len(set(first(draws=45))) == 90
    assert np.array_equal(first(draws=45)[:3], first(draws=3)[:3])
    assert first(draws=1, random_state=1)[0] != first(draws=1)[0]
    assert first(draws=1, random_state=None)[0] != first(draws=1, random_state=None)[0]


def test_the_progress_bar_counts_draws(capsys):
    study.monte_carlo({}, [SMALL, SMALL], draws=[4, 3])
    assert "7/7" in capsys.readouterr().err
    monte_carlo({}, SMALL, draws=2)
    assert not capsys.readouterr().err


def test_an_error_names_the_estimator_and_the_draw():
    with pytest.raises(ZeroDivisionError) as caught:
        monte_carlo({"broken": lambda X: 1 / 0}, SMALL)
    assert caught.value.__notes__ == [
        "In the estimator 'broken'.",
        "In draw 0 of design 0 (p = 10, n = 30).",
    ]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Design([1, 0], 5), "tau must be positive"),
        (lambda: Design([1, np.nan], 5), "NaN"),
        (lambda: Design([1], 2.5), "n must be a whole number"),
        (lambda: Design([1], 5, variates="cauchy"), "variates must be one of"),
        (lambda: Design([1], 5, variates="student"), "df must be a finite number above 2"),
        (lambda: Design([1], 5, df=3), "only for variates='student'"),
        (lambda: Design([1], 5, variates=lambda rng, shape: [1]).draw(), "shape"),
        (lambda: study.cluster_spectrum(2), "too small"),
        (lambda: study.cluster_spectrum(9, values=[1, 2]), "2 values, but 3 shares"),
        (lambda: study.beta_spectrum(9, 0, 1), "a must be"),
        (lambda: study.beta_spectrum(9, 1, 1, low=11), "high must be"),
        (lambda: study.dispersion_spectrum(9, -1), "d must be"),
        (lambda: study.kumaraswamy_spectrum(9, "flat"), "shape must be one of"),
        (lambda: monte_carlo([LedoitWolf()], SMALL), "must be a dict"),
        (lambda: monte_carlo({"class": LedoitWolf}, SMALL), "an instance"),
        (lambda: monte_carlo({"rule": study.stein}, SMALL), "wrap it in Rule"),
        (lambda: monte_carlo({}, SMALL.tau), "must be a Design"),
        (lambda: monte_carlo({}, []), "non-empty"),
        (lambda: monte_carlo({}, SMALL, loss="l2"), "loss must be one of"),
        (lambda: monte_carlo({}, SMALL, loss=["stein", "stein"]), "same name"),
        (lambda: monte_carlo({}, SMALL, draws=0), "draws must be"),
        (lambda: monte_carlo({}, SMALL, draws=[1, 2]), "one for each"),
        (lambda: monte_carlo({}, SMALL, baseline="linear"), "baseline must be one of"),
        (lambda: monte_carlo({}, SMALL, random_state=-1), "random_state must be"),
        (lambda: monte_carlo({}, Design([1], 5, labels={"loss": 1})), "rename"),
        (lambda: monte_carlo({"f": lambda X: X}, SMALL), "10 × 10 matrix"),
        (lambda: monte_carlo({"f": lambda X: None}, SMALL), "NoneType"),
        (lambda: monte_carlo({"f": lambda X: X[:10]}, SMALL), "not symmetric"),
        (lambda: monte_carlo({"f": lambda X: X[0] * np.nan}, SMALL), "NaN"),
        (lambda: simulate(lambda draw: 1.0, SMALL), "must return a dict"),
        (lambda: simulate(lambda draw: {"p": 1}, SMALL), "none of the keys"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
