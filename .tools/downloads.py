"""A page as its reader downloads it: a notebook in which Run All works, in any folder."""

from pathlib import Path

from nbformat import NotebookNode, v4
from pages import DIRECTIVE, directives, read
from slow_cells import is_slow

INSTALL = (
    "*A page of the covshrink book. To run it, install covshrink with its `book` extra; "
    'in a clone, that is `pip install ".[book]"`.*'
)

SLOW_SWITCH = """\
from IPython.core.magic import register_cell_magic

# Cells that begin with %%slow take minutes, or read files from the folder that the environment
# variable COVSHRINK_DATA names. They are skipped unless you set this to True.
RUN_SLOW_CELLS = False


@register_cell_magic
def slow(line, cell):
    if RUN_SLOW_CELLS:
        get_ipython().run_cell(cell).raise_error()
    else:
        print("Skipped. Set RUN_SLOW_CELLS = True to run this cell.")"""


def plain_cell(cell: NotebookNode) -> NotebookNode:
    """`cell` without its nbdev directives, which Jupyter would ignore."""
    if cell.cell_type != "code":
        return cell
    code = DIRECTIVE.sub("", cell.source)
    if directives(cell).get("eval") == "false":
        return v4.new_markdown_cell(f"```python\n{code}\n```", id=cell.id)
    cell.source = f"%%slow\n{code}" if is_slow(cell) else code
    return cell


def download(page: Path) -> NotebookNode:
    """The notebook that the site offers for `page`, with its stored outputs."""
    notebook = read(page)
    preface = [v4.new_markdown_cell(INSTALL, id="install")]
    if any(is_slow(cell) for cell in notebook.cells):
        preface.append(v4.new_code_cell(SLOW_SWITCH, id="slow-switch"))
    title, *body = (plain_cell(cell) for cell in notebook.cells)
    notebook.cells = [title, *preface, *(cell for cell in body if cell.source.strip())]
    return notebook
