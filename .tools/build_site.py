"""Render the notebooks into _docs, with Quarto if it is installed and smalldocs if not."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

from nbdev.config import nbpath2html
from nbdev.serve import proc_nbs

STAGE, SITE = Path("_proc"), Path("_docs")
NUMBERED = re.compile(r"(?<!nbs/)\b\d{3}_(\w+\.ipynb)")
NESTED_LINK = re.compile(r"\[(\[`[^`]+`\])\([^)]*\)\]")
LOWER_CASE_LINK = re.compile(r"\[(`[a-z_]+`)\]\([^)]*#[^)]*\)")
DEFINITION = re.compile(r"^(?:def|class) (\w+)", re.MULTILINE)


def for_site(text: str) -> str:
    """Point links at the pages' names, which have no numbers."""
    return NUMBERED.sub(r"\1", text)


def stage_page(path: Path) -> None:
    """Give a staged notebook its page's name, and an anchor at each exported definition."""
    notebook = json.loads(path.read_text("utf-8"))
    cells = []
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            # nbdev links every known name, even one that is already the text of a link.
            cell["source"] = for_site(NESTED_LINK.sub(r"\1", source))
        elif cell["cell_type"] == "raw":  # front matter; smalldocs does not read `output-file`
            cell["source"] = re.sub(r"(?m)^output-file:.*\n", "", source)
        elif "Exported source" in source:
            names = DEFINITION.findall(source)
            anchors = "".join(f'<div id="{name.lower()}"></div>' for name in names)
            cells.append({"cell_type": "markdown", "metadata": {}, "source": anchors})
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            if "text/markdown" in data:  # docstrings, where nbdev takes parameters for functions
                text = LOWER_CASE_LINK.sub(r"\1", "".join(data["text/markdown"]))
                data["text/markdown"] = for_site(text)
        cells.append(cell)
    path.unlink()
    page = nbpath2html(path).with_suffix(".ipynb")
    page.write_text(json.dumps({**notebook, "cells": cells}), "utf-8")


def main() -> None:
    proc_nbs(n_workers=0, force=True)
    for path in list(STAGE.glob("*.ipynb")):
        stage_page(path)
    (STAGE / "_quarto.yml").write_text(for_site(Path("_quarto.yml").read_text("utf-8")), "utf-8")
    smalldocs = [str(Path(sys.executable).with_name("smalldocs")), "render", "--strict"]
    command = ["quarto", "render"] if shutil.which("quarto") else smalldocs
    subprocess.run(command, cwd=STAGE, check=True)
    shutil.rmtree(SITE, ignore_errors=True)
    shutil.move(STAGE / SITE, SITE)


if __name__ == "__main__":
    main()
