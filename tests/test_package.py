"""The package as its users and its next maintainer meet it."""

import ast
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import numba
import pytest

import covshrink
from covshrink.spectrum.compiled import compiled

ROOT = Path(__file__).parents[1]
LAYERS = ["core", "spectrum", "nonlinear", "penalized", "correlated", "adaptive", "study"]


def test_imports_follow_the_layers():
    for level, layer in enumerate(LAYERS):
        for path in (ROOT / "covshrink" / layer).glob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if not isinstance(node, ast.ImportFrom):
                    continue
                name = resolve_name("." * node.level + (node.module or ""), f"covshrink.{layer}")
                if name.startswith("covshrink"):
                    assert name.split(".")[1] in LAYERS[: level + 1], (path, name)
                    assert not any(alias.name.startswith("_") for alias in node.names), path


def test_a_fit_imports_nothing_heavy_and_nothing_of_nbdev():
    code = """
import sys, covshrink
covshrink.shrink([[1, 2], [3, 1], [0, 7]])
heavy = "nbdev fastcore cvxpy statsmodels matplotlib dask sklearn.cluster sklearn.model_selection"
print(*set(heavy.split()) & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_kernel_compiles_with_nowhere_to_keep_its_cache(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])

    def double(x):
        return 2 * x

    with pytest.raises(RuntimeError):
        numba.njit(cache=True)(double)
    assert compiled(double)(2.0) == 4.0


def test_nothing_in_the_library_imports_the_book_helpers():
    for path in (ROOT / "covshrink").rglob("*.py"):
        if path.parent.name != "book" and path.name != "_modidx.py":
            assert not re.search(r"from (covshrink)?\.+book\b", path.read_text("utf-8")), path


def test_the_build_takes_its_version_from_the_package():
    pytest.importorskip("setuptools")
    command = [sys.executable, "setup.py", "--version"]
    assert (
        subprocess.check_output(command, cwd=ROOT, text=True).split()[-1] == covshrink.__version__
    )
