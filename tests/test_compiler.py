"""The cache on disk, the notice of a first compilation, and code that will not compile."""

import importlib.util
import io
import subprocess
import sys
import threading

import numpy as np
import pytest

from covshrink import shrink
from covshrink.spectrum.compiled import compiler
from covshrink.spectrum.compiled.compiler import NOTICE, compiled, on_engine

numba = pytest.importorskip("numba")


class Terminal(io.StringIO):
    def isatty(self):
        return True


def imported(path, source, monkeypatch):
    path.write_text(source)
    module = importlib.util.module_from_spec(
        importlib.util.spec_from_file_location(path.stem, path)
    )
    monkeypatch.setitem(sys.modules, path.stem, module)
    exec(compile(source, path, "exec"), vars(module))
    return module


@pytest.fixture
def double(tmp_path, monkeypatch):
    """A function in a file of its own, whose cache is under `tmp_path`."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(compiler, "_FAILED", threading.Event())
    return imported(
        tmp_path / "cached.py", "def double(x):\n    return 2 * x\n", monkeypatch
    ).double


def said(function, stream=Terminal):
    """What a new process would print to its error stream on its first call of `function`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiler, "_ANNOUNCED", threading.Event())
        patch.setattr(sys, "stderr", stream())
        assert compiled(function)(2.0) == 4.0
        return sys.stderr.getvalue()


@pytest.mark.filterwarnings("error")
def test_a_terminal_is_told_of_the_first_compilation_only(double):
    assert [said(double), said(double)] == [NOTICE + "\n", ""]


def test_a_pipe_is_not_told(double, capsys):
    assert said(double, io.StringIO) == "" and capsys.readouterr().out == ""


def test_a_notebook_is_told_on_its_ordinary_output(double, monkeypatch):
    stream = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()
    monkeypatch.setattr(sys, "stdout", stream)
    assert said(double, io.StringIO) == "" and stream.getvalue() == NOTICE + "\n"


def flip_a_byte(data):
    middle = len(data) // 3
    return data[:middle] + bytes([data[middle] ^ 0x55]) + data[middle + 1 :]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", ["nbi", "nbc", "nbc.sha256"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: b"junk", flip_a_byte],
    ids=["empty", "truncated", "junk", "one byte"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(double, tmp_path, suffix, damage):
    said(double)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert said(double) and not said(double)


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache by XDG_CACHE_HOME")
@pytest.mark.filterwarnings("error")
def test_with_nowhere_to_write_it_compiles_each_time(double, tmp_path, monkeypatch):
    for name in "cache", "__pycache__", "home":
        (tmp_path / name).touch()  # a file in a folder's place stops even the superuser
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert said(double) and said(double)


def test_an_edit_to_a_subroutine_in_another_file_is_noticed(double, tmp_path, monkeypatch):
    header = "from covshrink.spectrum.compiled.compiler import subroutine\n@subroutine\n"
    caller = imported(tmp_path / "caller.py", "def outer(x):\n    return inner(x)\n", monkeypatch)
    for factor in 2, 3:
        source = f"{header}def inner(x):\n    return {factor} * x\n"
        caller.inner = imported(tmp_path / "callee.py", source, monkeypatch).inner
        assert compiled(caller.outer)(1.0) == factor


def test_code_that_will_not_compile_hands_over_to_its_twin_with_one_warning(double):
    untypable = compiled(lambda x: object())
    with pytest.warns(RuntimeWarning, match="numba failed") as caught:
        assert [on_engine(untypable, double, x) for x in (1, 2)] == [2, 4]
    assert len(caught) == 1


def test_a_new_process_compiles_nothing_and_loads_only_what_it_needs():
    code = """
import numpy as np, covshrink
from covshrink.spectrum.compiled import compiler
names, load = [], compiler._machine_code
compiler._machine_code = lambda f, arguments: names.append(f.__name__) or load(f, arguments)
print(covshrink.shrink(np.cos(np.arange(60.0) ** 2).reshape(20, 3)).sum())
print(compiler._ANNOUNCED.is_set(), *names)
"""
    expected = shrink(np.cos(np.arange(60.0) ** 2).reshape(20, 3)).sum()
    total, *rest = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert float(total) == pytest.approx(expected, rel=1e-12) and rest == ["False", "_shrink_each"]
