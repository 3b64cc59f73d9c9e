"""What a release pickled opens, whole, in every later one; what a later one pickled is refused.

A file in tests/stored is never rewritten. If a change breaks this test, see
nbs/internals/core/state.ipynb for the table or the method that mends it.
"""

import copy
import lzma
import pickle
import runpy
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from helpers import Linear, assert_close, correlated, covariance

from covshrink import NonlinearShrinkage
from covshrink.core import eigensystem, state

STORED = Path(__file__).parent / "stored"
FIXTURE = runpy.run_path(str(STORED / "write_fixture.py"))
CASES = {
    f"{path.stem}: {name}": case
    for path in sorted(STORED.glob("*.cases"))
    for name, case in pickle.loads(lzma.decompress(path.read_bytes())).items()
}
X = correlated(30, 4)
pytestmark = pytest.mark.filterwarnings("ignore::covshrink.DataWarning")


def test_the_first_release_s_estimators_give_what_they_gave():
    rows, y, cases = pickle.loads((STORED / "0.1.0.pickle").read_bytes())
    assert len(cases) == 8
    for estimator, matrix, score in sum(map(list, cases.values()), []):
        assert_close(covariance(estimator), matrix)
        assert estimator.score(rows, y) == pytest.approx(score)


def assert_same_answers(thing, rows, expected):
    found = FIXTURE["answers"](thing, rows)
    for name, value in expected.items():
        if value.dtype.kind in "fc" and np.isfinite(value).any():
            tolerance = 1e-8 * np.abs(value[np.isfinite(value)]).max()
            if name == "objective":  # a squared misfit, which the eigenvalues' last digit moves
                tolerance += 2 * np.sqrt(value) * np.spacing(expected["eigenvalues"].max())
            np.testing.assert_allclose(found[name], value, 0, tolerance, err_msg=name)
        else:
            np.testing.assert_array_equal(found[name], value, err_msg=name)


@pytest.mark.parametrize("name", CASES)
def test_a_stored_object_gives_what_it_gave_and_can_be_stored_again(name):
    stored, rows, expected = CASES[name]
    thing = pickle.loads(stored)
    assert expected or "unfitted" in name
    assert_same_answers(thing, rows, expected)
    assert_same_answers(pickle.loads(pickle.dumps(thing)), rows, expected)
    if "unfitted" in name:
        fitted = thing.fit(rows, FIXTURE["labels"](rows))
        if type(fitted).__name__ == "ChannelCovariances":  # it learns nothing in `fit`
            assert fitted.transform(np.asarray(rows).T[None]).shape[1:] == (rows.shape[1],) * 2
        else:
            assert fitted.n_features_in_ == rows.shape[1]


def test_an_old_model_s_mean_can_be_edited_without_harm_to_partial_fit():
    stored, rows, expected = CASES["0.1.0: NonlinearShrinkage() on tall"]
    model = pickle.loads(stored)
    model.location_ += 100
    assert_close(model.partial_fit(rows[:4] / 2).location_, expected["mean after partial_fit"])


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("0.1.0: unfitted")])
def test_state_from_a_later_release_is_refused(name, monkeypatch):
    model = pickle.loads(CASES[name][0])
    with monkeypatch.context() as later:
        later.setattr(state.Stored, "installed", "10.0.0")
        stored, fields = pickle.dumps(model), model.__getstate__()
    for load in [lambda: pickle.loads(stored), lambda: model.__setstate__(fields)]:
        with pytest.raises(pickle.UnpicklingError, match="10.0.0.*newer.*Upgrade covshrink"):
            load()


def test_a_later_release_is_named_before_its_unknown_classes_are_missed(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(state.Stored, "installed", "10.0.0")
        stored = pickle.dumps(NonlinearShrinkage().fit(X), 0).replace(b"nonlinear", b"elsewhere")
    with pytest.raises(pickle.UnpicklingError, match="10.0.0"):
        pickle.loads(stored)


@pytest.mark.parametrize("module", ["covshrink.core.gone", "covshrink.core.eigensystem"])
def test_a_line_in_the_table_keeps_a_moved_class_loadable(module, monkeypatch):
    monkeypatch.setitem(state.MOVED, f"{module}.Old", "covshrink.core.eigensystem.Eigensystem")
    try:
        state.keep_old_names()
        assert pickle.loads(f"c{module}\nOld\n.".encode()) is eigensystem.Eigensystem
        assert type(state.restore("0.2.0", f"{module}.Old")) is eigensystem.Eigensystem
        assert not hasattr(sys.modules[module], "Other")
    finally:
        sys.modules.pop("covshrink.core.gone", None)


def test_every_moved_name_leads_somewhere():
    for old, new in state.MOVED.items():
        found = pickle.loads("c{}\n{}\n.".format(*old.rsplit(".", 1)).encode())
        assert found is pickle.loads("c{}\n{}\n.".format(*new.rsplit(".", 1)).encode())


def test_a_user_s_subclass_survives_every_way_of_copying(tmp_path):
    model = Linear().fit(X)
    joblib.dump(model, tmp_path / "model")
    for twin in [
        copy.copy(model),
        copy.deepcopy(model),
        joblib.load(tmp_path / "model", mmap_mode="r"),
        *(pickle.loads(pickle.dumps(model, protocol)) for protocol in (0, 2, 5)),
    ]:
        assert type(twin) is Linear and vars(twin).keys() == vars(model).keys()
        assert twin.score(X) == model.score(X)
