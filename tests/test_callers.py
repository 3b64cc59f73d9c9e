"""No surprises for the caller: edits, masks, labels, memory, and the state of the process."""

import os
import random
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pandas as pd
import psutil
import pytest
import sklearn
import xarray as xr
from helpers import (
    COVARIANCES,
    ESTIMATORS,
    Linear,
    assert_close,
    correlated,
    fit,
    make,
    no_warnings,
)
from hypothesis import given
from hypothesis import strategies as st
from sklearn.utils.validation import has_fit_parameter
from threadpoolctl import threadpool_info

from covshrink import CERNN, DataWarning, NonlinearShrinkage, shrink, shrink_covariance
from covshrink.core import memory
from covshrink.core.arguments import quiet, warn
from covshrink.core.table import as_table

X = correlated(40, 5)
NAMES = list("abcde")


def test_what_a_function_returns_is_the_caller_s_to_edit():
    for result in [shrink(X), shrink_covariance(np.cov(X.T), 39), shrink(pd.DataFrame(X))]:
        result *= 252
        getattr(result, "iloc", result)[0, 1] = 0
        assert np.asarray(result)[0, 0] == pytest.approx(252 * shrink(X)[0, 0])


@pytest.mark.parametrize("start", ["fit", "partial_fit"])
def test_an_edit_of_the_mean_moves_the_distances_but_not_a_later_batch(start):
    model = getattr(NonlinearShrinkage(), start)(X[:20])
    distances = model.mahalanobis(X)
    model.location_ += 100
    model.sample_eigenvalues_[:] = model.eigenvalues_[:] = 1
    assert_close(model.mahalanobis(X + 100), distances)
    assert_close(model.partial_fit(X[20:]).covariance_, shrink(X), 1e-6)


@pytest.mark.parametrize("name", COVARIANCES)
def test_correlations_agree_with_their_definitions(name):
    model = fit(name, X * 1e-90)
    C = model.covariance_ * 1e180
    assert_close(model.correlation_, C / np.sqrt(np.outer(C.diagonal(), C.diagonal())))
    given = C[:2, :2] - C[:2, 2:] @ np.linalg.solve(C[2:, 2:], C[2:, :2])
    expected = given[0, 1] / np.sqrt(given[0, 0] * given[1, 1])
    assert model.partial_correlation_[0, 1] == pytest.approx(expected)
    assert (model.partial_correlation_.diagonal() == 1).all()


def test_a_constant_column_correlates_with_nothing():
    with pytest.warns(DataWarning, match="Constant.*variance of zero.*'keep'"):
        model = Linear(null_space="keep").fit(np.c_[X, np.ones(40)])
    for matrix in [model.correlation_, model.partial_correlation_]:
        assert np.array_equal(matrix[5], np.eye(6)[5])


@given(
    rows=st.integers(4, 60),
    kind=st.sampled_from(["low rank", "copy", "constants", "both"]),
    standardize=st.booleans(),
    decades=st.floats(-4, 4),
)
def test_the_floor_adds_at_most_one_percent(rows, kind, standardize, decades):
    data = correlated(rows, 12) * np.logspace(0, decades, 12)
    if kind == "low rank":
        data = correlated(60, 3) @ data[:3]
    if kind in ("copy", "both"):
        data[:, 1] = data[:, 0]
    if kind in ("constants", "both"):
        data[:, 4:] = 1
    with pytest.warns(DataWarning, match="at most 1%.*'floor'"):
        floored = Linear(standardize=standardize).fit(data)
    with quiet():
        kept = Linear(standardize=standardize, null_space="keep").fit(data)
    assert 0 < floored.eigenvalues_.min() <= kept.eigenvalues_[kept.eigenvalues_ > 0].min()
    assert np.trace(floored.covariance_) <= 1.0100001 * np.trace(kept.covariance_)
    assert kind not in ("copy", "both") or floored.correlation_[0, 1] > 0.98


@pytest.mark.parametrize("multiple", [1e-9, 1e-5, 1e-2])
def test_a_faint_multiple_of_a_column_leaves_the_inverse_accurate(multiple):
    with pytest.warns(DataWarning, match="dependent"):
        model = Linear().fit(np.c_[X, multiple * X[:, 0]])
    assert_close(model.precision_ @ model.covariance_, np.eye(6))


@pytest.mark.parametrize("dtype", ["f8", "f4", "i4"])
def test_a_mask_is_never_read_as_its_fill_value(dtype):
    whole = np.round(100 * X).astype(dtype)
    masked = np.ma.array(whole.copy())
    masked[33, 2] = -9999
    masked[33, 2] = np.ma.masked
    lazy = da.from_array(masked, chunks=10, asarray=False)
    hidden = da.concatenate([da.from_array(whole[:30]), lazy[30:]])
    hidden._meta = np.empty((0, 0), dtype)  # as from a reader that does not declare its masks
    for data in [masked, list(masked), [*whole[:30], *masked[30:]], lazy, hidden]:
        assert np.isnan(np.asarray(as_table(data).values)).sum() == 1
        with pytest.raises(ValueError, match=r"NaN.* 2 \(1\).*AutoShrinkage or DynamicShrinkage"):
            Linear().fit(data)
    model = Linear().fit(whole[:30])
    for nothing_masked in [lazy[:30], list(masked[:30])]:
        assert_close(Linear().fit(nothing_masked).covariance_, model.covariance_)
    for b in [masked[33], masked[30:].T, list(masked[30:].T), lazy[33]]:
        with pytest.raises(ValueError, match="masked"):
            model.solve(b)
    assert_close(model.solve(masked[0]), model.solve(whole[0]))
    with pytest.raises(ValueError, match="sample_weight has masked"):
        shrink(X, sample_weight=np.ma.masked_equal(np.arange(40), 5))


def test_errors_name_what_does_take_the_data():
    with pytest.raises(ValueError, match=r"infinity in 1 column.* 3 \(40\)") as error:
        Linear().fit(X + [0, 0, 0, np.inf, 0])
    assert "AutoShrinkage" not in str(error.value)
    for data in [X + 1j, pd.DataFrame(X + 1j), (X + 1j).astype(object), np.stack([X, X])]:
        with pytest.raises(ValueError, match="shrink, shrink_covariance and channel_covariance"):
            Linear().fit(data)


def labelled(values):
    return xr.DataArray(values, {"station": NAMES}, ("time", "station"))


def test_xarray_labels_are_kept_and_checked():
    data = labelled(X)
    model, backwards = NonlinearShrinkage().fit(data), data[:, ::-1]
    assert list(model.feature_names_in_) == NAMES
    assert model.score(pd.DataFrame(X, columns=NAMES)) == model.score(data)
    for call in [lambda: model.score(backwards), lambda: model.solve(backwards[0])]:
        with pytest.raises(ValueError, match="same order"):
            call()
    assert model.solve(data[0]).sel(station="c") == pytest.approx(model.solve(X[0])[2])
    C = shrink(data)
    assert C.sel(station="a", station_2="c") == model.covariance_[0, 2]
    assert_close(shrink(X[:, ::-1], target=C[::-1, ::-1]), shrink(backwards, target=C))
    assert Linear().fit(data.drop_vars("station"))._columns is None
    with pytest.raises(TypeError, match="Dataset"):
        Linear().fit(data.to_dataset(name="rain"))


def test_an_xarray_of_dask_chunks_is_never_gathered(monkeypatch):
    gather = da.Array.__array__

    def only_small(self, *args, **kwargs):
        assert self.size < X.size
        return gather(self, *args, **kwargs)

    monkeypatch.setattr(da.Array, "__array__", only_small)
    data = labelled(da.from_array(X, chunks=(10, 2)))
    assert as_table(data).distributed
    assert_close(shrink(data), shrink(X), 1e-6)


def test_a_covariance_given_as_data_is_noticed(rng):
    for matrix in [np.cov(X.T), np.corrcoef(X[:3].T).round(2), np.cov(X.T).astype("f4") * 1e-20]:
        with pytest.warns(DataWarning, match="looks like a covariance matrix.*shrink_covariance"):
            shrink(matrix)
    square = rng.standard_normal((5, 5))
    with no_warnings():
        for data in [np.abs(square), np.abs(square + square.T) * (1 - np.eye(5)) + np.eye(5) / 9]:
            shrink(data)
        shrink_covariance(np.cov(X.T), 39)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_sample_weight_is_taken_or_refused_with_the_way_out(name):
    model, y = make(name), np.arange(40) % 2
    assert model.fit(X, y, sample_weight=None) is model
    if not has_fit_parameter(model, "sample_weight"):
        with pytest.raises(TypeError, match=f"{name} does not take sample_weight.*AutoShrinkage"):
            model.fit(X, y, sample_weight=np.arange(40))


GB = 10**9
V2_MOUNT = "30 25 0:26 / {0} rw shared:4 - cgroup2 cgroup2 rw"
LIMITS = {
    "version 2, limited above": (
        "0::/jobs/mine",
        V2_MOUNT,
        {
            "jobs/mine/memory.max": "max",
            "jobs/memory.max": 8 * GB,
            "jobs/memory.current": 5 * GB,
        },
    ),
    "version 2, full of a mapped file": (
        "0::/",
        V2_MOUNT,
        {
            "memory.max": 4 * GB,
            "memory.current": 4 * GB,
            "memory.stat": f"anon {GB}\nactive_file {GB}\ninactive_file {2 * GB}",
        },
    ),
    "version 1, in a container": (
        "5:cpu,cpuacct:/\n4:memory:/docker/a1/task\n0::/",
        "31 25 0:27 /docker/a1 {0}/memory rw - cgroup cgroup rw,memory",
        {
            "memory/task/memory.limit_in_bytes": 2**63 - 4096,
            "memory/memory.limit_in_bytes": 4 * GB,
            "memory/memory.usage_in_bytes": 3 * GB,
            "memory/memory.stat": f"inactive_file 0\ntotal_inactive_file {2 * GB}",
        },
    ),
    "version 1, limited out of sight": (
        "4:memory:/docker/a1",
        "31 25 0:27 /docker/a1 {0} rw - cgroup cgroup rw,memory",
        {
            "memory.limit_in_bytes": 2**63 - 4096,
            "memory.usage_in_bytes": GB,
            "memory.stat": f"hierarchical_memory_limit {4 * GB}",
        },
    ),
}


@pytest.mark.parametrize("case", LIMITS)
def test_the_tightest_control_group_leaves_three_gigabytes(case, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "PROCESS", tmp_path)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=500 * GB))
    assert memory._free_memory() == 500 * GB  # no such files, as on macOS
    groups, mount, files = LIMITS[case]
    for name, text in {"cgroup": groups, "mountinfo": mount.format(tmp_path), **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert memory._free_memory() == 3 * GB


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="no limit on address space here")
def test_a_limit_on_the_address_space_counts(monkeypatch):
    limit = psutil.Process().memory_info().vms + GB // 2
    monkeypatch.setattr(psutil.Process, "rlimit", lambda *_: (limit, limit))
    with pytest.raises(MemoryError, match="0.8 GB"):
        memory.check_fits_in_memory(10_000)


def test_quiet_holds_back_only_its_own_thread():
    with pytest.warns(DataWarning, match="heard"), quiet() as held:
        warn("held")
        thread = threading.Thread(target=warn, args=["heard"])
        thread.start()
        thread.join()
    assert list(map(str, held)) == ["held"]


def global_state():
    return {
        "filters": list(warnings.filters),
        "showwarning": warnings.showwarning,
        "errors": np.geterr(),
        "printing": np.get_printoptions(),
        "numpy's generator": repr(np.random.get_state()),  # noqa: NPY002
        "python's generator": random.getstate(),
        "threads": [pool["num_threads"] for pool in threadpool_info()],
        "scikit-learn": sklearn.get_config(),
        "environment": dict(os.environ),
    }


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name, options",
    [
        *((name, {}) for name in sorted({*ESTIMATORS, "AutoShrinkage", "DynamicShrinkage"})),
        ("ShrinkageDiscriminant", {"covariance_estimator": CERNN()}),
        ("CNR", {"solver": "cvxpy", "kappa": 3}),
        ("CERNNMixture", {"n_components": 2, "n_init": 2, "random_state": None}),
        ("CorrelatedShrinkage", {"prewhiten": True}),
    ],
    ids=str,
)
def test_no_fit_changes_global_state_even_for_a_moment(name, options, monkeypatch):
    data = np.c_[X + np.roll(X, 1, axis=0), np.ones(40)]
    expected = fit(name, data, **options).score(
        data, np.arange(40) % 2
    )  # also imports all it needs
    before, entered, interval = global_state(), [], sys.getswitchinterval()
    enter = warnings.catch_warnings.__enter__

    def recorded(self):  # two of these that overlap leave the filters changed, but only by chance
        entered.append(sys._getframe(1).f_code.co_filename)
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", recorded)
    fit(name, data, **options)
    assert not entered and global_state() == before
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            models = list(pool.map(lambda _: fit(name, data, **options), range(4)))
    finally:
        sys.setswitchinterval(interval)
    assert global_state() == before
    if "random_state" not in options:
        assert [m.score(data, np.arange(40) % 2) for m in models] == pytest.approx([expected] * 4)


def test_a_data_frame_leaves_the_warning_filters_alone(monkeypatch):
    frame = pd.DataFrame(X).add_prefix("column ")
    expected = shrink(frame)
    with monkeypatch.context() as patch:
        patch.delattr(warnings, "catch_warnings")
        result = shrink(frame)
    assert result.equals(expected)


def test_folds_by_group_leave_the_warning_filters_alone(monkeypatch):
    groups = np.arange(40) % 7
    expected = CERNN().fit(X, groups=groups).penalty_
    with monkeypatch.context() as patch:
        patch.delattr(warnings, "catch_warnings")
        penalty = CERNN().fit(X, groups=groups).penalty_
    assert penalty == expected
