"""Slow cells, which the tests skip, and whether their stored outputs came from today's code.

When rerun.py stores a slow cell's output, it also stores a digest of the code that gave it.
"""

import ast
import hashlib
import re

from nbformat import NotebookNode
from pages import DIRECTIVE, directives

FLAGS = ["reproduce", "bench"]
DIGEST_KEY = "output_of"  # in a cell's metadata; pyproject.toml tells nbdev-clean to keep it


def is_slow(cell: NotebookNode) -> bool:
    return any(flag in directives(cell) for flag in FLAGS)


def words(cell: NotebookNode) -> set[str]:
    return set(re.findall(r"\w+", DIRECTIVE.sub("", cell.source)))


def names_set_by(cell: NotebookNode) -> set[str]:
    """Those that it assigns, defines or imports, and those whose items it assigns."""
    names = set()
    for node in ast.walk(ast.parse(cell.source)):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.alias):
            names.add(node.asname or node.name.partition(".")[0])
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            names.update(part.id for part in ast.walk(node) if isinstance(part, ast.Name))
    return names


def needed_by(cell: NotebookNode, cells: list[NotebookNode]) -> list[NotebookNode]:
    """The quick code cells above `cell`, the slow ones whose names it uses, and `cell` itself."""
    needed, used = [cell], words(cell)
    for above in reversed(cells[: cells.index(cell)]):
        if above.cell_type == "code" and (not is_slow(above) or names_set_by(above) & used):
            needed.insert(0, above)
            used |= words(above)
    return needed


def digest(cell: NotebookNode, cells: list[NotebookNode]) -> str:
    """It changes with the code that `cell` needs, but not with prose or captions."""
    code = "\n".join(DIRECTIVE.sub("", one.source) for one in needed_by(cell, cells))
    return hashlib.sha256(code.encode()).hexdigest()[:16]


def stale(cells: list[NotebookNode]) -> list[NotebookNode]:
    """The slow cells whose code is newer than their stored output."""
    return [
        cell
        for cell in cells
        if is_slow(cell) and cell.metadata.get(DIGEST_KEY) != digest(cell, cells)
    ]
