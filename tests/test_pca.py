"""ShrinkagePCA and the scree plot."""

import pickle
import tracemalloc
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks

from covshrink import DataWarning, NonlinearShrinkage, ShrinkagePCA, plot_scree
from covshrink.book import draw, running_example

SHAPES = [(60, 12), (13, 12), (12, 12), (8, 30), (3, 5), (10, 1)]


def data(n, p, seed=0):
    return 5 + draw(np.linspace(1, 10, p), n, np.random.default_rng(seed))


def test_scikit_learns_checks():
    estimator_checks.check_estimator(ShrinkagePCA(), on_skip=None)


@pytest.mark.parametrize(
    "check",
    [
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_get_feature_names_out_error",
    ],
)
def test_output_containers(check):
    getattr(estimator_checks, check)("ShrinkagePCA", ShrinkagePCA(2))


@pytest.mark.parametrize(("n", "p"), SHAPES)
def test_ordinary_components_with_shrunk_variances(n, p):
    X = data(n, p)
    ours = ShrinkagePCA().fit(X)
    plain = PCA(rank := min(n - 1, p), svd_solver="full").fit(X)
    assert ours.n_components_ == rank
    assert np.allclose(ours.components_, plain.components_)
    assert np.allclose(ours.transform(X), plain.transform(X))
    assert np.allclose(ours.sample_eigenvalues_[:rank], plain.explained_variance_)
    assert np.allclose(ours.eigenvalues_[::-1], NonlinearShrinkage().fit(X).eigenvalues_)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(("n", "p"), SHAPES)
def test_all_components_rebuild_the_covariance_and_the_rows(n, p, standardize):
    X, new = data(n, p), data(4, p, seed=1)
    model = ShrinkagePCA(p, whiten=True, standardize=standardize).fit(X)
    reference = NonlinearShrinkage(standardize=standardize).fit(X)
    W, scores = model.components_, model.transform(new)
    assert np.allclose(W @ W.T, np.eye(p))
    loadings = W * (model.scale_ if standardize else 1)
    assert np.allclose(loadings.T * model.explained_variance_ @ loadings, reference.covariance_)
    assert np.allclose(np.sum(scores**2, axis=1), reference.mahalanobis(new))
    assert np.allclose(model.inverse_transform(scores), new)
    assert model.explained_variance_ratio_.sum() == pytest.approx(1)


@pytest.mark.parametrize("k", [2, 7, 15])
def test_the_likelihood_is_that_of_probabilistic_pca(k):
    model, new = ShrinkagePCA(k).fit(data(8, 30)), data(5, 30, seed=1)
    W, noise = model.components_, model.eigenvalues_[k:].mean()
    covariance = W.T * (model.explained_variance_ - noise) @ W + noise * np.eye(30)
    assert np.allclose(model.get_covariance(), covariance)
    assert np.allclose(model.get_precision() @ covariance, np.eye(30))
    assert np.allclose(
        model.score_samples(new), multivariate_normal(model.mean_, covariance).logpdf(new)
    )
    assert np.allclose(model.transform(new), (new - model.mean_) @ W.T)


@given(st.integers(3, 30), st.integers(1, 30), st.floats(0.01, 1))
def test_a_share_keeps_the_fewest_components_that_reach_it(n, p, share):
    model = ShrinkagePCA(share).fit(data(n, p))
    ratio = model.explained_variance_ratio_
    assert ratio[:-1].sum() < share <= ratio.sum() + 1e-12
    assert model.components_.shape == (model.n_components_, p)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("n", [100, 900])
def test_the_variances_hold_on_new_data(n, order, rng):
    tau = running_example(300)[::order]
    model = ShrinkagePCA(300).fit(draw(tau, n, rng))
    true, claimed = model.components_**2 @ tau, model.explained_variance_
    assert np.allclose(
        true.reshape(10, 30).mean(axis=1), claimed.reshape(10, 30).mean(axis=1), rtol=0.1
    )
    assert (
        np.abs(true.cumsum() / true.sum() - model.explained_variance_ratio_.cumsum()).max() < 0.02
    )


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units(unit):
    X, new = data(10, 30), data(3, 30, seed=1)
    plain, scaled = (ShrinkagePCA(0.9, whiten=True).fit(X * s) for s in (1, unit))
    assert np.allclose(scaled.explained_variance_ / unit**2, plain.explained_variance_)
    assert np.allclose(scaled.transform(new * unit), plain.transform(new), atol=1e-6)


@pytest.mark.parametrize("n", [10, 80])
def test_a_constant_column_changes_nothing_else(n):
    X = data(n, 20)
    stuck = np.insert(X, 3, 0.1, axis=1)
    with pytest.warns(DataWarning, match="Constant column.*3"):
        model = ShrinkagePCA(0.95).fit(stuck)
    without = ShrinkagePCA(0.95).fit(X)
    assert np.allclose(model.explained_variance_ratio_, without.explained_variance_ratio_)
    assert np.allclose(model.components_, np.insert(without.components_, 3, 0, axis=1))


def degenerate(n, kind):
    X = data(n, 24)
    if "copies" in kind:
        X[:, [5, 9, 20]] = X[:, [1, 1, 2]]
    if "zero sum" in kind:
        X -= X.mean(axis=1, keepdims=True)
    return np.insert(X, [0, 7], 0.1, axis=1) if "constant" in kind else X


@pytest.mark.parametrize("null_space", ["floor", "keep"])
@pytest.mark.parametrize("n", [9, 90])
@pytest.mark.parametrize(
    ("kind", "empty"),
    [("constant", 2), ("copies", 3), ("zero sum", 1), ("constant, copies, zero sum", 6)],
)
def test_empty_directions_come_last(kind, empty, n, null_space):
    X, new = np.split(degenerate(n + 5, kind), [n])
    p = X.shape[1]
    with pytest.warns(DataWarning):
        model = ShrinkagePCA(p, whiten=True, null_space=null_space).fit(X)
        reference = NonlinearShrinkage(null_space=null_space).fit(X)
    W, d, scores = model.components_, model.explained_variance_, model.transform(new)
    assert np.allclose(W @ W.T, np.eye(p))
    assert np.allclose(W.T * d @ W, reference.covariance_)
    most = min(d[:-empty].min(), 0.01 * d[:-empty].sum() / empty) if null_space == "floor" else 0
    assert np.all(d[-empty:] == d[-1]) and d[-1] <= most * (1 + 1e-12)
    assert (d[-1] > 0) == (null_space == "floor")
    assert np.allclose(scores[:, -empty:], 0) and (scores[:, :-empty].std(axis=0) > 1e-3).all()
    assert np.allclose(model.inverse_transform(scores), new)
    assert not model.explained_variance_ratio_[-empty:].any()


def test_repeated_rows_lower_the_degrees_of_freedom():
    X = data(10, 30)
    with pytest.warns(DataWarning, match="repeated"):
        model = ShrinkagePCA().fit(np.vstack([X, X[:3]]))
    assert model.dof_ == model.n_components_ == 9


def test_wide_data_form_no_square_matrix(rng, monkeypatch):
    X = rng.standard_normal((20, 50_000))
    X[:, :5000] = 0
    ShrinkagePCA().fit(X[:, -50:])  # compiles, outside the measurement
    tracemalloc.start()
    with pytest.warns(DataWarning, match="Constant"):
        model = ShrinkagePCA(0.9, whiten=True).fit(X[:16])
    scores = model.transform(X[16:])
    assert np.isfinite(model.score(X[16:])) and model.inverse_transform(scores).shape == (4, 50_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * X.nbytes
    assert model.n_components_ == pytest.approx(0.9 * 45_000, rel=0.01)
    assert scores.var() == pytest.approx(1, abs=0.1)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=8e9, available=8e9))
    with pytest.raises(MemoryError, match="GB.*transform"):
        _ = model.components_


def test_a_dask_array_can_be_fitted_but_not_transformed():
    import dask.array as da

    X = data(60, 8)
    model = ShrinkagePCA(3).fit(chunks := da.from_array(X, chunks=(20, 8)))
    assert np.allclose(model.transform(X), ShrinkagePCA(3).fit_transform(X))
    with pytest.raises(TypeError, match="rows themselves"):
        model.transform(chunks)


def test_labels_and_pickling():
    frame = pd.DataFrame(data(5, 8), index=list("vwxyz"), columns=list("abcdefgh"))
    model = ShrinkagePCA(6).set_output(transform="pandas").fit(frame)
    scores = pickle.loads(pickle.dumps(model)).transform(frame)
    assert scores.index.equals(frame.index) and scores.columns[5] == "shrinkagepca5"
    assert np.allclose(model.inverse_transform(scores), frame)
    with pytest.raises(ValueError, match="same order"):
        model.transform(frame.iloc[:, ::-1])
    with pytest.raises(ValueError, match=r"NaN.*'c' \(5\)"):
        model.fit(frame.assign(c=np.nan))


@pytest.mark.parametrize("value", [0, -1, 6, 1.5, 2.0, 0.0, np.nan, True, "mle", [1]])
def test_a_bad_number_of_components(value):
    with pytest.raises(ValueError, match="n_components must be"):
        ShrinkagePCA(value).fit(data(20, 5))


@pytest.mark.parametrize(
    "option", ["whiten", "method", "assume_centered", "standardize", "null_space"]
)
def test_a_bad_option(option):
    with pytest.raises(ValueError, match=f"{option} must be"):
        ShrinkagePCA(**{option: "yes"}).fit(data(20, 5))


def test_misuse():
    with pytest.raises(NotFittedError):
        _ = ShrinkagePCA().components_
    with pytest.raises(NotFittedError):
        plot_scree(ShrinkagePCA())
    with pytest.raises(TypeError, match="got PCA"):
        plot_scree(PCA())
    with pytest.raises(ValueError, match="3 columns, but there are 2"):
        ShrinkagePCA(2).fit(data(20, 5)).inverse_transform(np.ones((1, 3)))


@pytest.mark.parametrize(("n", "p"), [(60, 12), (8, 150), (10, 1)])
def test_the_scree_plot_shows_both_spectra_largest_first(n, p):
    X = data(n, p)
    lam = np.linalg.eigvalsh(np.atleast_2d(np.cov(X.T)))[::-1]
    fig, ax = plt.subplots()
    assert plot_scree(model := ShrinkagePCA(1).fit(X), ax) is ax
    other = plot_scree(NonlinearShrinkage().fit(X))
    for axes in (ax, other):
        assert np.allclose(axes.lines[0].get_ydata(), model.eigenvalues_)
        assert np.allclose(np.nan_to_num(axes.lines[1].get_ydata()), lam)
        axes.figure.canvas.draw()
    assert [line.get_xdata()[0] for line in ax.lines[2:]] == ([1.5] if p > 1 else [])
    plt.close("all")
