"""The papers' other estimators, against naive versions and known limits."""

from functools import partial

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.isotonic import isotonic_regression

from covshrink import study
from covshrink.study import Design, slp

RULES = {
    "stein": study.stein,
    "haff": study.haff,
    "lawley": study.lawley,
    "mestre": partial(study.mestre, multiplicities=[2, 4, 4]),
    "el_karoui": study.el_karoui,
    "ledoit_wolf_2012": study.ledoit_wolf_2012,
}


def sample(p, n, seed=0):
    return Design(study.cluster_spectrum(p), n).draw(seed)


def stein_by_pooling(lam, n):
    """Pool negative denominators with the next larger eigenvalue, then pool order violations."""
    alpha = [n - len(lam) + 1 + 2 * sum(a / (a - b) for b in lam if b != a) for a in lam]
    blocks = [np.array([x, a, 1]) for x, a in zip(lam, alpha, strict=True)]
    while True:
        pairs = range(len(blocks) - 1)
        bad = [i for i in pairs if blocks[i][1] <= 0] or [
            i for i in pairs if blocks[i][0] / blocks[i][1] > blocks[i + 1][0] / blocks[i + 1][1]
        ]
        if not bad:
            return np.concatenate([[n * x / a] * int(size) for x, a, size in blocks])
        blocks[bad[0] : bad[0] + 2] = [blocks[bad[0]] + blocks[bad[0] + 1]]


@pytest.mark.parametrize("n", [25, 26, 75, 500])
def test_stein_is_his_pooling_algorithm(n):
    for seed in range(5):
        lam = sample(25, n, seed).lam
        assert np.allclose(study.stein(lam, n), stein_by_pooling(lam, n))


def test_ties_are_the_limit_of_near_ties():
    for rule in (study.stein, study.lawley):
        assert np.allclose(rule([1, 2, 2, 5], 20), rule([1, 2, 2 + 1e-7, 5], 20), rtol=1e-5)


def test_haff_by_hand():
    assert np.allclose(study.haff([1, 2, 4], 10), np.array([1, 2, 4]) * 10 / 11 + 8 / 300 * 2)


@pytest.mark.parametrize("n", [8, 60])
def test_lawley_by_loops(n):
    lam = sample(15, n).lam
    raw = [a * (1 - sum(b / (a - b) for b in lam if b != a) / n) for a in lam]
    assert np.allclose(study.lawley(lam, n), isotonic_regression(raw, y_min=0))


@pytest.mark.parametrize("n", [4, 9, 10, 11, 30])
def test_leave_one_out_by_loops(n):
    X = sample(10, n).X
    others = (np.delete(X, k, axis=0) for k in range(n))
    d = np.mean([(x @ np.linalg.eigh(Y.T @ Y)[1]) ** 2 for x, Y in zip(X, others, strict=True)], 0)
    if n < 10:
        d[: 11 - n] = d[: 11 - n].mean()
    assert np.allclose(study.leave_one_out(X), d)
    assert np.allclose(study.leave_one_out(X, isotonic=True), isotonic_regression(d))


def test_mestre_by_root_finding():
    from scipy.optimize import brentq

    lam, n = sample(10, 80).lam, 80
    mu = [
        brentq(lambda m: np.sum(lam / (lam - m)) - n, a + 1e-10, b - 1e-10)
        for a, b in zip([0, *lam[:-1]], lam, strict=True)
    ]
    expected = [n * np.mean(part) for part in np.split(lam - mu, [2, 6])]
    assert np.allclose(study.mestre(lam, n, [2, 4, 4]), np.repeat(expected, [2, 4, 4]))


@pytest.mark.parametrize("n", [100, 600])
def test_el_karoui_undoes_most_of_the_spreading(n):
    draw = sample(200, n)
    error = np.mean((study.el_karoui(draw.lam, n) - draw.tau) ** 2)
    assert error < np.mean((draw.lam - draw.tau) ** 2) / 3


@pytest.mark.parametrize("loss", ["frobenius", "precision"])
def test_the_2012_estimator_removes_most_of_the_avoidable_loss(loss):
    rivals = {"2012": study.Rule(partial(study.ledoit_wolf_2012, loss=loss))}
    design = Design(study.cluster_spectrum(40), 120)
    assert study.monte_carlo(rivals, design, loss=loss, draws=4, progress=False).prial[1] > 80


def test_the_2012_estimate_of_h_finds_the_clusters():
    draw = sample(40, 400)
    found = study.ledoit_wolf_2012(draw.lam, 400, loss="spectrum")
    assert np.all(np.diff(found) >= 0) and np.median(np.abs(found / draw.tau - 1)) < 0.1


def test_the_2012_estimator_restarts_from_random_weights_until_it_converges(monkeypatch):
    descend, starts = slp._descend, []

    def converge_on_the_third_try(x, target, c, w):
        starts.append(w)
        return *descend(x, target, c, w)[:3], len(starts) % 3 == 0

    monkeypatch.setattr(slp, "_descend", converge_on_the_third_try)
    first, again = (study.ledoit_wolf_2012(sample(8, 40).lam, 40) for _ in range(2))
    assert len(starts) == 6 and np.allclose(np.sum(starts, axis=1), 1)
    assert np.ptp(starts[0]) == 0 and not np.allclose(starts[1], starts[2])
    assert np.array_equal(first, again)


def test_the_2012_estimator_warns_when_no_try_converges(monkeypatch):
    monkeypatch.setattr(slp, "MAX_PROGRAMS", 2)
    with pytest.warns(ConvergenceWarning, match="best point found"):
        assert study.ledoit_wolf_2012(sample(8, 40).lam, 40).min() > 0


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
def test_units_and_order_do_not_matter(rule, rng):
    lam, order = sample(10, 40).lam, rng.permutation(10)
    for unit in (2.0**-330, 2.0**330):
        assert np.allclose(rule(lam[order] * unit, 40) / unit, rule(lam, 40)[order])


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
def test_equal_eigenvalues_stay_equal(rule):
    if rule is not RULES["mestre"]:
        assert np.allclose(rule(np.full(10, 3.0), 1000), 3, rtol=0.01)
        assert np.allclose(rule([3.0], 1000), 3, rtol=0.01)
    with pytest.raises(ValueError, match="must not be negative"):
        rule([-1, 1], 40)


def test_refusals():
    for rule in (study.stein, study.haff, study.ledoit_wolf_2012):
        with pytest.raises(ValueError, match="needs p ≤ n"):
            rule(sample(10, 5).lam, 5)
    with pytest.raises(ValueError, match="needs p < n"):
        study.ledoit_wolf_2012(sample(10, 10).lam, 10)
    with pytest.raises(ValueError, match="must sum to p = 3"):
        study.mestre([1, 2, 3], 10, [1, 1])
    with pytest.raises(ValueError, match="whole number"):
        study.mestre([1, 2, 3], 10, [1.5, 1.5])
