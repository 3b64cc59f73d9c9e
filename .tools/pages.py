"""The book's notebooks: where they are, and what they export."""

import ast
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import nbformat
from nbformat import NotebookNode

ROOT = Path(__file__).parents[1]
NBS = ROOT / "nbs"
DIRECTIVE = re.compile(r"^#\| *([\w-]+):? *(.*)\n?", re.MULTILINE)


def notebooks() -> list[Path]:
    """Every page, as a path inside nbs/."""
    paths = (path.relative_to(NBS) for path in NBS.rglob("*.ipynb"))
    return sorted(p for p in paths if not any(part[0] in "._" for part in p.parts))


def read(page: Path) -> NotebookNode:
    return nbformat.v4.reads((NBS / page).read_text("utf-8"))


def directives(cell: NotebookNode) -> dict[str, str]:
    """The `#| name: value` lines of a code cell."""
    return dict(DIRECTIVE.findall(cell.source)) if cell.cell_type == "code" else {}


def link(target: Path, page: Path) -> str:
    """The relative address of `target`, as written on `page`."""
    return Path(os.path.relpath(target, page.parent)).as_posix()


def module_of(notebook: NotebookNode) -> str | None:
    """The module to which a notebook exports, if any."""
    for cell in notebook.cells:
        if name := directives(cell).get("default_exp"):
            return f"covshrink.{name}"
    return None


def defined_names(source: str) -> Iterator[str]:
    """The functions and classes at the top level of a cell."""
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name


@cache
def definitions() -> dict[tuple[str, str], Path]:
    """The page that defines each exported (module, name)."""
    found = {}
    for page in notebooks():
        notebook = read(page)
        if module := module_of(notebook):
            for cell in notebook.cells:
                if directives(cell).keys() & {"export", "exports"}:
                    found.update({(module, name): page for name in defined_names(cell.source)})
    return found
