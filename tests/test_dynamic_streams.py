"""A DynamicShrinkage goes on: with other columns, from a mapped file, and from release 0.2.0."""

import lzma
import pickle
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from helpers import assert_close, correlated, no_warnings
from scipy.linalg import eigvalsh

from covshrink import DataWarning, DynamicShrinkage

pytestmark = pytest.mark.filterwarnings("ignore:.*were discounted", "ignore:.*no values yet")
FRAME = pd.DataFrame(
    correlated(200, 5), pd.bdate_range("2020", periods=200), ["AAPL", "XOM", "KO", "GE", "NVDA"]
)
# Four models that 0.2.0 fitted on 700 rows. Each comes with 60 more rows, its forecast(21) and
# active_, and the forecast that 0.2.0 gave after those rows.
OLD = pickle.loads(
    lzma.decompress((Path(__file__).parent / "stored/0.2.0.forecasters").read_bytes())
)


@pytest.mark.parametrize("listing", [3, 63, 102])
def test_a_changing_universe_gives_the_forecast_of_the_whole_table(listing, rng):
    whole = FRAME.copy()
    whole.iloc[:listing, 4] = whole.iloc[150:, 1] = whole.iloc[[70, 95], 2] = np.nan
    whole.iloc[[101, 103], 0] = 900, -900
    model = DynamicShrinkage(columns="changing").fit(whole.iloc[:3, :4])
    with no_warnings(), pytest.warns(DataWarning, match="discounted"):
        for t in range(3, 200):
            day = whole.iloc[[t], rng.permutation(5)].dropna(axis=1)
            model.partial_fit(day)
    expected = DynamicShrinkage().fit(whole)
    assert list(model.feature_names_in_) == list(whole) and model.n_features_in_ == 5
    assert_close(model.forecast(21), expected.forecast(21))
    assert list(model.active_) == [True, False, True, True, True]
    assert model.score(FRAME[["KO", "GE"]]) == pytest.approx(
        expected.score(FRAME.assign(AAPL=np.nan, XOM=np.nan, NVDA=np.nan))
    )


def test_a_misspelt_label_is_refused_or_named():
    later = FRAME[100:].rename(columns={"AAPL": "APPL"})
    with pytest.raises(ValueError, match="APPL"):
        DynamicShrinkage().fit(FRAME[:100]).partial_fit(later)
    model = DynamicShrinkage(columns="changing").fit(FRAME[:100])
    with pytest.raises(ValueError, match="APPL"):
        model.score(later)
    with pytest.warns(DataWarning, match="misspelt: 'APPL' for 'AAPL'"):
        model.partial_fit(later)


def test_refused_rows_add_no_column():
    model = DynamicShrinkage(columns="changing").fit(FRAME[:100])
    before = model.forecast()
    for rows, cause in [
        (FRAME[50:].assign(new=1.0), "seen already"),
        (FRAME[100:].assign(new=np.inf), "'new'"),
        (FRAME[100:].set_axis(list("aabcd"), axis=1), "these repeat: 'a'"),
        (np.ones((2, 6)), "expecting 5"),
    ]:
        with pytest.raises(ValueError, match=cause):
            model.partial_fit(rows)
    assert np.array_equal(model.forecast(), before)


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_mapped_model_goes_on_and_leaves_its_file_alone(mode, tmp_path):
    X = FRAME.to_numpy(copy=True)
    X[99:101, 0] = 900, -900
    joblib.dump(DynamicShrinkage().fit(X[:100]), path := tmp_path / "model")
    stored = path.read_bytes()
    found = joblib.load(path, mmap_mode=mode).partial_fit(X[100:]).forecast(21)
    assert np.array_equal(found, DynamicShrinkage().fit(X).forecast(21))
    assert path.read_bytes() == stored


@pytest.mark.parametrize("name", OLD)
def test_a_model_of_0_2_0_forecasts_as_it_did_and_goes_on(name):
    stored, rows, then, active, afterwards = OLD[name]
    model = pickle.loads(stored)
    assert model.n_samples_seen_ == 700 and model.discounted_.empty
    assert np.array_equal(model.active_, active) and model.get_params()["columns"] == "fixed"
    assert_close(eigvalsh(model.forecast(21), then), np.ones(8), 0.15 if name == "burst" else 1e-8)

    later = pickle.loads(pickle.dumps(model)).partial_fit(rows).forecast(21)
    steady = slice(name == "burst", None)  # 0.2.0 forgot a burst at once
    ratios = eigvalsh(later[steady, steady], afterwards[steady, steady])
    assert ratios[0] > 1 / 1.5 and ratios[-1] < 1.5
