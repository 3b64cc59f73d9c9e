"""A structure helps when it is true, is harmless when it is false, and is checked."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_close, kl_loss, no_warnings
from sklearn.base import clone

from covshrink import (
    AutoShrinkage,
    Blocks,
    DataWarning,
    Exposures,
    Grid,
    Positions,
    ShrinkageDiscriminant,
)
from covshrink.adapters import SkfolioCovariance, annualized_covariance, channel_covariance

P = 48
NAMES = [f"c{j}" for j in range(P)]
_rng = np.random.default_rng(1)
POINTS, LABELS, BETAS = _rng.random((P, 2)), np.arange(P) % 6, _rng.standard_normal((P, 3))
DISTANCES = np.linalg.norm(POINTS[:, None] - POINTS, axis=2)


def chain(p, a):
    return a ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


CASES = {
    "line": (Grid(P), chain(P, 0.7)),
    "two axes": (Grid(12, 4), np.kron(chain(12, 0.8), np.cov(_rng.standard_normal((4, 8))))),
    "three axes": (Grid((4, 3, 4)), np.kron(np.kron(chain(4, 0.7), chain(3, -0.6)), chain(4, 0.5))),
    "points": (Positions(POINTS), np.exp(-4 * DISTANCES)),
    "distances": (Positions(DISTANCES), np.exp(-4 * DISTANCES)),
    "lonlat": (Positions((POINTS * 10 + [175, 0] + 180) % 360 - 180, True), np.exp(-4 * DISTANCES)),
    "blocks": (Blocks(LABELS), 0.2 + 0.3 * (LABELS[:, None] == LABELS) + 0.5 * np.eye(P)),
    "exposures": (Exposures(BETAS), 0.3 * BETAS @ BETAS.T + np.diag(np.linspace(0.5, 2, P))),
}
FOUR = ["two axes", "points", "blocks", "exposures"]


def rows_of(case, count=30, seed=0):
    root = np.linalg.cholesky(CASES[case][1])
    return np.random.default_rng(seed).standard_normal((count, P)) @ root.T


def fitted(X, structure=None, **options):
    return AutoShrinkage(structure=structure, **options).fit(X)


@pytest.mark.parametrize("case", CASES)
def test_a_true_structure_helps_and_a_false_one_is_harmless(case):
    structure, truth = CASES[case]
    X, order = rows_of(case), np.random.default_rng(0).permutation(P)
    with no_warnings():
        told = fitted(X, structure).covariance_
    nothing = kl_loss(fitted(X).covariance_, truth)
    assert kl_loss(told, truth) < 0.7 * nothing
    assert 0.7 < np.median(told.diagonal() / X.var(axis=0, ddof=1)) < 1.4
    false = fitted(X[:, order], structure).covariance_
    assert kl_loss(false, truth[np.ix_(order, order)]) < nothing + 0.03


@pytest.mark.parametrize("case", FOUR)
def test_it_combines_with_gaps_weights_a_target_and_pickling(case, rng):
    structure, truth = CASES[case]
    X = np.where(rng.random((40, P)) < 0.1, np.nan, rows_of(case, 40))
    told, nothing = (
        AutoShrinkage(target=np.eye(P), structure=one).fit(X, sample_weight=np.linspace(1, 2, 40))
        for one in (structure, None)
    )
    assert kl_loss(told.covariance_, truth) < kl_loss(nothing.covariance_, truth)
    again = pickle.loads(pickle.dumps(told))
    assert_close(again.covariance_, told.covariance_)
    assert_close(clone(again).fit(X[:15]).covariance_, clone(told).fit(X[:15]).covariance_)


@pytest.mark.parametrize("case", FOUR)
@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units_only_rescale(case, unit):
    X, structure = rows_of(case), CASES[case][0]
    expected = fitted(X, structure).covariance_
    assert_close(fitted(X * unit, structure).covariance_ / unit**2, expected, 1e-3)


@pytest.mark.parametrize("case", FOUR)
@pytest.mark.parametrize("count", [3, 10, 30, 200])
def test_constant_and_copied_columns_at_any_number_of_rows(case, count):
    X = rows_of(case, count)
    X[:, :5], X[:, 20] = 3.0, X[:, 21]
    with pytest.warns(DataWarning):
        model = fitted(X, CASES[case][0])
    assert np.linalg.eigvalsh(model.covariance_)[0] > 0
    assert not model.covariance_[0, 5:].any()


@pytest.mark.parametrize(
    "structure",
    [
        Positions(POINTS[np.arange(P) // 4]),
        Positions(np.zeros(P)),
        Positions(1e-30 * np.arange(P)),
        Positions(np.abs(POINTS[:, None] - POINTS).max(axis=2) ** 3),
        Positions(np.where(LABELS[:, None] == LABELS, DISTANCES, np.inf)),
        Blocks(range(P)),
        Blocks(["all"] * P),
        Blocks([("a", j % 2) if j else "alone" for j in range(P)]),
        Exposures(np.column_stack([np.ones(P), np.eye(6)[LABELS], np.zeros(P)])),
        Exposures(np.eye(P)),
        Exposures(BETAS * [1e-9, 1, 1e12]),
        Grid(1, P, 1),
        Grid(2, 2, 2, 2, 3),
        [],
    ],
    ids=str,
)
def test_odd_structures_are_no_worse_than_none(structure):
    X, truth = rows_of("points"), CASES["points"][1]
    with no_warnings():
        told = fitted(X, structure).covariance_
    assert kl_loss(told, truth) < kl_loss(fitted(X).covariance_, truth) + 0.03


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
def test_rows_that_vary_in_only_one_fold():
    X = np.vstack([np.zeros((25, P)), rows_of("line", 5)])[:, :2]
    with np.errstate(over="raise"):
        model = fitted(X, Exposures(BETAS[:2]), assume_centered=True)
    assert 0.3 < model.covariance_.trace() / np.sum(X**2 / 30) < 3


def test_several_structures_each_add_their_own_candidates():
    X = rows_of("blocks")
    names = set(fitted(X, [Blocks(LABELS), Blocks(LABELS // 2), Grid(P)]).blend_)
    assert {"blocks: within", "blocks 2: within", "grid: nearest"} | set(fitted(X).blend_) <= names


@pytest.mark.parametrize(
    "case, labelled",
    [
        ("points", Positions(pd.DataFrame(POINTS, NAMES))),
        ("distances", Positions(pd.DataFrame(DISTANCES, NAMES, NAMES))),
        ("blocks", Blocks(dict(zip([*NAMES, "unused"], [*LABELS, 9], strict=True)))),
        ("exposures", Exposures(pd.DataFrame(BETAS, NAMES)[::-1])),
    ],
)
def test_labels_are_matched_by_name(case, labelled, rng):
    X, order = rows_of(case), rng.permutation(P)
    expected = fitted(X, CASES[case][0]).covariance_[np.ix_(order, order)]
    frame = pd.DataFrame(X, columns=NAMES).iloc[:, order]
    assert_close(fitted(frame, labelled).covariance_, expected, 0.02)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: Grid(7, 7), r"Grid\(7, 7\) is for 49 columns, but X has 48"),
        (lambda: Grid(), "length of each axis"),
        (lambda: Grid(12, 4.5), "length of a Grid"),
        (lambda: Grid(-1, 4), "length of a Grid"),
        (lambda: (12, 4), "must be a Grid"),
        (lambda: Grid, "must be a Grid"),
        (lambda: Positions(POINTS.T), "is for 2 columns"),
        (lambda: Positions(NAMES), "real number"),
        (lambda: Positions(pd.Series(np.r_[np.nan, 1:P], NAMES)), "NaN.*'c0'"),
        (lambda: Positions(POINTS + [40, -105], lonlat=True), "swapped"),
        (lambda: Positions(pd.DataFrame(POINTS, columns=["Lat", "Lon"]), lonlat=True), "swapped"),
        (lambda: Positions(POINTS * 1e5, lonlat=True), "degrees"),
        (lambda: Positions(BETAS, lonlat=True), "a longitude and a latitude"),
        (lambda: Positions(np.triu(DISTANCES)), "symmetric"),
        (lambda: Positions(np.exp(-DISTANCES)), "zero on the diagonal"),
        (lambda: Positions(pd.DataFrame(DISTANCES, NAMES, NAMES[::-1])), "same labels"),
        (lambda: Blocks(LABELS[1:]), "is for 47 columns"),
        (lambda: Blocks([None, *LABELS[1:]]), r"missing label.*column\(s\) 0"),
        (lambda: Blocks([[0, 1], [2, 3]]), "one label for each"),
        (lambda: Blocks(pd.Series(LABELS, ["typo", *NAMES[1:]])), "lacks.*'c0'.*'typo'"),
        (lambda: Exposures(np.zeros(P)), "all zero"),
        (lambda: Exposures(np.where(BETAS > 2, np.inf, BETAS)), "infinity"),
    ],
)
def test_a_bad_structure_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        fitted(pd.DataFrame(rows_of("line"), columns=NAMES), make())


def test_a_structure_keeps_its_own_copy():
    points = POINTS.copy()
    structure, X = Positions(points), rows_of("points")
    points[:] = 0
    assert_close(fitted(X, structure).covariance_, fitted(X, Positions(POINTS)).covariance_)


def test_the_factors_and_the_specific_variances_are_found(rng):
    X = pd.DataFrame(rows_of("exposures", 4000), columns=NAMES).assign(c7=0.0)
    with pytest.warns(DataWarning):
        model = fitted(X, [Exposures(BETAS[:, :1]), Exposures(BETAS[:, 1:])])
    np.testing.assert_allclose(model.factor_covariance_, 0.3 * np.eye(3), atol=0.03)
    ratios = model.specific_variances_ / np.linspace(0.5, 2, P)
    np.testing.assert_allclose(np.delete(ratios, 7), 1, atol=0.1)

    w = pd.Series(rng.random(P) * (np.arange(P) != 7), NAMES)
    split, loadings = model.risk_split(w[::-1]), w.to_numpy() @ BETAS
    assert split["total"] == pytest.approx(w @ model.covariance_ @ w)
    assert split["factors"] == pytest.approx(0.3 * loadings @ loadings, rel=0.1)
    assert abs(split["other"]) < 0.05 * split["total"]
    with pytest.raises(ValueError, match="'other'"):
        model.risk_split({**w, "other": 1.0})
    model.set_params(structure=None).fit(X.drop(columns="c7")[:20])
    assert not hasattr(model, "factor_covariance_")


def test_it_passes_through_the_adapters():
    X, (structure, truth) = pd.DataFrame(rows_of("points"), columns=NAMES), CASES["points"]
    model = AutoShrinkage(structure=structure)
    expected = clone(model).fit(X).covariance_
    assert_close(annualized_covariance(X, model, returns_data=True, frequency=1), expected)
    assert_close(channel_covariance(X.to_numpy().T, model), expected)

    late = SkfolioCovariance(model).fit(X.assign(c0=np.nan)).covariance_
    assert_close(late[1:, 1:], fitted(X.iloc[:, 1:], Positions(POINTS[1:])).covariance_)
    rule = ShrinkageDiscriminant("linear", covariance_estimator=model)
    with pytest.warns(DataWarning):
        pooled = rule.fit(X.assign(c0=1.0), np.arange(30) % 2).covariances_[0]
    assert kl_loss(pooled[1:, 1:], truth[1:, 1:]) < 0.1
