"""Write README.md, and its figures, from the stored cells of nbs/index.ipynb."""

import re
from pathlib import Path

import nbformat
from nbconvert import MarkdownExporter

DIRECTIVE = re.compile(r"^#\|.*\n", re.MULTILINE)
LINK_TO_PAGE = re.compile(r"\]\(([\w/]+\.(?:ipynb|png))")


def main() -> None:
    notebook = nbformat.read("nbs/index.ipynb", as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = LINK_TO_PAGE.sub(r"](nbs/\1", cell.source)
        elif "#| echo: false" in cell.source:
            cell.metadata["transient"] = {"remove_source": True}
        cell.source = DIRECTIVE.sub("", cell.source)
    where = {"output_files_dir": "nbs/images", "unique_key": "readme"}
    exporter = MarkdownExporter()
    exporter.config.ExtractOutputPreprocessor.output_filename_template = "{unique_key}{extension}"
    text, resources = MarkdownExporter(exporter.config).from_notebook_node(notebook, where)
    for name, data in resources["outputs"].items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(data)
    text = re.sub(r"\n\s*\n", "\n\n", text.replace("![png]", "![Shrinkage at work]")).strip()
    note = "<!-- Made by `make docs` from nbs/index.ipynb: edit that, not this. -->"
    Path("README.md").write_text(f"{text}\n\n{note}\n", "utf-8")


if __name__ == "__main__":
    main()
