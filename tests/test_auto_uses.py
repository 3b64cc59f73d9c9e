"""One matrix from AutoShrinkage must be right for variances, spreads and distances alike."""

import numpy as np
import pytest
from helpers import kl_loss, no_warnings
from scipy.signal import lfilter
from sklearn.covariance import LedoitWolf, ledoit_wolf

from covshrink import AutoShrinkage, CorrelatedShrinkage, DataWarning


def auto(X, **options):
    return AutoShrinkage(**options).fit(X).covariance_


def stocks(rng, n, p):
    return rng.standard_normal((n, 1)) + rng.standard_normal((n, p))


@pytest.mark.parametrize("n, p", [(5000, 8), (2000, 3), (3000, 20)])
def test_slow_cycles_leave_the_variances_at_the_samples(n, p, rng):
    phase = np.outer(np.linspace(0, 1, n), np.linspace(0.5, 2, p)) + rng.random(p)
    X = stocks(rng, n, p) / 2 + 2 * np.sin(2 * np.pi * phase)
    np.testing.assert_allclose(auto(X).diagonal(), X.var(axis=0), rtol=0.25)


@pytest.mark.parametrize("n, p", [(30, 3), (200, 3), (100, 20), (50, 50), (40, 1100)])
def test_a_random_walk_never_doubles_the_variances(n, p, rng):
    X = rng.standard_normal((n, p)).cumsum(axis=0)
    assert 0.8 < np.median(auto(X).diagonal() / X.var(axis=0, ddof=1)) < 2


@pytest.mark.parametrize("n, p, cells", [(120, 40, 3), (120, 40, 10), (500, 20, 2), (40, 100, 5)])
def test_wild_cells_stay_in_their_columns(n, p, cells, rng):
    X = stocks(rng, n, p)
    X[rng.choice(n, cells), np.arange(cells)] = 300
    assert 0.8 < auto(X).diagonal()[cells:].mean() / X[:, cells:].var(axis=0).mean() < 1.3


def test_one_huge_row_raises_the_variances_and_makes_no_component(rng):
    X = rng.standard_normal((60, 40))
    X[7] *= 30
    truth = np.eye(40) * (59 + 30**2) / 60  # of a row drawn from these sixty laws
    C, S = auto(X), np.cov(X.T)
    assert 0.5 < np.median(C.diagonal() / S.diagonal()) < 2
    assert np.linalg.norm(C - truth) < 0.5 * np.linalg.norm(S - truth)


@pytest.mark.parametrize(
    "n, p, a", [(300, 100, 0.7), (1000, 20, 0.9), (80, 100, 0.7), (200, 50, -0.6)]
)
def test_a_shared_autocorrelation_is_filtered_out(n, p, a, rng):
    root = np.linalg.qr(rng.standard_normal((p, p)))[0] * np.sqrt(np.resize([1, 3, 3, 10, 10], p))
    X = lfilter([np.sqrt(1 - a * a)], [1, -a], rng.standard_normal((n + 99, p)), 0)[99:] @ root.T
    filtered = CorrelatedShrinkage(prewhiten=True).fit(X).covariance_
    assert kl_loss(auto(X), root @ root.T) < 1.25 * kl_loss(filtered, root @ root.T)


GAPS = {
    "half": [(slice(250), 1)],
    "a third": [(slice(150), 1)],
    "nine tenths": [(slice(450), 1)],
    "delisted": [(slice(350, None), 1)],
    "another ends early": [(slice(150), 1), (slice(350, None), 2)],
    "many starts": [(slice(250), 1), (slice(60), 3), (slice(380), 4), (slice(200), 5)],
}


@pytest.mark.parametrize("spread", [0.07, 0.005])
@pytest.mark.parametrize("kind", GAPS)
def test_a_tracker_with_a_short_history_keeps_its_small_spread(kind, spread, rng):
    X = stocks(rng, 500, 10)
    X[:, 1] = X[:, 0] + spread * rng.standard_normal(500)
    for cells in GAPS[kind]:
        X[cells] = np.nan
    C = auto(X)
    assert 0.7 < np.sqrt(C[0, 0] + C[1, 1] - 2 * C[0, 1]) / spread < 1.5


@pytest.mark.parametrize("n, complete", [(1500, 90), (300, 220), (400, 30)])
def test_more_rows_do_no_worse_than_the_complete_ones(n, complete, rng):
    truth = np.exp(-np.abs(np.subtract.outer(range(50), range(50))) / 15) + 0.1 * np.eye(50)
    X = rng.multivariate_normal(np.zeros(50), truth, n)
    X[:-complete, rng.permutation(50)[:30]] = np.nan
    assert kl_loss(auto(X), truth) < kl_loss(auto(X[-complete:]), truth)


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
@pytest.mark.parametrize("n, p, lowest", [(200, 128, -3), (60, 128, -3), (1000, 40, -4)])
def test_seldom_active_columns_leave_new_rows_at_a_usual_distance(n, p, lowest, rng):
    inputs = rng.standard_normal((n + 500, 20)) @ rng.standard_normal((20, p)) / np.sqrt(20)
    X = np.maximum(inputs + rng.uniform(lowest, 0.5, p) + rng.normal(0, 0.3, inputs.shape), 0)
    ours, theirs = (m.fit(X[:n]).mahalanobis(X[n:]) for m in (AutoShrinkage(), LedoitWolf()))
    assert 0.4 < ours.mean() / theirs.mean() < 2.5


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
def test_markers_that_are_near_copies_leave_room_for_a_row_in_which_they_differ(rng):
    X = np.repeat(rng.binomial(2, 0.3, (590, 30)), 4, axis=1).astype(float)
    X += rng.random(X.shape) < 0.005
    assert AutoShrinkage().fit(X[:90]).mahalanobis(X[90:]).mean() / 120 < 2.5


def test_a_column_that_borrows_its_size_is_named(rng):
    X = (rng.random((200, 12)) < 0.1) * rng.uniform(1, 3, (200, 12))
    X[:, 5] = 0
    X[17, 5] = 0.01
    with pytest.warns(DataWarning, match=r"Column\(s\) 5 are seldom active"):
        auto(X)
    with no_warnings():
        assert auto(X, standardize=True)[5, 5] < 3 * X[:, 5].var()


def test_the_matrix_is_as_close_as_linear_shrinkage_on_a_drifting_factor(rng):
    X = lfilter([1], [1, -0.97], rng.standard_normal((400, 3)), 0) @ rng.standard_normal((3, 40))
    X = X + rng.standard_normal(X.shape)
    X = (X - X[:80].mean(axis=0)) / X.std(axis=0)
    ours, theirs = (
        np.sum((C - X[80:].T @ X[80:] / 320) ** 2) for C in (auto(X[:80]), ledoit_wolf(X[:80])[0])
    )
    assert ours < 1.2 * theirs


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
@pytest.mark.parametrize("seed", range(3))
def test_curves_that_are_singular_but_for_rounding_can_have_late_columns(seed):
    rng = np.random.default_rng(seed)
    shapes = np.exp(-np.outer(np.geomspace(0.1, 30, 12), np.linspace(0, 1, 40)))
    X = (rng.standard_normal((80, 12)).cumsum(axis=0) @ shapes).astype(np.float32).astype(float)
    C = auto(np.where(np.arange(80)[:, None] < rng.integers(-90, 65, 40), np.nan, X))
    assert np.linalg.eigvalsh(C)[0] > -1e-13 * np.trace(C)
    assert 0.5 < np.median(C.diagonal() / X.var(axis=0)) < 2
