"""GroupShrinkage, and the classifier that stands on it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_close, kl_loss, no_warnings
from scipy.special import expit
from scipy.stats import multivariate_normal
from sklearn.covariance import LedoitWolf
from sklearn.datasets import load_digits
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GroupKFold

from covshrink import (
    AutoShrinkage,
    Blocks,
    DataWarning,
    Exposures,
    Grid,
    GroupShrinkage,
    Positions,
    ShrinkageDiscriminant,
)
from covshrink.core.arguments import quiet

P = 16
CHAIN = 0.8 ** np.abs(np.subtract.outer(np.arange(P), np.arange(P)))
_mixing = np.random.default_rng(2).standard_normal((P, P + 4))
COMMON = _mixing @ _mixing.T / P


def draw(sizes, truths=COMMON, seed=0):
    """A table for each size, with means that differ."""
    rng, truths = np.random.default_rng(seed), np.broadcast_to(truths, (len(sizes), P, P))
    return [
        rng.multivariate_normal(np.full(P, 10.0 * k), truth, size)
        for k, (size, truth) in enumerate(zip(sizes, truths, strict=True))
    ]


def joined(tables):
    return np.vstack(tables), np.repeat(np.arange(len(tables)), list(map(len, tables)))


@pytest.fixture(scope="module")
def model():
    with no_warnings():
        return GroupShrinkage().fit(draw([1, 2, 3, 6, 20, 40, 40, 60]))


def test_groups_that_are_alike_get_nearly_the_pooled_accuracy(model):
    pooled = kl_loss(model.pooled_, COMMON)
    assert pooled < 0.05 and max(kl_loss(C, COMMON) for C in model.covariances_) < pooled + 0.03
    assert_close(model.covariances_[0], model.pooled_)


@pytest.mark.parametrize(
    "odd",
    [
        1e4 * COMMON,
        1e-4 * COMMON,
        CHAIN,
        COMMON + 20,
        COMMON * np.outer(*[np.arange(1, P + 1)] * 2),
    ],
    ids=["large", "small", "unrelated", "one more source", "other gains"],
)
def test_an_odd_group_neither_suffers_nor_does_harm(odd):
    tables = draw([40] * 6, [odd] + [COMMON] * 5)
    found = GroupShrinkage().fit(tables).covariances_
    alone = [AutoShrinkage().fit(X).covariance_ for X in tables]
    assert kl_loss(found[0], odd) < kl_loss(alone[0], odd) + 0.05
    assert all(
        kl_loss(C, COMMON) < kl_loss(A, COMMON) for C, A in zip(found[1:], alone[1:], strict=True)
    )


@pytest.mark.parametrize("size", [2, 3, 5])
def test_many_tiny_groups_give_the_right_size(size):
    found = GroupShrinkage().fit(draw([size] * 60)).covariances_
    assert np.mean([kl_loss(C, COMMON) for C in found]) < 0.15
    assert np.median(found.trace(axis1=1, axis2=2)) == pytest.approx(COMMON.trace(), rel=0.15)


def test_the_order_of_many_groups_makes_no_pattern():
    (X,) = draw([20])
    found = GroupShrinkage().fit([X, X, *draw([20] * 20, seed=1)]).covariances_
    assert_close(found[0], found[1], 0.02)


def test_one_group_is_as_good_as_auto_shrinkage():
    tables = draw([30] * 5)
    alone = [kl_loss(AutoShrinkage().fit(X).covariance_, COMMON) for X in tables]
    ours = [kl_loss(GroupShrinkage().fit([X]).covariances_[0], COMMON) for X in tables]
    assert np.mean(ours) < np.mean(alone) + 0.03


def test_every_form_of_input_gives_the_same(rng):
    tables = draw([12] * 3)
    expected, (X, y) = GroupShrinkage().fit(tables).covariances_, joined(tables)
    dealt = np.arange(36).reshape(3, 12).T.ravel()
    dates = pd.date_range("2020", periods=3)
    for arguments, labels in [
        ((np.array(tables),), [0, 1, 2]),
        ((X[dealt], np.array(list("abc"))[y[dealt]]), list("abc")),
        ((X.tolist(), [[("s", 1), 2.5, "x"][k] for k in y]), [("s", 1), 2.5, "x"]),
        ((pd.DataFrame(X), pd.Series(dates[y])), list(dates)),
        ((dict(zip("cba", tables[::-1], strict=True)),), list("abc")),
        ((np.split(X, 6), [7, 7, 8, 8, 9, 9]), [7, 8, 9]),
    ]:
        fitted = GroupShrinkage().fit(*arguments)
        assert list(fitted.groups_) == labels and len(fitted.blend_) == 3
        assert_close(fitted.covariances_, expected, 1e-6)
        assert_close(fitted.group(fitted.groups_[1]).covariance_, expected[1], 1e-6)


@pytest.mark.parametrize("unit, offset", [(1e-100, 0), (1e100, 0), (1, 1e6)])
def test_units_and_offsets_do_not_matter(unit, offset):
    tables = np.array(draw([12] * 3))
    expected = GroupShrinkage().fit(tables).covariances_
    assert_close(
        GroupShrinkage().fit(tables * unit + offset).covariances_ / unit**2, expected, 1e-3
    )


def test_the_attributes_agree_with_each_group_as_an_estimator(model):
    one, C, new = model.group(5), model.covariances_[5], draw([7] * 8, seed=1)
    assert_close(one.covariance_, C)
    assert_close(model.precisions_[5] @ C, np.eye(P))
    assert_close(model.correlations_[5], C / np.sqrt(np.outer(C.diagonal(), C.diagonal())))
    assert_close(model.partial_correlations_[5], one.partial_correlation_)
    X = draw([1, 2, 3, 6, 20, 40])[5]
    assert_close(model.locations_[5], X.mean(axis=0))
    assert_close(one.sample_eigenvalues_, np.linalg.eigvalsh(np.cov(X.T)))
    assert_close(one.eigenvalues_, np.linalg.eigvalsh(C))
    assert one.dof_ == 39 and one.pair_counts_[0, 1] == 40 and "pooled" in one.blend_table().index
    laws = map(multivariate_normal, model.locations_, model.covariances_)
    expected = np.mean([law.logpdf(X) for law, X in zip(laws, new, strict=True)])
    assert model.score(*joined(new)) == pytest.approx(expected) == model.score(new)
    one.fit(new[0])
    assert_close(model.group(5).covariance_, C)


def test_p_values_are_about_uniform_in_groups_of_every_size():
    sizes = [1] * 8 + [5] * 8 + [40] * 4
    model = GroupShrinkage().fit(draw(sizes))
    new = model.pvalues(draw([200] * 20, seed=1)).reshape(20, 200)
    for part in new[:8], new[8:16], new[16:], model.pvalues()[8:]:
        assert 0.3 < np.median(part) < 0.7 and np.mean(part < 0.01) < 0.04
    assert np.isnan(model.pvalues()[:8]).all()
    assert model.pvalues(model.locations_[[16, 16]], [17, 16])[0] < 1e-3


def test_a_new_group_needs_only_the_stored_population(model):
    loaded, X = pickle.loads(pickle.dumps(model)), draw([15], seed=3)[0]
    assert_close(loaded.new_group(X).covariance_, model.new_group(X).covariance_)
    assert kl_loss(loaded.new_group(X).covariance_, COMMON) < 0.08
    (stranger,) = draw([80], CHAIN)
    alone = kl_loss(AutoShrinkage().fit(stranger).covariance_, CHAIN)
    assert kl_loss(model.new_group(stranger).covariance_, CHAIN) < alone + 0.03
    assert_close(model.new_group(X[:1]).covariance_, model.pooled_)


def test_gaps_and_a_column_that_one_group_lacks(rng):
    truths = [COMMON] * 4 + [4 * CHAIN]
    tables = [np.where(rng.random(X.shape) < 0.15, np.nan, X) for X in draw([60] * 5, truths)]
    tables[0][:, 3] = tables[1][5] = np.nan
    with no_warnings():
        model = GroupShrinkage().fit(tables)
    losses = list(map(kl_loss, model.covariances_, truths))
    alone = [kl_loss(AutoShrinkage().fit(tables[k]).covariance_, truths[k]) for k in range(1, 5)]
    assert np.mean(losses[1:]) < np.mean(alone) and losses[0] < 0.2
    assert np.isfinite(model.score(tables)) and np.isnan(model.pvalues()).sum() == 1


def test_a_column_that_is_constant_in_one_group_keeps_some_variance():
    tables = draw([6, 30, 30, 30])
    tables[0][:, 0] = 1.0
    with no_warnings():
        assert GroupShrinkage().fit(tables).covariances_[0, 0, 0] > 0.3 * COMMON[0, 0]


@pytest.mark.parametrize("structure", [None, Grid(4, 4)], ids=str)
@pytest.mark.parametrize(
    "mixing", [np.zeros((4, 4)), np.eye(4)[[0, 0, 0, 0]].T, np.ones((4, 4))], ids=["0", "=", "+"]
)
def test_directions_that_one_group_leaves_empty_do_no_harm(mixing, structure):
    "Its first four columns are dead, or copies of one column, or sums of four."
    tables = draw([100, 30, 30, 30], CHAIN)
    clean = GroupShrinkage(structure).fit(tables).covariances_[0, 4:, 4:]
    tables[0][:, :4] = tables[0][:, 4:8] @ mixing
    model = GroupShrinkage(structure).fit(tables)
    for C in model.covariances_[0], model.new_group(tables[0]).covariance_:
        assert np.linalg.eigvalsh(C)[0] > 0.02 * np.linalg.eigvalsh(CHAIN)[0]
        assert kl_loss(C[4:, 4:], CHAIN[4:, 4:]) < kl_loss(clean, CHAIN[4:, 4:]) + 0.03


@pytest.mark.parametrize("rows", [3, 12, 40, 60])
@pytest.mark.parametrize("relation", ["copy", "sum to zero", "copy and dead"])
def test_a_relation_that_all_groups_share_leaves_them_invertible(rows, relation, rng):
    "The rows are fewer than the 50 columns even in the pool, or only in a group, or in neither."
    stack = rng.standard_normal((3, rows, 50))
    if relation == "sum to zero":
        stack -= stack.mean(axis=2, keepdims=True)
    else:
        stack[..., 1] = stack[..., 0]
    if relation == "copy and dead":
        stack[0, :, 2] = 0
    with quiet():
        model = GroupShrinkage().fit(stack)
    assert np.linalg.eigvalsh(model.covariances_).min() > 1e-4


def test_groups_that_each_vary_in_a_column_of_their_own(rng):
    tables = [rng.standard_normal((20, 1)) * axis for axis in np.eye(3)]
    for k, C in enumerate(GroupShrinkage().fit(tables).covariances_):
        assert np.linalg.eigvalsh(C)[0] > 0 and 0.5 < C[k, k] / tables[k][:, k].var() < 2


@pytest.mark.parametrize("seed", range(10))
def test_small_groups_of_rare_events_can_be_inverted(seed):
    rng = np.random.default_rng(seed)
    tables = [rng.random((size, 5)) < 0.25 for size in (3, 5, 8)]
    with quiet():
        assert np.linalg.eigvalsh(GroupShrinkage().fit(tables).covariances_).min() > 1e-4


def test_a_relation_in_one_group_is_found_despite_single_precision():
    tables = draw([100, 30, 30, 30], CHAIN)
    tables[0][:, 0] = tables[0][:, 1:5].sum(axis=1)
    exact = GroupShrinkage().fit(tables).covariances_[0]
    rounded = [np.float32(rows + 1000) for rows in tables]
    model = GroupShrinkage().fit(rounded)
    for C in model.covariances_[0], model.new_group(rounded[0]).covariance_:
        assert np.linalg.eigvalsh(C)[0] > 0.5 * np.linalg.eigvalsh(exact)[0]


def test_gaps_do_not_hide_that_a_column_is_dead_or_discrete(rng):
    "The first group also lacks a column, and has one cell of another."
    tables = [np.float64(rng.poisson(np.geomspace(0.02, 3, 8), (50, 8))) for _ in range(3)]
    tables[0][:, 5] = 0
    complete = np.linalg.eigvalsh(GroupShrinkage().fit(tables).covariances_[0])[0]
    for rows in tables:
        rows[rng.random(rows.shape) < 0.1] = np.nan
    tables[0][:, 7] = tables[0][1:, 6] = np.nan
    model = GroupShrinkage().fit(tables)
    for C in model.covariances_[0], model.new_group(tables[0]).covariance_:
        assert np.linalg.eigvalsh(C)[0] > 0.5 * complete
        assert C[6, 6] > 0.3 * np.nanvar(tables[1][:, 6])


def test_blank_pixels_with_gaps_may_be_inked(rng):
    X, y = load_digits(return_X_y=True)
    train, test = ([X[y == k][part] for k in range(4)] for part in (slice(60), slice(60, None)))
    naive = [LedoitWolf().fit(old).score(new) for old, new in zip(train, test, strict=True)]
    gappy = [np.where(rng.random(rows.shape) < 0.02, np.nan, rows) for rows in train]
    with pytest.warns(DataWarning, match="onstant"):
        model = GroupShrinkage().fit(gappy)
    assert model.score(test) > np.mean(naive)
    assert np.linalg.eigvalsh(model.covariances_).min() > 1e-3  # a step of ink is 1


@pytest.mark.parametrize("structure", [None, Grid(8, 8)], ids=str)
def test_pixels_that_were_blank_so_far_may_be_inked(structure):
    X, y = load_digits(return_X_y=True)
    train, test = ([X[y == k][part] for k in range(10)] for part in (slice(20), slice(20, None)))
    with pytest.warns(DataWarning, match="onstant"):
        model = GroupShrinkage(structure).fit(train)
    naive = [LedoitWolf().fit(old).score(new) for old, new in zip(train, test, strict=True)]
    assert model.score(test) > np.mean(naive)


@pytest.mark.parametrize("size", [4, 30])
def test_constant_and_dependent_columns_leave_the_rest_sound(size):
    tables = draw([size] * 4)
    padded = [np.column_stack([X, X[:, :3].sum(axis=1), np.ones(size)]) for X in tables]
    with pytest.warns(DataWarning):
        model = GroupShrinkage().fit(padded)
    clean = GroupShrinkage().fit(tables).covariances_[0]
    assert np.linalg.eigvalsh(model.covariances_).min() > 0
    assert kl_loss(model.covariances_[0, :P, :P], COMMON) < kl_loss(clean, COMMON) + 0.1
    with pytest.warns(DataWarning, match="17.*constant in every fitted group"):
        model.new_group(padded[0] + np.arange(size)[:, None])


@pytest.mark.parametrize(
    "structure",
    [Blocks(np.arange(P) // 4), Exposures(_mixing[:, :3]), Positions(np.arange(P))],
    ids=str,
)
def test_every_structure_is_taken(structure):
    found = GroupShrinkage(structure).fit(draw([20] * 3)).covariances_
    assert kl_loss(found[0], COMMON) < 0.15


def test_a_structure_helps():
    tables = draw([6] * 3, CHAIN)
    told, nothing = (GroupShrinkage(s).fit(tables).covariances_[0] for s in (Grid(P), None))
    assert kl_loss(told, CHAIN) < 0.7 * kl_loss(nothing, CHAIN)


TWO = draw([5, 5])
FRAMES = [pd.DataFrame(X).add_prefix("c") for X in TWO]


@pytest.mark.parametrize(
    "arguments, message",
    [
        ((TWO[0],), "requires y"),
        ((TWO[0], [0, 1]), "2 labels, but X has 5 rows"),
        ((TWO, [0] * 10), "10 labels, but X has 2 tables"),
        ((TWO[0], [0, 0, 1, 1, None]), "1 label.*missing"),
        ((TWO[0], np.eye(5)), "one label for each"),
        ((TWO[0], range(5)), "hardly vary"),
        (([TWO[0].T, TWO[1][:4].T],), "transpose"),
        (([FRAMES[0], FRAMES[1].iloc[:, ::-1]],), "first table's columns"),
        (([TWO[0], TWO[1] * np.nan],), r"Group\(s\) 1 have no values"),
        (([TWO[0], TWO[1] * np.inf],), "infinity"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        GroupShrinkage().fit(*arguments)


def test_an_unknown_group_and_an_unfitted_model(model):
    with pytest.raises(ValueError, match="no group 'z'.*new_group"):
        model.score(TWO[0], ["z"] * 5)
    with pytest.raises(NotFittedError):
        GroupShrinkage().group(0)


def classes(count, shift, scale=1.0, seed=0):
    rng, y = np.random.default_rng(seed), np.arange(2 * count) % 2
    X = rng.multivariate_normal(np.zeros(P), CHAIN, len(y))
    X[y == 1, :4] = X[y == 1, :4] * scale + shift
    return X, y


@pytest.mark.parametrize("shift, scale", [(0.8, 1), (0, 3), (0.8, 1.5)])
def test_auto_is_about_as_good_as_the_better_kind(shift, scale):
    train, test = classes(40, shift, scale), classes(1500, shift, scale, seed=1)
    linear, quadratic, auto = (
        ShrinkageDiscriminant(kind).fit(*train).score(*test)
        for kind in ("linear", "quadratic", "auto")
    )
    assert auto > max(linear, quadratic) - 0.025


@pytest.mark.parametrize("shift", [0, 0.8])
def test_its_probabilities_are_near_the_true_ones(shift):
    model, (X, _) = (
        ShrinkageDiscriminant("auto").fit(*classes(150, shift)),
        classes(500, shift, seed=1),
    )
    mean = shift * (np.arange(P) < 4)
    truth = expit((X - mean / 2) @ np.linalg.solve(CHAIN, mean))
    assert np.abs(model.predict_proba(X)[:, 1] - truth).mean() < 0.08


def test_it_takes_gaps_a_structure_and_a_splitter(rng):
    (X, y), (new, truth) = classes(40, 2.0), classes(200, 2.0, seed=1)
    X, new = (np.where(rng.random(A.shape) < 0.15, np.nan, A) for A in (X, new))
    model = ShrinkageDiscriminant("auto", structure=Grid(P), cv=GroupKFold(4), priors=[0.4, 0.6])
    model = pickle.loads(pickle.dumps(model.fit(X, y, groups=np.arange(80) // 10)))
    assert model.score(new, truth) > 0.88 and model.cv_error_ < 0.15
    assert_close(model.predict_proba(np.full((1, P), np.nan)), [[0.4, 0.6]])
    assert_close(model.means_[1], np.nanmean(X[y == 1], axis=0))
    assert kl_loss(model.covariances_[0], CHAIN) < 0.05


def test_it_ignores_units_and_constant_columns():
    (X, y), units = classes(20, 1.0), np.geomspace(1e-6, 1e6, P)
    expected = ShrinkageDiscriminant("auto").fit(X, y).predict_proba(X)
    with pytest.warns(DataWarning, match="onstant"):
        model = ShrinkageDiscriminant("auto").fit(np.c_[X * units, np.ones(40)], y)
    assert_close(model.predict_proba(np.c_[X * units, np.zeros(40)]), expected, 0.01)


def test_a_class_of_one_row_and_a_column_that_names_the_class():
    X, y = classes(15, 0.0)
    y[0] = 2
    with pytest.warns(DataWarning):
        model = ShrinkageDiscriminant("auto").fit(np.c_[X, 5 * y], y)
    assert model.score(np.c_[X[::-1], 5 * y][1:], y[1:]) == 1


def test_a_wide_table_stays_linear(rng):
    y = np.arange(140) % 2
    X = rng.standard_normal((140, 1100)) + 0.3 * y[:, None]
    model = ShrinkageDiscriminant("auto").fit(X[:40], y[:40])
    assert "quadratic" not in model.rule_weights_ and model.score(X[40:], y[40:]) > 0.95


@pytest.mark.parametrize(
    "options", [{"kind": "auto", "covariance_estimator": AutoShrinkage()}, {"structure": Grid(P)}]
)
def test_options_that_do_not_go_together(options):
    with pytest.raises(ValueError, match="kind='auto'"):
        ShrinkageDiscriminant(**options).fit(*classes(5, 1.0))


@pytest.mark.parametrize("missing", [0, 0.1])
def test_rare_counts_do_not_borrow_their_size_from_columns_in_other_units(missing, rng):
    rates, units = np.geomspace(0.02, 2, 20), rng.permutation(np.geomspace(1, 1000, 20))
    stack = rng.poisson(rates, (5, 40, 20)) * units
    stack[rng.random(stack.shape) < missing] = np.nan
    with quiet():
        variances = GroupShrinkage().fit(stack).covariances_.diagonal(axis1=1, axis2=2)
    assert np.mean(variances / (rates * units**2)) < 1.5
