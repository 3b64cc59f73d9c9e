"""Every notebook runs, shows clean outputs, and is in step with the exported package."""

import multiprocessing
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import downloads
import pytest
from downloads import download
from nbdev import test as nbdev_test
from nbformat import v4
from pages import ROOT, notebooks, read

each_notebook = pytest.mark.parametrize(
    "page", notebooks(), ids=lambda page: page.with_suffix("").as_posix()
)

# Each notebook gets a process of its own, forked from one that has paid for the slow imports.
context = multiprocessing.get_context("spawn" if os.name == "nt" else "forkserver")
if os.name != "nt":
    context.set_forkserver_preload(
        [
            "nbdev.test",
            "matplotlib.pyplot",
            "pandas",
            "numba",
            "sklearn.covariance",
            "covshrink.book",
        ]
    )


def runs(notebook, folder):
    """Whether every cell of `notebook` runs, in a new process and in `folder`."""
    (path := folder / "page.ipynb").write_text(v4.writes(notebook), "utf-8")
    with ProcessPoolExecutor(1, mp_context=context) as pool:
        passed, _ = pool.submit(nbdev_test.test_nb, path).result()
    return passed


@each_notebook
def test_runs_as_downloaded_into_an_empty_folder(page, tmp_path):
    assert runs(download(page), tmp_path)


@pytest.mark.parametrize("switched_on", [False, True])
def test_a_download_runs_its_slow_cells_only_when_asked(switched_on, tmp_path, monkeypatch):
    cells = [
        v4.new_markdown_cell("# Title"),
        v4.new_code_cell("#| bench\nopen('ran', 'w').close()"),
    ]
    monkeypatch.setattr(downloads, "read", lambda page: v4.new_notebook(cells=cells))
    notebook = download(Path("any.ipynb"))
    if switched_on:
        notebook.cells.insert(-1, v4.new_code_cell("RUN_SLOW_CELLS = True"))
    assert runs(notebook, tmp_path)
    assert (tmp_path / "ran").exists() == switched_on


@each_notebook
def test_stored_outputs_hold_no_error_warning_or_path(page):
    for cell in read(page).cells:
        for output in cell.get("outputs", []):
            assert output["output_type"] != "error" and output.get("name") != "stderr"
            text = "".join(output.get("text") or output.get("data", {}).get("text/plain", ""))
            assert not re.search(r"(?<![\w.])/(home|root|tmp|usr|work|Users)/|site-packages", text)


def test_package_is_what_the_notebooks_export(tmp_path):
    shutil.copytree(ROOT / "nbs", tmp_path / "nbs")
    for name in ["pyproject.toml", "settings.ini"]:
        shutil.copy(ROOT / name, tmp_path)
    export = Path(sys.executable).with_name("nbdev-export")
    subprocess.run([export], cwd=tmp_path, check=True)

    def modules(root):
        paths = (p for p in (root / "covshrink").rglob("*.py") if p.name != "__init__.py")
        return {str(p.relative_to(root)): p.read_text("utf-8") for p in paths}

    fresh, committed = modules(tmp_path), modules(ROOT)
    stale = [name for name in fresh | committed if fresh.get(name) != committed.get(name)]
    assert not stale, "run `make export`"


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_export_stores_new_outputs_and_keeps_those_of_slow_cells(tmp_path):
    for name in ["Makefile", "pyproject.toml", "settings.ini"]:
        shutil.copy(ROOT / name, tmp_path)
    old = [v4.new_output("stream", text="slow result\n")]
    cells = [
        v4.new_code_cell("#| default_exp rule"),
        v4.new_code_cell("#| export\nANSWER = 6 * 7"),
        v4.new_code_cell("print(ANSWER)"),
        v4.new_code_cell("#| bench\nprint(1 / 0)", outputs=old),
    ]
    (tmp_path / "nbs").mkdir()
    (page := tmp_path / "nbs" / "rule.ipynb").write_text(v4.writes(v4.new_notebook(cells=cells)))
    tools = ["--old-file=.venv/.dev", f"BIN={Path(sys.executable).parent}"]
    subprocess.run(["make", *tools, "export", "NB=nbs/rule.ipynb"], cwd=tmp_path, check=True)
    assert "ANSWER = 6 * 7" in (tmp_path / "covshrink" / "rule.py").read_text()
    shown = [output.text for cell in v4.reads(page.read_text()).cells for output in cell.outputs]
    assert shown == ["42\n", "slow result\n"]
