"""Past 1,000 columns: local structure is kept, and every method agrees with the plain matrix."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import assert_close, correlated
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

import covshrink
from covshrink import AutoShrinkage, Blocks, DataWarning, Exposures, Grid, Positions

P = 1020


def series(count, p=P, seed=0):
    """Rows of a chain with unit variances and a correlation of 0.9."""
    white = np.random.default_rng(seed).standard_normal((count, p + 60))
    return lfilter([0.19**0.5], [1, -0.9], white)[:, 60:]


def gap_from_chain(model, new):
    """The log-likelihood per column that the model loses to the truth."""
    return -(np.log(2 * np.pi * 0.19) + 1) / 2 - model.score(new) / new.shape[1]


@pytest.fixture(scope="module")
def rooted():
    X = series(30) * np.geomspace(1, 30, P)
    X[:, 5], X[:, 900] = 2.0, -3 * X[:, 20]
    with pytest.warns(DataWarning):
        return AutoShrinkage(structure=Grid(P)).fit(X), series(6, seed=1) * np.geomspace(1, 30, P)


@pytest.mark.parametrize(
    "structure",
    [None, Grid(P), Grid(51, 20), Positions(np.arange(P)), Blocks(np.arange(P) // 30)],
    ids=str,
)
def test_local_structure_is_kept(structure):
    model = AutoShrinkage(structure=structure).fit(series(40))
    allowed = 0.25 if structure is None else 0.12  # with no root it is about 0.8
    assert model.local_model_ and gap_from_chain(model, series(50, seed=1)) < allowed
    assert 0.75 < np.median(model.covariance_.diagonal()) < 1.35


def test_independent_columns_get_no_local_model(rng):
    assert AutoShrinkage(structure=Grid(P)).fit(rng.standard_normal((30, P))).local_model_ is None


def test_an_unordered_axis_gets_the_kronecker_root(rng):
    mixing = rng.standard_normal((20, 20))
    X = (mixing @ series(20 * 30, 51).reshape(30, 20, 51)).reshape(30, P)
    assert AutoShrinkage(structure=Grid(20, 51)).fit(X).local_model_ == "grid: kronecker"


def test_exposures_help_beside_a_root(rng):
    E = rng.standard_normal((P, 40))
    X = series(80) + 0.3 * rng.standard_normal((80, 40)) @ E.T
    told, nothing = (AutoShrinkage(structure=s).fit(X[:30]) for s in (Exposures(E), None))
    assert told.score(X[30:]) > nothing.score(X[30:]) + 0.1 * P
    assert np.median(told.factor_covariance_.diagonal()) == pytest.approx(0.09, rel=0.3)


def test_every_method_agrees_with_the_matrix(rooted):
    model, new = rooted
    C, centred = model.covariance_, new - model.location_
    assert model.local_model_ and not C[5, 6:].any()
    assert_close(model.precision_ @ C, np.eye(P), 1e-8)
    assert_close(model.solve(centred.T), np.linalg.solve(C, centred.T), 1e-8)
    assert_close(model.mahalanobis(new), np.sum(model.whiten(new) ** 2, axis=1))
    assert model.score(new) == pytest.approx(multivariate_normal(cov=C).logpdf(centred).mean())
    assert_close(pickle.loads(pickle.dumps(model)).covariance_, C)
    pull = centred @ model.precision_
    assert_close(model.cell_scores(new), pull / np.sqrt(model.precision_.diagonal()))


def test_so_does_conditioning_on_some_cells(rooted, rng):
    model, new = rooted
    C, row, m = model.covariance_, new[0] - model.location_, rng.random(P) < 0.3
    m[[5, 20]], m[900] = True, False
    slopes = np.linalg.solve(C[np.ix_(~m, ~m)], C[np.ix_(~m, m)])
    ragged = np.where(m, np.nan, new[:1])
    filled, spread = model.impute(ragged, return_std=True)
    assert_close(filled[0, m], model.location_[m] + row[~m] @ slopes, 1e-8)
    assert_close(spread[0, m] ** 2, (C[np.ix_(m, m)] - C[np.ix_(m, ~m)] @ slopes).diagonal(), 1e-8)
    expected = multivariate_normal(cov=C[np.ix_(~m, ~m)]).logpdf(row[~m])
    assert model.score(ragged) == pytest.approx(expected)


def test_gaps_keep_local_structure(rng):
    X = np.where(rng.random((30, P)) < 0.1, np.nan, series(30))
    assert gap_from_chain(AutoShrinkage(structure=Grid(P)).fit(X), series(50, seed=1)) < 0.15


@pytest.mark.parametrize("null_space", ["floor", "keep"])
def test_copied_columns(null_space):
    X, new = series(40), series(50, seed=1)
    X[:, 700], new[:, 700] = X[:, 0], new[:, 0]
    with pytest.warns(DataWarning):
        model = AutoShrinkage(structure=Grid(P), null_space=null_space).fit(X)
    between = np.array([1, -1]) @ model.covariance_block([0, 700], [0, 700]) @ [1, -1]
    assert between < {"floor": 0.2, "keep": 1e-12}[null_space]
    assert null_space == "keep" or gap_from_chain(model, new) < 0.12


def test_memory_grows_with_the_columns_and_not_their_square():
    X = series(15, 12_000)
    tracemalloc.start()
    block = AutoShrinkage(structure=Grid(120, 100)).fit(X).covariance_block([7, 8], slice(None))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 12_000**2 / 2 and block[0, 8] > 0.6 * block[0, 7]


ESTIMATORS = ["Auto", "Dynamic", "Nonlinear", "Robust", "Correlated"]
MODELS = [getattr(covshrink, f"{name}Shrinkage")() for name in ESTIMATORS] + [
    covshrink.CERNN(penalty=1),
    covshrink.CNR(kappa=5),
    covshrink.ShrinkagePCA(3),
    covshrink.NonlinearShrinkage(standardize=True, null_space="keep"),
    covshrink.NonlinearShrinkage(target=np.diag(np.arange(1.0, 31)) + 1),
]


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
@pytest.mark.parametrize("count, awkward", [(20, False), (20, True), (80, True)])
def test_a_block_is_that_part_of_the_matrix(model, count, awkward):
    X = pd.DataFrame(correlated(count, 30)).add_prefix("c")
    model.fit(X.assign(c3=1.0, c9=X["c4"]) if awkward else X)
    C = model.get_covariance() if hasattr(model, "get_covariance") else model.covariance_
    assert_close(model.covariance_block([9, 3, -1, 9], slice(2, 12)), C[[9, 3, -1, 9], 2:12])
    assert_close(model.covariance_block(np.arange(30) < 10, ["c4", "c3"]), C[:10, [4, 3]])
    assert_close(model.covariance_block("c1", 2), C[1:2, 2:3])
    assert model.covariance_block([], [1]).shape == (0, 1)


@pytest.mark.parametrize("rows", [[30], [0.5], ["nobody"], [True, False], [[0, 1]], None])
def test_a_bad_choice_of_columns_is_refused(rows):
    with pytest.raises(ValueError, match="rows must"):
        covshrink.NonlinearShrinkage().fit(correlated(80, 30)).covariance_block(rows, [0])
