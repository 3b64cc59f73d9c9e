"""Rerun the slow cells under a flag, with the rest of their pages, and store the outputs."""

import argparse
import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from execnb.shell import CaptureShell
from nbformat import NotebookNode, from_dict, v4
from pages import NBS, directives, notebooks
from slow_cells import DIGEST_KEY, FLAGS, digest, is_slow, needed_by, stale


def cells_to_run(path: Path, flag: str, only_stale: bool) -> list[NotebookNode]:
    """The flagged cells and all the quick ones, each slow one with the digest of its code."""
    cells = v4.reads(path.read_text("utf-8")).cells
    flagged = [cell for cell in (stale(cells) if only_stale else cells) if flag in directives(cell)]
    if not flagged:
        return []
    needed = {one.id for cell in flagged for one in needed_by(cell, cells)}
    for cell in filter(is_slow, cells):
        cell.metadata[DIGEST_KEY] = digest(cell, cells)
    return [
        cell
        for cell in cells
        if cell.cell_type == "code"
        and directives(cell).get("eval") != "false"
        and (cell.id in needed or not is_slow(cell))
    ]


def store(path: Path, ran: NotebookNode) -> None:
    """Save one cell's output. The page is read afresh, since it may have been edited meanwhile."""
    notebook = v4.reads(path.read_text("utf-8"))
    for cell in notebook.cells:
        if cell.id == ran.id:
            cell.outputs, cell.metadata = ran.outputs, ran.metadata
    path.write_text(v4.writes(notebook) + "\n", "utf-8")


def run(path: Path, cells: list[NotebookNode]) -> bool:
    """Whether all `cells` ran. What came before a failure is kept."""
    os.chdir(path.parent)
    shell = CaptureShell(path)
    for cell in cells:
        outputs = shell.run(cell.source)
        if shell.exc:
            print(f"{cell.source}\n{shell.prettytb(fname=path)}", file=sys.__stderr__)
            return False
        cell.outputs = [from_dict(output) for output in outputs]
        store(path, cell)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flag", choices=FLAGS)
    parser.add_argument("pages", nargs="*", type=Path, help="by default, all")
    parser.add_argument("--stale", action="store_true", help="only those whose code has changed")
    options, failed = parser.parse_args(), False
    for path in options.pages or [NBS / page for page in notebooks()]:
        if cells := cells_to_run(path, options.flag, options.stale):
            start = time.monotonic()
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                passed = fresh.submit(run, path.resolve(), cells).result()
            verdict = "done" if passed else "FAILED"
            print(f"{path.name}: {verdict} in {time.monotonic() - start:.0f} s", flush=True)
            failed |= not passed
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
