"""The package as its users and its next maintainer meet it."""

import ast
import inspect
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import numba
import pytest

import covshrink
from covshrink import adapters, study
from covshrink.spectrum.compiled import compiled

ROOT = Path(__file__).parents[1]
LAYERS = ["core", "spectrum", "nonlinear", "penalized", "correlated", "adaptive", "study"]
PUBLIC = {name: getattr(m, name) for m in [covshrink, study, adapters] for name in m.__all__}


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


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_readable_help_and_an_api_entry(name):
    thing = PUBLIC[name]
    assert thing.__doc__
    assert f'"### {name}\\n"' in (ROOT / "nbs/reference/api.ipynb").read_text("utf-8")
    if name != "DataWarning":
        assert "numpy." not in str(inspect.signature(thing))  # a type alias spelled out
