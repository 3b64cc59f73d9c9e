"""Every kind of container gives the same numbers, and its labels are never ignored."""

import pickle
import subprocess
import sys

import array_api_strict
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from helpers import assert_close, correlated

import covshrink
from covshrink import ARMA, AutoShrinkage, Blocks, NonlinearShrinkage, shrink, shrink_covariance
from covshrink.adapters import ChannelCovariances, channel_covariance

X = correlated(30, 4)
FRAME = pd.DataFrame(X, columns=list("abcd"))
SWAPPED = FRAME[list("bacd")]
LABELLED = {
    "pandas": pd.DataFrame,
    "polars": lambda frame: pl.DataFrame(frame.to_dict("list")),
    "Arrow": pa.Table.from_pandas,
    "Arrow batch": pa.RecordBatch.from_pandas,
    "xarray": xr.DataArray,
    "rows of pandas": lambda frame: [row for _, row in frame.iterrows()],
    "rows of xarray": lambda frame: list(xr.DataArray(frame)),
}
each_labelled = pytest.mark.parametrize("make", LABELLED.values(), ids=LABELLED)


@each_labelled
def test_columns_in_another_order_are_refused(make):
    model = NonlinearShrinkage().fit(make(FRAME))
    assert list(model.feature_names_in_) == list(FRAME)
    assert model.score(make(FRAME)) == pytest.approx(NonlinearShrinkage().fit(X).score(X))
    with pytest.raises(ValueError, match="same order"):
        model.score(make(SWAPPED))
    with pytest.raises(ValueError, match="does not have the columns of"):
        shrink([make(FRAME), X, make(SWAPPED)])
    with pytest.raises(ValueError, match="first table's columns"):
        covshrink.GroupShrinkage().fit([make(FRAME), make(SWAPPED)])
    assert_close(shrink([make(FRAME), X, FRAME]), shrink(np.array([X, X, X])))


@each_labelled
def test_a_target_is_matched_to_the_labels(make):
    target = pd.DataFrame(np.diag([1.0, 9, 1, 1]) + 0.5, list("bacd"), list("bacd"))
    assert_close(np.asarray(shrink(make(FRAME), target=target)), shrink(FRAME, target=target))


@pytest.mark.parametrize("make", [pd.DataFrame, xr.DataArray])
def test_trials_must_agree_in_their_channels_and_need_not_in_their_times(make):
    later = FRAME.set_axis(range(30, 60))
    assert_close(channel_covariance([make(FRAME.T), make(later.T)])[1], shrink(X))
    with pytest.raises(ValueError, match=r"X\[1\] does not have the channels of X\[0\]"):
        ChannelCovariances().transform([make(FRAME.T), make(SWAPPED.T)])


def test_groups_and_blocks_may_be_xarrays():
    y, blocks = np.arange(30) % 2, xr.DataArray([0, 0, 1, 1], {"name": list("dbca")})
    expected = covshrink.GroupShrinkage(Blocks([1, 0, 1, 0])).fit(X, y).covariances_
    assert_close(
        covshrink.GroupShrinkage(Blocks(blocks)).fit(FRAME, xr.DataArray(y)).covariances_,
        expected,
        1e-6,
    )


def test_an_arrow_table_keeps_its_index_out_of_the_data_and_can_be_imputed():
    frame = FRAME.set_axis(pd.Index(np.arange(30) ** 2, name="id"))
    assert_close(shrink(pa.Table.from_pandas(frame)), shrink(X))
    frame.iloc[3, 1] = np.nan
    model = AutoShrinkage().fit(table := pa.Table.from_pandas(frame))
    pd.testing.assert_frame_equal(model.impute(table).to_pandas(), model.impute(frame))
    newest_first = FRAME.set_axis(pd.date_range("2024", periods=30)[::-1])
    with pytest.raises(ValueError, match="out of order"):
        covshrink.DynamicShrinkage().fit(pa.Table.from_pandas(newest_first))


MISSING_LABELS = {
    "NaN": pd.Index([1.5, np.nan, 3, 4]),
    "NaN among text": pd.Index(["a", np.nan, "c", "d"]),
    "NA": pd.Index(["a", None, "c", "d"], dtype="string"),
    "NaT": pd.DatetimeIndex(["2020", None, "2021", "2022"]),
    "in a level": pd.MultiIndex.from_product([["a", "b"], [1.5, np.nan]]),
}


@pytest.mark.parametrize("labels", MISSING_LABELS.values(), ids=MISSING_LABELS)
def test_a_missing_label_is_a_label_like_any_other(labels):
    frame = FRAME.set_axis(labels, axis=1)
    model = pickle.loads(pickle.dumps(NonlinearShrinkage().fit(frame)))
    assert model.score(frame) == model.score(X)
    with pytest.raises(ValueError, match="same order"):
        model.score(frame.iloc[:, ::-1])
    assert_close(model.covariance_block([labels[1]], [0]), model.covariance_[1:2, :1])
    assert_close(shrink([frame, frame.copy()])[1], model.covariance_, 1e-6)
    target = frame[:9].cov()
    assert_close(shrink(frame, target=target.iloc[::-1, ::-1]), shrink(X, target=target.to_numpy()))
    blocks = Blocks(pd.Series([0, 0, 1, 1], labels)[::-1])
    assert AutoShrinkage(structure=blocks).fit(frame).n_features_in_ == 4
    stream = covshrink.DynamicShrinkage(columns="changing").fit(frame[:20])
    assert stream.partial_fit(frame.iloc[20:, ::-1]).n_features_in_ == 4


@pytest.mark.parametrize(
    "make", [xr.DataArray, pd.Series, pl.Series, pa.array, array_api_strict.asarray]
)
def test_arma_fits_one_series_in_any_container(make):
    assert ARMA.fit(make(X[:, 0].copy()), (1, 0)).ar == ARMA.fit(X[:, 0], (1, 0)).ar


@pytest.fixture(params=["array_api_strict", "torch", "jax.numpy"])
def xp(request):
    """The last two are tested where they are installed."""
    return pytest.importorskip(request.param)


def test_arrays_of_other_libraries_are_taken_everywhere(xp):
    def to(values):
        return xp.asarray(np.array(values))

    values, weights, y = X.astype("f4"), np.arange(1.0, 31), np.arange(30) % 2
    model, S = NonlinearShrinkage().fit(to(values)), np.cov(X.T).astype("f4")
    assert_close(model.covariance_, shrink(values))
    assert_close(model.solve(to(values[0])), model.solve(values[0]))
    assert_close(model.covariance_block(to([1, 2]), to([0])), model.covariance_[1:3, :1])
    for call, arguments in [
        (shrink, [values + 1j * values[::-1]]),
        (shrink, [[values, 2 * values]]),
        (lambda X: shrink([X, X]), [values]),
        (lambda X: shrink([X[i, :] for i in range(30)]), [values]),
        (lambda X, w: shrink(X, sample_weight=w), [values, weights]),
        (lambda X, w: shrink([X, X], sample_weight=w), [values, weights]),
        (lambda X, T: shrink(X, target=T), [values, S]),
        (shrink_covariance, [S, 29]),
        (shrink_covariance, [[S, S], [29, 20]]),
        (lambda lam: covshrink.shrink_eigenvalues(lam, 20), [[3.0, 1, 2]]),
        (lambda lam: covshrink.estimate_spectrum(lam, 20).eigenvalues, [np.float32([3, 1, 2])]),
        (lambda X, y: covshrink.GroupShrinkage().fit(X, y).covariances_, [values, y]),
        (lambda X, y: covshrink.ShrinkageDiscriminant().fit(X, y).predict_proba(X), [values, y]),
        (lambda X, b: AutoShrinkage(structure=Blocks(b)).fit(X).covariance_, [values, y[:4]]),
        (lambda X: covshrink.ShrinkagePCA(2).fit_transform(X), [values]),
        (lambda X: covshrink.DynamicShrinkage().fit(X).covariance_, [values]),
    ]:
        assert_close(call(*map(to, arguments)), call(*arguments), 1e-6)


@pytest.mark.parametrize("dtype", ["f4", "c8"])
def test_channel_covariance_returns_the_caller_s_type(xp, dtype):
    trials = np.array([X.T, X.T**3]).astype(dtype) * (1j if dtype == "c8" else 1)
    given = xp.asarray(trials)
    for found in channel_covariance(given), ChannelCovariances().fit_transform(given):
        assert type(found) is type(given) and found.dtype == given.dtype
        assert_close(np.from_dlpack(found), channel_covariance(trials), 1e-6)


def test_tensors_in_pyriemann_and_with_a_history():
    torch = pytest.importorskip("torch")
    from pyriemann.classification import MDM
    from pyriemann.estimation import Covariances

    trials = torch.from_numpy(correlated(240, 4).reshape(6, 40, 4).swapaxes(1, 2))
    found = Covariances(channel_covariance).transform(trials)
    assert found.dtype == torch.float64 and len(MDM().fit(found.numpy(), [0, 1] * 3).covmeans_) == 2
    tracked = trials.clone().requires_grad_()
    with pytest.warns(covshrink.DataWarning, match="gradient"):
        assert torch.allclose(channel_covariance(tracked), found)
    assert_close(shrink(tracked[0].T), found[0].numpy(), 1e-6)
    assert_close(shrink(trials[0].T.bfloat16()), found[0].numpy(), 1e-2)
    assert_close(shrink((1j * trials[0].T).conj()), found[0].numpy(), 1e-6)
    with pytest.raises(TypeError, match="on the CPU"):
        shrink(trials.to("meta"))


def test_all_adapters_but_one_can_be_imported_without_skfolio():
    code = (
        "import sys; sys.modules['skfolio'] = None; from covshrink.adapters import *; print(dir())"
    )
    names = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "channel_covariance" in names and "SkfolioCovariance" not in names
