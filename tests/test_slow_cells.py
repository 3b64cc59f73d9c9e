"""The tests skip the slow cells, so each stored output must come from the code that is shown."""

import subprocess
import sys

import pytest
from nbformat import v4
from pages import ROOT, notebooks, read
from slow_cells import DIGEST_KEY, digest, stale


def test_no_slow_cell_is_newer_than_its_output():
    pages = [page.as_posix() for page in notebooks() if stale(read(page).cells)]
    assert not pages, "run `make reproduce STALE=1` and `make bench STALE=1`"


@pytest.mark.parametrize(
    ("place", "edited", "expected"),
    [
        (0, "Other prose.", []),
        (1, "rivals = ['linear', 'auto']", [2, 3, 4]),
        (2, "#| bench\n#| fig-cap: New.\nresults = {}\nresults[0] = rivals", []),
        (2, "#| bench\nresults = {}\nresults[1] = rivals", [2, 4]),
        (3, "#| reproduce\nother = 2", [3]),
        (5, "last = 2", []),
    ],
)
def test_an_edit_outdates_the_slow_cells_that_depend_on_it(place, edited, expected):
    code = [
        "rivals = ['linear']",
        "#| bench\nresults = {}\nresults[0] = rivals",
        "#| reproduce\nother = 1",
        "#| bench\nprint(results)",
        "last = 1",
    ]
    cells = [v4.new_markdown_cell("Prose."), *map(v4.new_code_cell, code)]
    for cell in cells[2:5]:
        cell.metadata[DIGEST_KEY] = digest(cell, cells)
    cells[place].source = edited
    assert list(map(cells.index, stale(cells))) == expected


def test_a_rerun_keeps_what_came_before_a_failure_and_can_go_on_from_there(tmp_path):
    def rerun(*options):
        command = [sys.executable, ROOT / ".tools" / "rerun.py", "bench", page, *options]
        status = subprocess.run(command, capture_output=True).returncode
        return status, v4.reads(page.read_text())

    code = ["#| bench\nprint(open('runs', 'a').write('x'))", "#| bench\nprint(1 / 0)"]
    page = tmp_path / "page.ipynb"
    page.write_text(v4.writes(v4.new_notebook(cells=list(map(v4.new_code_cell, code)))))
    status, notebook = rerun()
    assert status == 1 and stale(notebook.cells) == notebook.cells[1:]

    notebook.cells[1].source = "#| bench\nprint(6 * 7)"
    page.write_text(v4.writes(notebook))
    status, notebook = rerun("--stale")
    assert status == 0 and not stale(notebook.cells)
    assert [cell.outputs[0].text for cell in notebook.cells] == ["1\n", "42\n"]
    assert (tmp_path / "runs").read_text() == "x"
