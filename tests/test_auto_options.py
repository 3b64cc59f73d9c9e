"""AutoShrinkage's own candidates, degrees of freedom, cell scores and counts of pairs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import assert_close, correlated, kl_loss, no_warnings
from sklearn.base import clone
from sklearn.covariance import OAS

from covshrink import AutoShrinkage, DataWarning

TRUTH = 0.8 ** np.abs(np.subtract.outer(range(30), range(30)))
UNITS = np.geomspace(0.01, 100, 30)
X = np.random.default_rng(0).multivariate_normal(np.zeros(30), TRUTH, 50) * UNITS + 7


def oracle(rows):
    return TRUTH * np.outer(UNITS, UNITS)


def test_a_candidate_that_knows_the_truth_takes_the_weight():
    model = AutoShrinkage(candidates={"mine": oracle}).fit(X)
    assert model.blend_table().index[0] == "mine" and model.blend_["mine"] > 0.7
    without = AutoShrinkage().fit(X).covariance_
    assert kl_loss(model.covariance_, oracle(X)) < 0.5 * kl_loss(without, oracle(X))


def test_a_candidate_is_refitted_without_each_fold_in_the_users_units():
    seen = []

    def spy(rows):
        seen.append(rows.copy())
        return oracle(rows)

    AutoShrinkage(candidates={"spy": spy}).fit(X)
    assert [len(rows) for rows in seen] == [40] * 5 + [50]
    assert_close(seen[0], X[10:])
    assert_close(seen[-1], X)


def test_an_estimator_as_a_candidate_is_cloned_and_survives_a_pickle():
    given = OAS()
    model = AutoShrinkage(candidates={"oas": given}).fit(X)
    assert "oas" in model.blend_table().index and not hasattr(given, "covariance_")
    assert_close(clone(model).fit(X).covariance_, model.covariance_)
    assert_close(pickle.loads(pickle.dumps(model)).covariance_, model.covariance_)


@pytest.mark.filterwarnings("ignore::covshrink.DataWarning")
def test_a_candidate_sees_no_gaps_and_keeps_the_constant_columns():
    ragged = np.column_stack([X, np.ones(50)])
    ragged[:25, 3] = ragged[40, 8] = np.nan
    model = AutoShrinkage(candidates={"sample": lambda rows: np.cov(rows.T)}).fit(ragged)
    assert "sample" in model.blend_ and np.linalg.eigvalsh(model.correlation_)[0] > 0


@pytest.mark.parametrize(
    "method, cause",
    [
        (lambda rows: 1 / 0, "ZeroDivisionError"),
        (lambda rows: np.eye(3), r"shape \(3, 3\)"),
        (lambda rows: None, "shape"),
        (lambda rows: oracle(rows) - 0.5 * np.diag(UNITS**2), "indefinite"),
        (lambda rows: np.triu(oracle(rows)), "not symmetric"),
        (lambda rows: oracle(rows) * np.nan, "NaN"),
        (lambda rows: oracle(rows) * 0, "no variance"),
        (OAS, "an instance"),
        (TRUTH, "is a target"),
    ],
)
def test_a_bad_candidate_is_named(method, cause):
    with pytest.raises(ValueError, match=f"Candidate 'mine'.*{cause}"):
        AutoShrinkage(candidates={"mine": method}).fit(X)


@pytest.mark.parametrize("candidates", [[oracle], {"plain": oracle}, {3: oracle}])
def test_candidates_need_new_names(candidates):
    with pytest.raises(ValueError, match="candidate"):
        AutoShrinkage(candidates=candidates).fit(X)


@pytest.mark.parametrize("runs, conditions, p", [(4, 8, 80), (2, 30, 20), (3, 10, 200)])
def test_residuals_with_their_dof_get_the_right_size(runs, conditions, p, rng):
    truth = 0.7 ** np.abs(np.subtract.outer(range(p), range(p)))
    noise = rng.multivariate_normal(np.zeros(p), truth, (runs, conditions))
    residuals = (noise - noise.mean(axis=0)).reshape(-1, p)
    model = AutoShrinkage().fit(residuals, dof=(runs - 1) * conditions)
    assert model.dof_ == (runs - 1) * conditions
    assert model.sample_eigenvalues_.sum() == pytest.approx(np.sum(residuals**2) / model.dof_)
    assert 0.6 < np.trace(model.precision_ @ truth) / p < 1.8


def test_dof_is_refused_where_it_has_no_meaning():
    with pytest.raises(ValueError, match="dof"):
        AutoShrinkage().fit(X, dof=51)
    with pytest.raises(ValueError, match="dof cannot be combined"):
        AutoShrinkage().fit(np.where(np.eye(50, 30), np.nan, X), dof=45)
    with pytest.raises(ValueError, match="dof cannot be combined"):
        AutoShrinkage().fit(X, sample_weight=np.arange(1, 51), dof=45)


@pytest.mark.parametrize("p", [12, 1010])
def test_cell_scores_are_the_residuals_of_each_cell_on_the_observed_others(p, rng):
    rows = (rng.standard_normal((43, p)) + rng.standard_normal((43, 1))) * rng.uniform(1, 9, p)
    model, new = AutoShrinkage().fit(rows[:40]), rows[40:]
    new[1, [0, 5]] = new[2] = np.nan
    scores, C = model.cell_scores(new), model.covariance_
    assert np.array_equal(np.isnan(scores), np.isnan(new))
    for x, found in zip(new[:2] - model.location_, scores, strict=False):
        others = ~np.isnan(x) & (np.arange(p) != 3)
        slopes = np.linalg.solve(C[np.ix_(others, others)], C[others, 3])
        expected = (x[3] - x[others] @ slopes) / np.sqrt(C[3, 3] - C[3, others] @ slopes)
        assert found[3] == pytest.approx(expected)


def test_cell_scores_keep_labels_and_point_to_the_wrong_cell(rng):
    frame = pd.DataFrame(rng.multivariate_normal(np.zeros(30), TRUTH, 900)).add_prefix("x")
    model, new = AutoShrinkage().fit(frame[:300]), frame[300:].copy()
    assert model.cell_scores(new).to_numpy().std() == pytest.approx(1, abs=0.1)
    new.loc[444, "x9"] += 4
    assert model.cell_scores(new).abs().stack().idxmax() == (444, "x9")


def test_pair_counts_and_the_warning_of_pairs_that_never_meet():
    frame = pd.DataFrame(correlated(80, 4), columns=list("abcd"))
    frame.loc[:39, "a"] = frame.loc[41:, "c"] = np.nan
    with no_warnings():
        counts = AutoShrinkage().fit(frame).pair_counts_
    assert np.array_equal(counts, frame.notna().T.astype(int) @ frame.notna())
    frame.loc[40, "c"] = np.nan
    with pytest.warns(DataWarning, match="never observed together, such as 'a' and 'c'"):
        assert AutoShrinkage().fit(frame).pair_counts_[0, 2] == 0
