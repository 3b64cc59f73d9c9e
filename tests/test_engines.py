"""The two engines agree, and NumPy's runs the chapters' code wherever numba cannot run."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import ESTIMATORS, correlated, covariance, fit
from hypothesis import given, settings
from hypothesis import strategies as st

import covshrink
from covshrink import engine, shrink, shrink_covariance, study
from covshrink.core.engine import chosen_engine
from covshrink.nonlinear import oracle
from covshrink.nonlinear.rules import POWERS
from covshrink.spectrum import regularised
from covshrink.spectrum.compiled.compiler import compiled

pytestmark = pytest.mark.filterwarnings("ignore::covshrink.DataWarning")


def assert_engines_agree(compute):
    with engine("numba"):
        fast = np.asarray(compute())
    with engine("numpy"), pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiled, "__call__", lambda *_: pytest.fail("compiled code was called"))
        plain = np.asarray(compute())
    assert np.linalg.norm(fast - plain) <= 0.01 * np.linalg.norm(plain)


@pytest.mark.parametrize("rows, p", [(90, 12), (20, 30)])
@pytest.mark.parametrize("name", [*ESTIMATORS, "DynamicShrinkage"])
def test_every_estimator_agrees(name, rows, p):
    X = correlated(rows, p)
    assert_engines_agree(lambda: covariance(fit(name, X)))


X = correlated(60, 12)
TAU, LAM, WEIGHTS = np.geomspace(1, 30, 12), np.linalg.eigvalsh(np.cov(X.T)), 0.97 ** np.arange(60)
FUNCTIONS = {
    "quest": lambda: covshrink.quest(TAU, 8),
    "jacobian": lambda: covshrink.quest_jacobian(TAU, 30),
    "oracle": lambda: covshrink.oracle_eigenvalues(TAU, 8, loss="stein"),
    "spectrum": lambda: covshrink.estimate_spectrum(LAM, 59).eigenvalues,
    "clusters": lambda: covshrink.estimate_spectrum(LAM, 59, multiplicities=[8, 4]).eigenvalues,
    "eigenvalues": lambda: covshrink.shrink_eigenvalues(LAM, 59),
    "matrix": lambda: shrink_covariance(np.cov(X.T), 59),
    "weights": lambda: shrink(X, sample_weight=WEIGHTS),
    "stack": lambda: shrink(X.reshape(3, 20, 12)),
    "complex": lambda: shrink(X[:, :6] + 1j * X[:, 6:]),
    "gaps": lambda: covshrink.AutoShrinkage().fit(np.where(X > 3, np.nan, X)).covariance_,
    "filling": lambda: covshrink.AutoShrinkage().fit(X).impute(np.where(X > 1, np.nan, X)),
    "dependent": lambda: fit("CorrelatedShrinkage", X + np.roll(X, 1, axis=0)).covariance_,
}


@pytest.mark.parametrize("compute", FUNCTIONS.values(), ids=FUNCTIONS)
def test_every_function_agrees(compute):
    assert_engines_agree(compute)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(1, 60), st.integers(3, 120), st.floats(0, 6))
def test_they_agree_at_any_shape_spread_and_loss(seed, p, rows, decades):
    rng, loss = np.random.default_rng(seed), list(POWERS)[seed % len(POWERS)]
    X = rng.standard_normal((rows, p)) * 10 ** (decades / 2 * rng.random(p))
    assert_engines_agree(lambda: shrink(X, loss=loss))


@pytest.mark.parametrize(
    "edit",
    [
        lambda patch: patch.setitem(oracle.LOSSES, "frobenius", oracle.LOSSES["stein"]),
        lambda patch: patch.setattr(regularised, "soften", lambda rho: (9 * rho, 9 + 0 * rho)),
    ],
    ids=["the oracle", "the likelihood"],
)
def test_an_edit_to_a_chapter_changes_a_fit(edit, monkeypatch):
    with engine("numpy"):
        before = shrink(X)
        edit(monkeypatch)
        assert np.linalg.norm(shrink(X) - before) > 0.01 * np.linalg.norm(before)


def test_a_block_overrules_the_variable_and_bad_names_are_refused(monkeypatch):
    monkeypatch.setenv("COVSHRINK_ENGINE", "numpy")
    with engine("numba"):
        assert chosen_engine() == "numba"
    assert chosen_engine() == "numpy"
    with pytest.raises(ValueError, match="engine.*'numba', 'numpy'"):
        engine("jax")
    monkeypatch.setenv("COVSHRINK_ENGINE", "nunpy")
    with pytest.raises(ValueError, match="COVSHRINK_ENGINE"):
        shrink(X)


def test_the_choice_reaches_our_threads_processes_and_lazy_results(monkeypatch):
    array, stack = pytest.importorskip("dask.array"), X.reshape(4, 15, 12)
    monkeypatch.setattr(compiled, "__call__", lambda *_: pytest.fail("compiled code was called"))
    with engine("numpy"):
        threaded, lazy = shrink(stack, n_jobs=2), shrink(array.from_array(stack, (2, -1, -1)))
        table = study.simulate(
            lambda draw: {"engine": chosen_engine()},
            study.Design([1, 2], 5), draws=2, n_jobs=2, progress=False,
        )  # fmt: skip
    assert np.allclose(lazy.compute(), threaded) and set(table["engine"]) == {"numpy"}


PROGRAM = """
import sys, warnings, numpy as np
{prepare}
import covshrink
X = np.cos(np.arange(90.0) ** 2).reshape(30, 3)
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    covshrink.quest([1, 2], 5)
    covshrink.AutoShrinkage().fit(X).impute(np.where(X > 0.9, np.nan, X))
    total = covshrink.shrink(X, sample_weight=np.arange(1, 31)).sum()
print(total, sys.modules.get("numba") is not None, *(w.message for w in caught), sep="\\n")
"""


def run(prepare="", **variables):
    """Whether the program imported numba, and its warnings. Its result must be the usual one."""
    command = [sys.executable, "-c", PROGRAM.format(prepare=prepare)]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0 and done.stderr == "", done.stderr
    total, imported, *warned = done.stdout.splitlines()
    rows = np.cos(np.arange(90.0) ** 2).reshape(30, 3)
    assert float(total) == pytest.approx(shrink(rows, sample_weight=np.arange(1, 31)).sum(), 0.01)
    return imported == "True", warned


def test_numba_is_never_imported_if_it_is_not_wanted_or_not_there():
    assert run(COVSHRINK_ENGINE="numpy") == (False, [])
    assert run(NUMBA_DISABLE_JIT="1") == (False, [])
    assert run("sys.modules['numba'] = None") == (False, [])


@pytest.mark.parametrize(
    "source, cause",
    [
        ("raise ImportError('needs an older NumPy')", "ImportError: needs an older NumPy"),
        ("__version__ = '99'", "ModuleNotFoundError"),
    ],
)
def test_a_numba_that_fails_gives_one_warning_with_the_cause(source, cause, tmp_path):
    (tmp_path / "numba.py").write_text(source)
    (warning,) = run(f"sys.path.insert(0, {str(tmp_path)!r})")[1]
    assert cause in warning and "NumPy engine" in warning
