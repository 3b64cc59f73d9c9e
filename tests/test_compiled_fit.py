"""The compiled fit against the chapters' plain code, and its cache on disk."""

import importlib.util
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core import config

from covshrink import shrink
from covshrink.nonlinear.plain_rule import group_overlaps, shrunk_values
from covshrink.nonlinear.rules import POWERS, apply_rule
from covshrink.nonlinear.weighted import centred_spectrum
from covshrink.spectrum.atoms import first_guess, freedom, groups_of
from covshrink.spectrum.compiled import fit as kernel
from covshrink.spectrum.compiled.compiler import compiled
from covshrink.spectrum.compiled.fit import TWO_NODES, fast_fit
from covshrink.spectrum.compiled.sweep import Predictor
from covshrink.spectrum.regularised import fit_atoms, objective, ramps

cases = given(st.integers(0, 10**6), st.integers(2, 40), st.integers(3, 120), st.floats(0, 6))


def sample_eigenvalues(seed, p, n, decades):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) * 10 ** (decades / 2 * rng.random(p))
    lam = np.append(np.zeros(max(p - n, 0)), np.linalg.svd(X, compute_uv=False)[::-1] ** 2)
    return lam / lam[-1]


@cases
def test_the_search_ends_where_scipys_does(seed, p, n, decades):
    lam = sample_eigenvalues(seed, p, n, decades)
    groups, nu, fit = groups_of(lam, n), freedom(min(p, n), n), fast_fit(lam, n)
    exact = Predictor(groups.counts, n, groups.edges, TWO_NODES, 1e-9)

    def predict(tau):
        return exact(tau)[::2]

    def cost(tau):
        unknowns = np.append(np.log(tau[0]), np.log(np.diff(np.log(tau))))
        for _ in range(5):  # both were scaled to the trace: find the best level again
            value, gradient, hessian = objective(unknowns, groups, predict, nu)
            unknowns[0] -= gradient[0] / hessian[0, 0]
        return value

    assert fit.converged and np.array_equal(fit.pop.counts, groups.counts)
    plain = fit_atoms(groups, predict, nu, first_guess(groups, n))[0]
    assert cost(fit.pop.tau) < cost(plain) + 0.2  # in log-likelihood, where 1 means little


@cases
def test_from_the_same_atoms_every_loss_is_the_chapters(seed, p, n, decades):
    lam, loss = sample_eigenvalues(seed, p, n, decades), list(POWERS)[seed % len(POWERS)]
    groups, fit, result = groups_of(lam, n), fast_fit(lam, n), apply_rule(lam, n, "quest", loss)
    np.testing.assert_allclose(result.shrunk, shrunk_values(lam, fit.pop, groups, fit.theta, loss))
    np.testing.assert_allclose(result.population, ramps(fit.pop))
    np.testing.assert_allclose(fit.theta, group_overlaps(fit.pop, groups), atol=0.02)


@cases
def test_the_machine_code_does_what_its_source_does_in_python(seed, p, n, decades):
    lam = sample_eigenvalues(seed, min(p, 12), n, decades)[None]
    by_machine = kernel.shrink_spectra(lam, n, (1.0, -1.0))
    with pytest.MonkeyPatch.context() as patch, np.errstate(all="ignore"):
        patch.setattr(kernel, "_shrink_each", kernel._shrink_each.py_func)
        by_python = kernel.shrink_spectra(lam, n, (1.0, -1.0))
    for ours, expected in zip(by_machine, by_python, strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-6)


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.integers(2, 150), st.floats(-1, 3), st.floats(0, 6))
def test_the_quick_sweep_is_near_the_exact_one_after_the_atoms_move(seed, p, log_ratio, decades):
    n, rng = max(round(p * np.exp(log_ratio)), 2), np.random.default_rng(seed)
    groups = groups_of(sample_eigenvalues(seed, p, n, decades), n)
    quick, exact = (Predictor(groups.counts, n, groups.edges, TWO_NODES, t) for t in (0.01, 1e-10))
    quick(tau := np.exp(first_guess(groups, n)))
    tau = np.sort(tau * np.exp(0.05 * rng.standard_normal(len(tau))))
    found, expected = quick(tau), exact(tau)
    np.testing.assert_allclose(found.x, expected.x, rtol=1e-3)
    np.testing.assert_allclose(found.theta @ tau, expected.theta @ tau, rtol=0.01)


@given(st.integers(0, 10**6), st.integers(2, 60), st.floats(0, 8))
def test_the_spectrum_of_centred_weights(seed, n, decades):
    a = 10 ** (decades * np.random.default_rng(seed).random(n).round(1))
    exact = np.linalg.eigvalsh(np.diag(a) - np.outer(a, a) / a.sum())[1:]
    np.testing.assert_allclose(np.sort(centred_spectrum(a)), exact, rtol=1e-4)


def flip_a_byte(data):
    middle = len(data) // 3
    return data[:middle] + bytes([data[middle] ^ 0x55]) + data[middle + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: b"junk", flip_a_byte],
    ids=["empty", "truncated", "junk", "one byte"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, monkeypatch, suffix, damage):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    source = tmp_path / "cached.py"
    source.write_text("def double(x):\n    return 2 * x\n")
    module = importlib.util.module_from_spec(
        importlib.util.spec_from_file_location("cached", source)
    )
    monkeypatch.setitem(sys.modules, "cached", module)
    module.__spec__.loader.exec_module(module)

    def loads_from_disk():
        double = compiled(module.double)
        assert double(2.0) == 4.0
        return bool(double.stats.cache_hits)

    assert not loads_from_disk() and loads_from_disk()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert not loads_from_disk() and loads_from_disk()


def test_a_new_process_runs_the_cached_fit_without_the_compilers_tables():
    code = """
import sys, numpy as np, covshrink
from covshrink.spectrum.compiled.fit import _shrink_each
print(covshrink.shrink(np.cos(np.arange(60.0) ** 2).reshape(20, 3)).sum())
print(len(_shrink_each.stats.cache_hits), "numba.np.linalg" in sys.modules)
"""
    expected = shrink(np.cos(np.arange(60.0) ** 2).reshape(20, 3)).sum()
    total, *loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert float(total) == pytest.approx(expected, rel=1e-12) and loaded == ["1", "False"]
